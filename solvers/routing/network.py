"""An instance as the arrays that kernels take, and the compiled cost of a depot's stock."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from orthotune.solvers.caching import per_instance
from orthotune.solvers.routing.instance import MAX_STOCK, Instance, load_limit, vehicle_limit
from orthotune.solvers.routing.travel import customer_order, travel_matrix

Routes = list[tuple[int, list[int]]]
"""Each route's depot and customers, as site numbers: depots first, then customers."""

HOLDING, SHORTAGE, UNIT_COST, STORAGE = range(4)


class Network(NamedTuple):
    """Weighted costs, by site number. `supply_rate` is 0 if there is no inventory term.

    `order` gives the instance's index of each customer.
    `stock` has a row for each depot: Φh, Φπ, Φ(A + C) and the largest base stock.
    `ceiling` is more than moving one customer can save, which is the scale for penalties.
    """

    order: np.ndarray
    travel: np.ndarray
    demand: np.ndarray
    fixed: np.ndarray
    limit: np.ndarray
    stock: np.ndarray
    supply_rate: float
    vehicle_limit: float
    vehicles: int
    route_cost: float
    ceiling: float


@per_instance
def network_of(instance: Instance) -> Network:
    """Return the instance's arrays."""
    travel = travel_matrix(instance)
    travel *= instance.transport_weight
    depots, order = instance.depots, customer_order(instance)
    customers = [instance.customers[index] for index in order]
    demand = np.array([0.0] * len(depots) + [customer.demand for customer in customers])
    fixed = np.array([depot.fixed_cost for depot in depots])
    weight = instance.inventory_weight if instance.supply_rate else 0.0
    stock = np.array(
        [
            (
                weight * (depot.holding_cost or 0),
                weight * (depot.shortage_cost or 0),
                weight * ((depot.order_cost or 0) + (depot.purchase_cost or 0)),
                MAX_STOCK if depot.max_stock is None else depot.max_stock,
            )
            for depot in depots
        ]
    )
    stock_ceiling = demand.max() * stock[:, :STORAGE].sum(axis=1).max()
    return Network(
        order=order,
        travel=travel,
        demand=demand,
        fixed=fixed,
        # A finite limit lets the capacities of depots be summed.
        limit=np.minimum([load_limit(instance, depot) for depot in depots], 2 * demand.sum() + 1),
        stock=stock,
        supply_rate=instance.supply_rate or 0.0,
        vehicle_limit=vehicle_limit(instance),
        vehicles=min(instance.vehicles or len(customers), len(customers)),
        route_cost=instance.route_cost,
        ceiling=float(fixed.max() + instance.route_cost + 2 * travel.max() + stock_ceiling) or 1.0,
    )


def decision_of(network: Network, routes: Iterable[tuple[int, list[int]]]) -> dict[str, Any]:
    """Return routes in the form that `price` reads, in the order of their depots."""
    depots, order = len(network.fixed), network.order.tolist()
    return {
        "routes": [
            {"depot": depot, "customers": [order[site - depots] for site in sites]}
            for depot, sites in sorted(routes)
        ]
    }


@njit(cache=True, error_model="numpy")
def stock_cost(stock: np.ndarray, depot: int, load: float, supply_rate: float) -> float:
    """Return a depot's weighted inventory cost at its best base stock, in constant time.

    Raising S by one changes Eq. 24 by h − ρ^S·(hρ + πλ(1 − ρ)), which grows with S. So the best S
    is the first at which that is not negative. Searches pass through loads of μ and more, where
    all demand is backordered: the limit of the cost as ρ rises to 1.
    """
    if supply_rate == 0.0 or load <= 0.0:
        return 0.0
    holding, backlog = stock[depot, HOLDING], stock[depot, SHORTAGE] * load
    purchases, rho = stock[depot, UNIT_COST] * load, load / supply_rate
    saving = holding * rho + backlog * (1.0 - rho)
    if rho >= 1.0 or saving <= holding:
        return purchases + backlog
    level, log_rho = stock[depot, STORAGE], math.log(rho)
    if holding > 0.0:
        level = min(level, np.ceil(math.log(holding / saving) / log_rho))
    stockout = math.exp(level * log_rho)
    return purchases + holding * (level - rho * (1.0 - stockout) / (1.0 - rho)) + backlog * stockout
