"""Random tiny instances, and their optima by trying everything, with no code of the product."""

import functools
import itertools
import math

from hypothesis import strategies as st

from orthotune.solvers.reading import parse_instance


def line_instance(demands, depots=({},), **fields):
    """Return customers at x = 1, 2, … and depots at the origin."""
    return parse_instance(
        {
            "model": "routing",
            "vehicle_capacity": 100,
            "depots": [{"x": 0, "y": 0, "fixed_cost": 10} | depot for depot in depots],
            "customers": [{"x": x, "y": 0, "demand": d} for x, d in enumerate(demands, 1)],
            **fields,
        }
    )


@st.composite
def tiny_instances(draw):
    """Any mix of inventory, capacities, a fleet, fractions, zeros and one-way costs."""

    def whole(low, high):
        return draw(st.integers(low, high))

    def sometimes(**fields):
        return fields if draw(st.booleans()) else {}

    step = draw(st.sampled_from([1, 0.25, 1024]))
    customers = [
        {"x": whole(0, 30), "y": whole(0, 30), "demand": step * whole(0, 9)}
        for _ in range(draw(st.sampled_from([6, 5, 6, 4, 2, 1])))
    ]
    depots = [
        {"x": whole(0, 30), "y": whole(0, 30), "fixed_cost": whole(0, 60)}
        | {"holding_cost": whole(0, 9), "shortage_cost": whole(0, 20) / step}
        | {"purchase_cost": whole(0, 3) / step, "max_stock": draw(st.sampled_from([9, 2, 0, 50]))}
        | sometimes(capacity=step * whole(8, 30))
        for _ in range(draw(st.sampled_from([3, 2, 1])))
    ]
    sites = range(len(depots) + len(customers))
    return parse_instance(
        {"model": "routing", "depots": depots, "customers": customers}
        | {"vehicle_capacity": step * whole(9, 30), "route_cost": whole(0, 20)}
        | sometimes(supply_rate=step * whole(12, 50), inventory_weight=whole(0, 3))
        | sometimes(vehicles=whole(1, 4))
        | sometimes(transport_weight=whole(0, 3))
        | sometimes(travel_cost=[[whole(0, 40) for _ in sites] for _ in sites])
    )


def stock_cost_by_summing(depot, load, supply_rate):
    """Return the cheapest Eq. 24, with the mean stock summed over its states as in Eq. 9."""
    rho = load / supply_rate
    return min(
        depot.holding_cost * sum((level - out) * (1 - rho) * rho**out for out in range(level))
        + depot.shortage_cost * load * rho**level
        for level in range(depot.max_stock + 1)
    )


def _partitions(items):
    if not items:
        yield []
        return
    for rest in _partitions(items[1:]):
        yield [(items[0],), *rest]
        for index, part in enumerate(rest):
            yield [*rest[:index], (items[0], *part), *rest[index + 1 :]]


def brute_force(instance):
    """Return the optimal cost, which is infinite if there is no solution."""
    depots, places = instance.depots, instance.places

    def leg(a, b):
        if instance.travel_cost:
            return instance.travel_cost[a][b]
        return math.dist(places[a].point, places[b].point)

    @functools.cache
    def route_cost(depot, sites):
        tours = ((depot, *order, depot) for order in itertools.permutations(sites))
        shortest = min(sum(itertools.starmap(leg, itertools.pairwise(tour))) for tour in tours)
        return instance.route_cost + instance.transport_weight * shortest

    @functools.cache
    def depot_cost(index, load):
        depot, supply_rate = depots[index], instance.supply_rate
        if load > (depot.capacity or math.inf) or load >= (supply_rate or math.inf):
            return math.inf
        if supply_rate is None:
            return depot.fixed_cost
        stock = stock_cost_by_summing(depot, load, supply_rate) + depot.purchase_cost * load
        return depot.fixed_cost + instance.inventory_weight * stock

    best = math.inf
    for routes in _partitions(range(len(depots), len(places))):
        loads = [sum(places[site].demand for site in route) for route in routes]
        if max(loads) > instance.vehicle_capacity or len(routes) > (instance.vehicles or math.inf):
            continue
        for homes in itertools.product(range(len(depots)), repeat=len(routes)):
            cost = sum(map(route_cost, homes, routes))
            for depot in set(homes):
                own = (load for home, load in zip(homes, loads, strict=True) if home == depot)
                cost += depot_cost(depot, sum(own))
            best = min(best, cost)
    return best
