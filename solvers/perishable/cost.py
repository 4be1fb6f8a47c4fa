"""The cost of a `perishable` plan: Eqs. 8, 28 and 29 of Firoozi et al. (2013)."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from orthotune.solvers.base import InfeasibleError
from orthotune.solvers.location.pricing import Running, price_depots
from orthotune.solvers.perishable.instance import DAYS, Instance


def price(instance: Instance, decision: Mapping[str, Any]) -> dict[str, Any]:
    """Price a decision. A depot orders the economic quantity, or as much as sells in time."""

    def running(index: int, customers: Sequence[int], demand: float) -> Running:
        depot = instance.depots[index]
        variance = math.fsum(instance.customers[customer].variance for customer in customers)
        safety = instance.safety_stock(depot, variance)
        if demand == safety == 0:
            return Running({"ordering": 0.0, "holding": 0.0, "safety_stock": 0.0}, {})
        quantity = instance.shelf_life(depot) * demand - safety
        if quantity <= 0:
            raise InfeasibleError(
                f"depot {index} breaks the lifetime limit: its safety stock of {safety:.4g} does "
                f"not sell within lifetime_days = {instance.lifetime_days:g}, less the lead time"
            )
        if depot.holding_cost:
            quantity = min(quantity, math.sqrt(2 * depot.order_cost * demand / depot.holding_cost))
        costs = {
            "ordering": depot.order_cost * demand / quantity,
            "holding": depot.holding_cost * quantity / 2,
            "safety_stock": depot.holding_cost * safety,
        }
        cycle = DAYS * quantity / demand
        figures = {"order_quantity": quantity, "safety_stock": safety, "cycle_days": cycle}
        return Running(costs, figures)

    return price_depots(instance, decision, running)
