"""One depot's Lagrangian subproblem: the set of customers whose multipliers pay best for it.

With reduced costs r = serve − multiplier, it minimises Σ r + running(D, V) over sets. If the latter
is concave in D alone, a prefix of the customers sorted by r/demand is best (Daskin, Coullard and
Shen 2002). A lifetime limit, a capacity, a price band or a variance that is not proportional to
demand each break that rule. So sorting gives a first set and a bound, and branch and bound closes
the gap. When its nodes run out, the value returned is still a valid bound.
"""

import math
from typing import NamedTuple

import numpy as np

from orthotune.solvers.compiled import inlined, kernel, sort_by
from orthotune.solvers.location.network import (
    BANDS,
    LIFETIME,
    Network,
    band_cost,
    running_cost,
    stock_cost,
)

_NODE = np.dtype([("value", float), ("load", float), ("variance", float), ("takes", np.bool_)])
_LIMITS = np.dtype(
    [
        ("nodes", np.int64),
        ("tolerance", float),  # a branch that can gain no more than this is left
        ("floor", float),  # no set of this depot runs for less
        ("ratio", float),  # the least variance for a unit of demand among its candidates
        ("listed", np.int64),
    ]
)


class Workspace(NamedTuple):
    """Working arrays. `items` are the candidates; a node at depth k has settled the first k."""

    reduced: np.ndarray
    keys: np.ndarray
    items: np.ndarray
    forced: np.ndarray
    path: np.ndarray
    limits: np.ndarray


def new_workspace(network: Network, nodes: int, tolerance: float) -> Workspace:
    count, limits = len(network.demand), np.zeros(1, _LIMITS)
    limits["nodes"], limits["tolerance"] = nodes, tolerance
    reduced, keys = np.zeros((2, count))
    items, forced = np.zeros(count, np.int64), np.zeros(count, np.bool_)
    return Workspace(reduced, keys, items, forced, np.zeros(count + 1, _NODE), limits)


@kernel
def best_sets(
    network: Network,
    space: Workspace,
    depot: int,
    multipliers: np.ndarray,
    cutoff: float,
    sets: np.ndarray,
    listing: bool,
) -> float:
    """Return a lower bound on the value of any set, or `cutoff` if that is lower.

    The best set found below `cutoff` goes to `sets[0]`. With `listing`, every set below it gets a
    row, and the result is `cutoff` only if none was missed. `limits.listed` counts the rows.
    """
    limits, site = space.limits[0], network.sites[depot]
    limits.listed, limits.floor, gains = 0, 0.0, 0.0
    if site.kind == LIFETIME and site.shelf_life > 0.0:
        limits.floor = min(site.ordering / site.shelf_life, network.wall)
    for customer in range(len(multipliers)):
        space.reduced[customer] = network.serve_from[depot, customer] - multipliers[customer]
        gains += min(space.reduced[customer], 0.0)
        if network.demand[customer] == 0.0:
            limits.floor = 0.0
    # No set below the cutoff takes, or leaves, a customer whose |r| is more than the slack.
    slack = cutoff - gains - limits.floor
    if slack <= 0.0:
        return cutoff
    count = _rank(network, space, 0.0 if network.monotone and not listing else slack)
    if not listing:
        cutoff = _best_prefix(network, space, depot, count, cutoff, sets)
        slack = cutoff - gains - limits.floor
    return _branch(network, space, depot, _fix(network, space, count, slack), cutoff, sets, listing)


@inlined
def _rank(network: Network, space: Workspace, dearest: float) -> int:
    """List the customers whose r is below `dearest` by r/demand, and return how many there are."""
    count, ratio = 0, math.inf
    for customer in range(len(space.items)):
        reduced, demand = space.reduced[customer], network.demand[customer]
        space.forced[customer] = False
        if reduced < dearest:
            space.items[count] = customer
            count += 1
            space.keys[customer] = reduced / demand if demand else math.copysign(math.inf, reduced)
            if demand:
                ratio = min(ratio, network.variance[customer] / demand)
    space.limits[0].ratio = ratio if ratio < math.inf else 0.0
    sort_by(space.keys, space.items, np.int64(count))
    return count


@inlined
def _best_prefix(
    network: Network, space: Workspace, depot: int, count: int, cutoff: float, sets: np.ndarray
) -> float:
    value, load, variance, length = 0.0, 0.0, 0.0, 0
    for entry in range(count):
        customer = space.items[entry]
        value, load = value + space.reduced[customer], load + network.demand[customer]
        variance += network.variance[customer]
        if load > network.sites[depot].capacity:
            break
        total = value + running_cost(network, depot, load, variance)
        if total < cutoff:
            cutoff, length = total, entry + 1
    for entry in range(length):
        sets[0, space.items[entry]] = True
    return cutoff


@inlined
def _fix(network: Network, space: Workspace, count: int, slack: float) -> int:
    """Put the customers that every better set has in the root, and return how many are open."""
    root, free = space.path[0], 0
    root.value, root.load, root.variance = 0.0, 0.0, 0.0
    for entry in range(count):
        customer = space.items[entry]
        if space.reduced[customer] < -slack:
            space.forced[customer] = True
            root.value += space.reduced[customer]
            root.load += network.demand[customer]
            root.variance += network.variance[customer]
        elif space.reduced[customer] <= slack:
            space.items[free] = customer
            free += 1
    return free


@inlined
def _branch(
    network: Network,
    space: Workspace,
    depot: int,
    count: int,
    cutoff: float,
    sets: np.ndarray,
    listing: bool,
) -> float:
    """Search depth first, taking each customer before leaving it out."""
    limits, path = space.limits[0], space.path
    proven, depth, nodes = cutoff, 0, 0
    while True:
        bound = _node_bound(network, space, depot, depth, count)
        nodes += 1
        has_room = not listing or limits.listed < len(sets)
        if bound < cutoff and depth == count and has_room:
            row = limits.listed if listing else 0
            for customer in range(len(space.forced)):
                sets[row, customer] = space.forced[customer]
            for entry in range(count):
                sets[row, space.items[entry]] = path[entry].takes
            limits.listed += 1
            if not listing:
                proven, cutoff = min(proven, bound), bound
        elif bound < cutoff - limits.tolerance and nodes <= limits.nodes and has_room:
            customer, node, child = space.items[depth], path[depth], path[depth + 1]
            node.takes = True
            child.value = node.value + space.reduced[customer]
            child.load = node.load + network.demand[customer]
            child.variance = node.variance + network.variance[customer]
            depth += 1
            continue
        else:
            proven = min(proven, bound)
        while depth > 0 and not path[depth - 1].takes:
            depth -= 1
        if depth == 0:
            return proven
        parent, node = path[depth - 1], path[depth]
        parent.takes = False
        node.value, node.load, node.variance = parent.value, parent.load, parent.variance


@inlined
def _node_bound(network: Network, space: Workspace, depot: int, depth: int, count: int) -> float:
    """Bound the sets that add open customers to a node's own, by letting customers be split.

    Σ r is then least along the sorted order, so each customer adds one segment of loads.
    """
    node, limits, capacity = space.path[depth], space.limits[0], network.sites[depot].capacity
    value, load, variance = node.value, node.load, node.variance
    if load > capacity:
        return math.inf
    bound = value + running_cost(network, depot, load, variance)
    for entry in range(depth, count):
        customer = space.items[entry]
        reduced, demand = space.reduced[customer], network.demand[customer]
        if reduced >= 0.0 and value + limits.floor >= bound:
            break
        last = load + demand > capacity
        if last:
            reduced, demand = reduced * (capacity - load) / demand, capacity - load
        spread = limits.ratio * demand
        bound = min(bound, value + _least(network, depot, load, variance, reduced, demand, spread))
        if last:
            break
        value, load, variance = value + reduced, load + demand, variance + spread
    return bound


@inlined
def _least(
    network: Network,
    depot: int,
    load: float,
    variance: float,
    reduced: float,
    demand: float,
    spread: float,
) -> float:
    """Bound share·reduced + running(load + share·demand, variance + share·spread), 0 ≤ share ≤ 1.

    Every case is concave, or is made so, and is therefore least at an end.
    """
    site, end = network.sites[depot], load + demand
    if demand == 0.0:
        return min(reduced, 0.0) + running_cost(network, depot, load, variance)
    if site.kind == LIFETIME:
        # The longest cycle that the lifetime allows grows along the segment. Grant it throughout.
        first, last = site.safety * math.sqrt(variance), site.safety * math.sqrt(variance + spread)
        longest = site.shelf_life - last / end
        at_start = stock_cost(network, depot, load, first, longest)
        return min(at_start, reduced + stock_cost(network, depot, end, last, longest))
    least = reduced + running_cost(network, depot, end, 0.0)
    if site.kind == BANDS:
        for band in range(network.bands.shape[1] - 1):
            top = network.bands[depot, band].top
            if load <= top < end:
                edge = min(
                    band_cost(network, depot, band, top), band_cost(network, depot, band + 1, top)
                )
                least = min(least, reduced * (top - load) / demand + edge)
    return least
