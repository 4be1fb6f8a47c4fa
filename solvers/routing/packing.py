"""Routes that fit the vehicles and the depots, whatever they cost: where a search can start."""

import numpy as np

from orthotune.solvers.base import Found, InfeasibleError
from orthotune.solvers.routing.cost import price
from orthotune.solvers.routing.instance import Instance, packing_rules
from orthotune.solvers.routing.network import Network, Routes, decision_of, network_of


def random_routes(network: Network, rng: np.random.Generator) -> Routes:
    """Return random routes, which are feasible unless the capacities are very tight."""
    depots = rng.permutation(len(network.fixed))
    customers = len(depots) + rng.permutation(len(network.demand) - len(depots))
    routes, fits = _first_fit(network, depots, customers)
    if fits:
        return routes
    largest_first = customers[np.argsort(-network.demand[customers], kind="stable")]
    routes, fits = _first_fit(network, np.argsort(-network.limit, kind="stable"), largest_first)
    return routes if fits else _deal_evenly(network, largest_first)


def last_resort(instance: Instance, rng: np.random.Generator, iterations: int) -> Found:
    """Return any feasible routes for a solver whose budget ended before it had some."""
    network = network_of(instance)
    decision = decision_of(network, random_routes(network, rng))
    try:
        return Found(decision, price(instance, decision)["cost"], iterations)
    except InfeasibleError:
        cause = f"no routes were found within {packing_rules(instance)}"
        raise InfeasibleError(f"{cause}; there may be none, or a larger budget is needed") from None


def _first_fit(network: Network, depots: np.ndarray, customers: np.ndarray) -> tuple[Routes, bool]:
    """Put each customer on the first route with room, or on a new one at the first such depot."""
    depot_room = network.limit[depots]
    route_room = np.full(len(customers), -1.0)
    home = np.zeros(len(customers), np.int64)
    routes: Routes = []
    for customer, demand in zip(customers.tolist(), network.demand[customers], strict=True):
        has_room = np.minimum(route_room, depot_room[home]) >= demand
        route = int(has_room.argmax())
        if not has_room[route]:
            route = len(routes)
            home[route] = (depot_room >= min(demand, depot_room.max())).argmax()
            route_room[route] = network.vehicle_limit
            routes.append((int(depots[home[route]]), []))
        routes[route][1].append(customer)
        route_room[route] -= demand
        depot_room[home[route]] -= demand
    return routes, len(routes) <= network.vehicles and depot_room.min() >= 0


def _deal_evenly(network: Network, customers: np.ndarray) -> Routes:
    """Give each customer to the lightest vehicle, and each vehicle to the roomiest depot."""
    loads, room = np.zeros(network.vehicles), network.limit.copy()
    stops: list[list[int]] = [[] for _ in loads]
    for customer in customers.tolist():
        stops[loads.argmin()].append(customer)
        loads[loads.argmin()] += network.demand[customer]
    routes: Routes = []
    for vehicle in np.argsort(-loads, kind="stable"):
        if stops[vehicle]:
            routes.append((int(room.argmax()), stops[vehicle]))
            room[room.argmax()] -= loads[vehicle]
    return routes
