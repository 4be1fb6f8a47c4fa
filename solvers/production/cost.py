"""The cost of a plan, in plain Python: Eq. 9 of the paper, and its constraints."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from orthotune.inputs.errors import InputError
from orthotune.solvers.base import InfeasibleError
from orthotune.solvers.production.instance import Instance, check_site, exceeds

Flows = list[list[list[int]]]
Totals = list[list[int]]


def price(instance: Instance, decision: Mapping[str, Any]) -> dict[str, Any]:
    """Return the solution for `decision["shipments"]` and `decision["deliveries"]`."""
    for field in ("shipments", "deliveries"):
        if field not in decision:
            raise InputError("this key is required", place=field)
    shipments, deliveries = decision["shipments"], decision["deliveries"]
    shipping, made, stocked = _carry("shipments", shipments, instance.shipment_cost)
    delivering, sent, received = _carry("deliveries", deliveries, instance.delivery_cost)
    for index, depot in enumerate(instance.depots):
        if stocked[index] != sent[index]:
            raise InfeasibleError(f"depot {index} takes {stocked[index]} and sends {sent[index]}")
        check_site(f"depot {index}", depot, stocked[index])
    for index, customer in enumerate(instance.customers):
        if received[index] != customer.demand:
            raise InfeasibleError(
                f"customer {index} gets {received[index]}, and its demand is {customer.demand}"
            )
        check_site(f"customer {index}", customer, received[index])

    plants = [_plant(instance, index, shipped) for index, shipped in enumerate(made)]
    breakdown: Counter[str] = Counter()
    for plant in plants:
        breakdown.update(plant.pop("costs"))
    parts = {**breakdown, "shipment": shipping, "delivery": delivering}
    return {
        "cost": sum(parts.values()),
        "shipments": shipments,
        "deliveries": deliveries,
        "cycle_time": max(plant["cycle_time"] for plant in plants),
        "plants": plants,
        "throughputs": stocked,
        "breakdown": parts,
    }


def _carry(name: str, flows: Flows, costs: list[list[list[float]]]) -> tuple[float, Totals, Totals]:
    """Return the flows' cost, and each source's and each sink's total of each product."""
    sources, sinks, products = len(costs), len(costs[0]), len(costs[0][0])
    if len(flows) != sources or any(
        len(row) != sinks or set(map(len, row)) != {products} for row in flows
    ):
        raise InfeasibleError(f"{name} must have the shape {sources} × {sinks} × {products}")
    cost = 0.0
    sent = [[0] * products for _ in range(sources)]
    received = [[0] * products for _ in range(sinks)]
    for source, row in enumerate(flows):
        for sink, amounts in enumerate(row):
            for product, amount in enumerate(amounts if any(amounts) else ()):
                if amount < 0 or amount % 1 != 0:
                    place = f"{name}[{source}][{sink}][{product}]"
                    raise InfeasibleError(f"{place} is {amount}, and not a whole number from 0")
                cost += amount * costs[source][sink][product]
                sent[source][product] += amount
                received[sink][product] += amount
    return cost, sent, received


def _plant(instance: Instance, index: int, shipped: list[int]) -> dict[str, Any]:
    """Price one plant. Eq. 9 charges every line's set-up, whether it runs or not.

    The cycle time is the smallest that meets Eq. 19, and Eq. 21 read as an inequality.
    """
    plant = instance.plants[index]
    costs: Counter[str] = Counter()
    lots, storage, spending, busy, selling = [], 0.0, 0.0, 0.0, 0.0
    for product, line in enumerate(plant.lines):
        lot = shipped[product] / line.good
        if exceeds(lot, line.capacity):
            raise InfeasibleError(
                f"plant {index} makes {lot:,g} units of product {product}, above the line's "
                f"capacity of {line.capacity:,g}"
            )
        lots.append(lot)
        costs.update({part: unit * lot for part, unit in line.unit_costs.items()})
        costs.update({"setup": line.setup_cost, "holding": line.holding_cost * line.area * lot**2})
        storage += instance.products[product].volume * line.stock_after_rework * lot
        spending += line.spending * lot
        busy += line.setup_time + (1 + line.defect_rate) * lot / line.production_rate
        selling = max(selling, shipped[product] / line.demand_rate)
    for name, used, limit in (
        ("storage", storage, plant.storage),
        ("budget", spending, plant.budget),
    ):
        if exceeds(used, limit):
            raise InfeasibleError(f"plant {index} needs {used:,g}, above its {name} of {limit:,g}")
    return {
        "shipped": shipped,
        "lots": lots,
        "storage": storage,
        "spending": spending,
        "cycle_time": max(busy, selling),
        "costs": costs,
    }
