"""A race of long anneals between sets of depots, and the recombination of its results."""

import math

import numpy as np

from orthotune.solvers.routing.search.anneal import build
from orthotune.solvers.routing.search.effort import Effort
from orthotune.solvers.routing.search.explore import shift_depots
from orthotune.solvers.routing.search.tours import NONE, Tours

# A set of depots enters the race if it is within this share of the leader's running cost.
WITHIN = 0.08
MOST_ANNEALS = 64
# The most customers that a graft takes, and that a local anneal centres on.
REGION, SPOT = 120, 30


def race(effort: Effort, field: list[Tours]) -> list[Tours]:
    """Spend half of what is left on full anneals: of many sets of depots, then of the best few."""
    size, share = len(effort.customers), (1 - effort.used()) / 2
    anneals = int(min(max(share * effort.iterations() / (size * max(size, 150)), 1), MOST_ANNEALS))
    if anneals == 1:
        # With nothing to recombine, one anneal makes better use of the time.
        share *= 1.7
    # Overloaded sets may be hopeless, so the best feasible solution is the one to match.
    leader = effort.best or field[0]
    cutoff = effort.value(leader) + WITHIN * effort.running_cost(leader)
    field = [leader, *(t for t in field if t is not leader and effort.value(t) <= cutoff)]
    results = [leader]
    for runs, entrants in ((anneals - anneals // 2, anneals), (anneals // 2, anneals // 6 + 1)):
        field = field[:entrants]
        results += [
            effort.anneal_share(
                field[run % len(field)], share / anneals, effort.settings["temperature"]
            )
            for run in range(runs)
        ]
        results.sort(key=lambda tours: _rank(effort, tours))
        best_of_each: dict[tuple[int, ...], Tours] = {}
        for tours in results:
            best_of_each.setdefault(effort.open_depots(tours), tours)
        field = list(best_of_each.values())
    return results


def evolve(effort: Effort, population: list[Tours]) -> None:
    """Let children replace their parents until the budget ends. Ever fewer of the best breed."""
    leader, began = population[0], effort.used()
    cutoff = effort.value(leader) + WITHIN / 2 * effort.running_cost(leader)
    close = [tours for tours in population if effort.value(tours) <= cutoff]
    population = close[: effort.settings["population"]]
    ranks = [_rank(effort, tours) for tours in population]
    while (used := effort.used()) < 1:
        breeding = math.ceil(len(population) * ((1 - used) / (1 - began)) ** 1.5)
        index = sorted(range(len(ranks)), key=ranks.__getitem__)[effort.rng.integers(breeding)]
        child = _child(effort, population[index], population[effort.rng.integers(len(population))])
        rank = _rank(effort, child)
        if rank < ranks[index] and not any(math.isclose(rank[1], value) for _, value in ranks):
            population[index], ranks[index] = child, rank


def _rank(effort: Effort, tours: Tours) -> tuple[bool, float]:
    return not tours.feasible, effort.value(tours)


def _child(effort: Effort, parent: Tours, donor: Tours) -> Tours:
    """Change the depots, graft the donor's routes or reheat one spot; then anneal there."""
    settings, chance = effort.settings, effort.rng.random()
    changed = shift_depots(effort, parent) if chance < 0.25 else None
    if changed is None and chance < 0.85 and donor is not parent:
        changed = graft(effort, parent, donor)
    if changed is not None:
        tours, centres = changed
        return effort.anneal(tours, settings["repair"] * len(centres), settings["reheat"], centres)
    spot = effort.shop.near[effort.rng.choice(effort.customers), :SPOT].astype(np.int64)
    return effort.anneal(parent, 4 * settings["repair"] * len(spot), 2 * settings["reheat"], spot)


def graft(effort: Effort, tours: Tours, donor: Tours) -> tuple[Tours, np.ndarray]:
    """Return a copy with the donor's routes in one region, and the customers affected.

    Routes that lose most of their customers are dissolved. This is close to the selective route
    exchange of Nagata and Kobayashi (2010).
    """
    customers, nodes = effort.customers, tours.nodes
    taken, lost = _region(effort, tours, donor)
    homes = nodes["site"][nodes["route"]].astype(np.int64)
    following, order, places = donor.nodes["next"].tolist(), [], []
    for route in np.unique(donor.nodes["route"][customers[taken]]).tolist():
        at, depot = following[route], int(donor.nodes["site"][route])
        place = depot if nodes["size"][depot] else int(homes[at])
        while at != route:
            order.append(at)
            places.append(place)
            place, at = at, following[at]
    orphans = effort.rng.permutation(customers[(lost > 0.5) & ~taken]).tolist()
    moving, after = np.array(order + orphans), np.array(places + [NONE] * len(orphans))
    child = tours.copy()
    build(effort.network, child, effort.shop, moving, homes[moving], after, effort.state)
    return child, customers[lost > 0]


def _region(effort: Effort, tours: Tours, donor: Tours) -> tuple[np.ndarray, np.ndarray]:
    """Grow a set of the donor's routes that cuts few of ours in two.

    Return for each customer whether it is taken, and the share of its own route that is.
    """
    ours, theirs = tours.nodes["route"][effort.customers], donor.nodes["route"][effort.customers]
    taken = theirs == effort.rng.choice(theirs)
    wanted = effort.rng.uniform(0.15, 1) * min(0.6 * len(ours), REGION)
    while True:
        lost = np.bincount(ours, taken)[ours] / tours.nodes["size"][ours]
        pull = np.bincount(theirs, lost * ~taken)
        if taken.sum() >= wanted or not pull.any():
            return taken, lost
        taken |= theirs == pull.argmax()
