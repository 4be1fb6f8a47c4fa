"""Routes as linked lists, changed one customer at a time in constant time, with an undo.

One array of nodes holds a whole solution, so that copying it is a snapshot:

    depots      `load`, `size` (customers), `cost` (fixed and inventory), and a ring of their routes
    customers   `next`, `previous`, `route`, and `cost` (of the leg to the next node)
    routes      the node at which a ring of customers starts and ends. Its `site` is the depot.

Capacities are soft. Each change returns its effect on the cost plus the price of overloads.
"""

from typing import NamedTuple

import numpy as np

from orthotune.solvers.compiled import inlined
from orthotune.solvers.routing.network import Network, Routes, stock_cost

NONE = -1
# Links are unsigned, which spares each look-up a test for a negative index. No route is node 0.
OFF_ROUTE = 0
NODE = np.dtype(
    [(link, np.uint32) for link in ("next", "previous", "route", "site", "older", "newer")]
    + [("size", np.int64), ("load", float), ("cost", float), ("price", float)],
    align=True,
)
TOTALS = np.dtype(
    [(count, np.int64) for count in ("routes", "spare", "full_routes", "full_depots", "changes")]
    + [(amount, float) for amount in ("cost", "capacity", "price")],
    align=True,
)
CHANGE = np.dtype([(field, np.int64) for field in ("customer", "after", "depot")], align=True)


class Tours(NamedTuple):
    """A solution. `totals` is one record.

    It counts the routes and the overloaded (`full_`) routes and depots, and holds the first
    `spare` route node, the `capacity` of the depots in use and the `price` of a unit of overload
    on a vehicle. Each depot has a `price` of its own.
    """

    nodes: np.ndarray
    totals: np.ndarray

    def copy(self) -> "Tours":
        # Bytes are copied many times faster than records.
        return Tours(*(part.view(np.uint8).copy().view(part.dtype) for part in self))

    @property
    def cost(self) -> float:
        return float(self.totals["cost"][0])

    @property
    def feasible(self) -> bool:
        return not (self.totals["full_routes"][0] or self.totals["full_depots"][0])


def empty_tours(network: Network, price: float) -> Tours:
    """Return a solution that serves no customer yet."""
    sites = len(network.demand)
    nodes, totals = np.zeros(sites + network.vehicles, NODE), np.zeros(1, TOTALS)
    nodes["site"] = nodes["older"] = nodes["newer"] = np.arange(len(nodes))
    nodes["next"] = nodes["site"] + 1
    nodes["route"] = OFF_ROUTE
    nodes["price"] = totals["price"] = price
    totals["spare"] = sites
    return Tours(nodes, totals)


def route_nodes(network: Network, tours: Tours) -> np.ndarray:
    """Return the nodes of the routes in use."""
    sites = len(network.demand)
    return sites + np.flatnonzero(tours.nodes["size"][sites:])


def routes_of(network: Network, tours: Tours) -> Routes:
    """Return each route's depot and customers."""
    following, routes = tours.nodes["next"].tolist(), []
    for route in route_nodes(network, tours).tolist():
        sites = [following[route]]
        while following[sites[-1]] != route:
            sites.append(following[sites[-1]])
        routes.append((int(tours.nodes["site"][route]), sites))
    return routes


@inlined
def overload(load: float, added: float, limit: float) -> float:
    """Return how far adding to a load raises its excess over a limit."""
    return max(load + added - limit, 0.0) - max(load - limit, 0.0)


@inlined
def start_route(network: Network, tours: Tours, depot: int) -> int:
    """Return the node of a new route. A customer must be inserted next."""
    nodes, totals = tours.nodes, tours.totals[0]
    route = totals.spare
    node, newest = nodes[route], nodes[depot].older
    totals.spare = node.next
    node.next = node.previous = node.route = route
    node.site, node.older, node.newer = depot, newest, depot
    node.load = node.cost = 0.0
    nodes[newest].newer = nodes[depot].older = route
    return route


@inlined
def link(network: Network, tours: Tours, customer: int, after: int) -> float:
    """Put a customer after a node."""
    nodes = tours.nodes
    node, left = nodes[customer], nodes[after]
    right, old_leg = nodes[left.next], left.cost
    node.next, node.previous, node.route = left.next, after, left.route
    left.next = right.previous = customer
    left.cost = network.travel[left.site, customer]
    node.cost = network.travel[customer, right.site]
    detour = left.cost + node.cost - old_leg
    return _account(network, tours, np.int64(left.route), customer, 1.0, detour)


@inlined
def unlink(network: Network, tours: Tours, customer: int) -> float:
    """Take a customer off its route, and end the route if that empties it."""
    nodes, totals = tours.nodes, tours.totals[0]
    node = nodes[customer]
    left, right, route = nodes[node.previous], nodes[node.next], np.int64(node.route)
    old_legs = left.cost + node.cost
    left.next, right.previous, node.route = node.next, node.previous, OFF_ROUTE
    left.cost = network.travel[left.site, right.site]
    change = _account(network, tours, route, customer, -1.0, left.cost - old_legs)
    ended = nodes[route]
    if ended.size == 0:
        nodes[ended.older].newer, nodes[ended.newer].older = ended.newer, ended.older
        # Spare routes form a stack, so an undo gets back the very node that it gave up.
        ended.next, totals.spare = totals.spare, route
    return change


@inlined
def _account(
    network: Network, tours: Tours, route_node: int, customer: int, sign: float, change: float
) -> float:
    """Add a customer's load (sign 1) or take it away (−1), given the change in travel."""
    totals, route = tours.totals[0], tours.nodes[route_node]
    depot, limit = tours.nodes[route.site], network.limit[route.site]
    added, step, vehicle = sign * network.demand[customer], int(sign), network.vehicle_limit
    penalty = totals.price * overload(route.load, added, vehicle)
    penalty += depot.price * overload(depot.load, added, limit)
    totals.full_routes += (route.load + added > vehicle) - (route.load > vehicle)
    totals.full_depots += (depot.load + added > limit) - (depot.load > limit)
    if min(route.size, route.size + step) == 0:
        totals.routes += step
        change += sign * network.route_cost
    if min(depot.size, depot.size + step) == 0:
        totals.capacity += sign * limit
    route.size += step
    depot.size += step
    route.load += added
    depot.load += added
    change -= depot.cost
    depot.cost = network.fixed[route.site] if depot.size else 0.0
    if network.supply_rate:
        depot.cost += stock_cost(
            network.stock, np.int64(route.site), depot.load, network.supply_rate
        )
    totals.cost += change + depot.cost
    return change + depot.cost + penalty


@inlined
def insert(network: Network, tours: Tours, journal: np.ndarray, customer: int, after: int) -> float:
    """Put a customer after a node, or on a new route if that node is a depot. Note it for undo."""
    entry = journal[tours.totals[0].changes]
    tours.totals[0].changes += 1
    entry.customer, entry.after = customer, NONE
    if after < len(network.fixed):
        after = start_route(network, tours, after)
    return link(network, tours, customer, after)


@inlined
def remove(network: Network, tours: Tours, journal: np.ndarray, customer: int) -> float:
    """Take a customer off its route. Note it for undo."""
    entry, node = journal[tours.totals[0].changes], tours.nodes[customer]
    tours.totals[0].changes += 1
    route = tours.nodes[node.route]
    entry.customer, entry.depot = customer, route.site
    entry.after = node.previous if route.size > 1 else route.site
    return unlink(network, tours, customer)


@inlined
def undo(network: Network, tours: Tours, journal: np.ndarray) -> None:
    """Take back every change since `totals.changes` was set to 0."""
    for index in range(tours.totals[0].changes - 1, -1, -1):
        customer, after = journal[index].customer, journal[index].after
        if after == NONE:
            unlink(network, tours, customer)
            continue
        if after < len(network.fixed):
            after = start_route(network, tours, after)
        link(network, tours, customer, after)
