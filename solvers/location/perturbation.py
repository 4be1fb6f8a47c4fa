"""The changes that take the search out of a local optimum: of depots, or of nearby customers."""

import math

import numpy as np

from orthotune.solvers.compiled import ZERO, below, inlined, inner, shuffle, uniform
from orthotune.solvers.location.descent import Descent, change, move, touch
from orthotune.solvers.location.layout import (
    NOWHERE,
    Layout,
    is_open,
    random_closed,
    random_open,
    switch,
)
from orthotune.solvers.location.network import ANY_NUMBER, LINEAR, Network

BLINK = 0.6
"""The highest chance of overlooking a depot when a customer is put back. Most are far lower."""
SECOND_DEPOT = 0.25
"""The chance that one more depot is opened, and that one more is closed."""
FAR_DEPOT = 0.2
"""The chance that a new depot is near any customer, and not one of those that lose theirs."""


@inner
def change_depots(
    network: Network, layout: Layout, descent: Descent, rng: np.ndarray, pool: np.ndarray
) -> None:
    """Close up to two neighbouring depots and open up to two, mostly close to them."""
    totals, free = layout.totals[0], network.open_depots == ANY_NUMBER
    closing, opening = _draw_counts(layout, rng, free)
    first = random_open(layout, rng) if totals.opened > 1 else layout.order[0]
    second = _neighbour(layout, rng, first)
    while closing == 2 and (second == first or second == layout.order[0]):
        second = random_open(layout, rng)
    room = 0.0
    for place in range(1, totals.opened):
        depot = layout.order[place]
        if not ((closing > 0 and depot == first) or (closing > 1 and depot == second)):
            room += network.sites[depot].capacity

    newest = NOWHERE
    while opening > 0 or (free and room <= network.required and not network.all_optional):
        if totals.opened == len(layout.order):
            return
        anchor = _member(layout, rng, first if opening % 2 else second)
        if uniform(rng) < FAR_DEPOT:
            anchor = below(rng, len(pool))
        newest, opening = _closed_near(network, layout, rng, anchor), opening - 1
        room += network.sites[newest].capacity
        switch(network, layout, newest)
        touch(descent, newest)
    count = ZERO
    for turn in range(closing):
        count = _close(network, layout, descent, second if turn else first, pool, count)
    _put_back(network, layout, descent, rng, pool, count, 0.0)
    if newest != NOWHERE and network.sites[newest].kind != LINEAR:
        _attract(network, layout, descent, rng, newest)


@inner
def most_promising(network: Network, layout: Layout, descent: Descent, barred: int) -> int:
    """Return the closed depot that would save most in deliveries, less its fixed cost.

    The savings are left in `descent.sums`. If only `barred` is closed, it is returned.
    """
    savings = descent.sums
    for depot in range(len(savings)):
        savings[depot] = -network.sites[depot].fixed
    for customer in range(len(layout.customers)):
        paid = layout.customers[customer].paid
        for depot in range(len(savings)):
            saving = paid - network.serve[customer, depot]
            savings[depot] += saving if saving > 0.0 else 0.0
    savings[barred], best = -math.inf, barred
    for place in range(layout.totals[0].opened, len(savings)):
        if savings[layout.order[place]] > savings[best]:
            best = layout.order[place]
    return best


@inner
def replace_depot(
    network: Network, layout: Layout, descent: Descent, rng: np.ndarray, pool: np.ndarray
) -> None:
    """Close one of several open depots, and then open the most promising other one."""
    depot = random_open(layout, rng)
    count = _close(network, layout, descent, depot, pool, ZERO)
    _put_back(network, layout, descent, rng, pool, count, 0.0)
    newest = most_promising(network, layout, descent, depot)
    switch(network, layout, newest)
    touch(descent, newest)
    if network.sites[newest].kind != LINEAR:
        _attract(network, layout, descent, rng, newest)


@inner
def _close(
    network: Network, layout: Layout, descent: Descent, depot: int, pool: np.ndarray, count: int
) -> int:
    """Close a depot, add its customers to the `count` in the pool, and return their new number."""
    while layout.depots[depot].size:
        pool[count] = layout.members[depot, 0]
        move(network, layout, descent, pool[count], np.int64(NOWHERE))
        count += 1
    switch(network, layout, depot)
    return count


@inlined
def _draw_counts(layout: Layout, rng: np.ndarray, free: bool) -> tuple[int, int]:
    """Return how many depots to close and to open. They may differ by one if the number is free."""
    opened, count = layout.totals[0].opened, 2 if uniform(rng) < SECOND_DEPOT else 1
    draw = uniform(rng) if free else 1.0
    closing = min(count - (draw < 0.25), opened - 1)
    opening = min(count - (0.25 <= draw < 0.5), len(layout.order) - opened)
    return (closing, opening) if free else (min(closing, opening), min(closing, opening))


@inner
def change_customers(
    network: Network, layout: Layout, descent: Descent, rng: np.ndarray, pool: np.ndarray, most: int
) -> None:
    """Take out customers along a walk through neighbouring depots, and put them back greedily."""
    depot = layout.customers[below(rng, len(pool))].depot
    if network.sites[depot].kind != LINEAR and uniform(rng) < 0.25:
        _attract(network, layout, descent, rng, depot)
        return
    count = ZERO
    for _ in range(2 + below(rng, most - 1)):
        if layout.depots[depot].size:
            pool[count] = _member(layout, rng, depot)
            move(network, layout, descent, pool[count], np.int64(NOWHERE))
            count += 1
        if uniform(rng) < 0.5:
            depot = _neighbour(layout, rng, depot)
    _put_back(network, layout, descent, rng, pool, count, BLINK * uniform(rng) ** 3)


@inlined
def _member(layout: Layout, rng: np.ndarray, depot: int) -> int:
    """Return one of a depot's customers, or any customer if it has none."""
    size = layout.depots[depot].size
    return layout.members[depot, below(rng, size)] if size else below(rng, len(layout.customers))


@inner
def _neighbour(layout: Layout, rng: np.ndarray, depot: int) -> int:
    """Return an open depot that is the second choice of one of this depot's customers."""
    second = layout.customers[_member(layout, rng, depot)].second
    return second if is_open(layout, second) else layout.order[below(rng, layout.totals[0].opened)]


@inner
def _closed_near(network: Network, layout: Layout, rng: np.ndarray, customer: int) -> int:
    """Return the nearest of a few closed depots. The size of that sample is log-uniform."""
    closed = len(layout.order) - layout.totals[0].opened
    best = random_closed(layout, rng)
    for _ in range(int(closed ** uniform(rng)) - 1):
        depot = random_closed(layout, rng)
        if network.serve[customer, depot] < network.serve[customer, best]:
            best = depot
    return best


@inner
def _put_back(
    network: Network,
    layout: Layout,
    descent: Descent,
    rng: np.ndarray,
    pool: np.ndarray,
    count: int,
    blink: float,
) -> None:
    """Give each of the pool's customers, in random order, its cheapest open depot."""
    shuffle(rng, pool, count)
    price = descent.state[0].price
    for entry in range(count):
        customer = pool[entry]
        demand, variance = network.demand[customer], network.variance[customer]
        best, target = math.inf, NOWHERE
        for place in range(layout.totals[0].opened):
            depot = layout.order[place]
            cost = network.serve[customer, depot]
            if cost < (best if network.monotone else math.inf):
                cost += change(network, layout, price, depot, demand, variance)
                if blink and uniform(rng) < blink:
                    cost += network.wall
                if cost < best:
                    best, target = cost, depot
        move(network, layout, descent, customer, target)


@inner
def _attract(
    network: Network, layout: Layout, descent: Descent, rng: np.ndarray, depot: int
) -> None:
    """Give a depot the customers for whom it is about as near as their own.

    Economies of scale keep the first customer from coming alone.
    """
    anchor = below(rng, len(layout.customers))
    detour = network.serve[anchor, depot] - layout.customers[anchor].paid
    margin, share = 0.0, 1.0 if uniform(rng) < 0.7 else uniform(rng)
    if detour > 0.0 and network.demand[anchor] > 0.0 and uniform(rng) < 0.5:
        margin = detour / network.demand[anchor] * 1.5 * uniform(rng) ** 2
    room = network.sites[depot].capacity
    for customer in range(len(layout.customers)):
        own, demand = layout.customers[customer], network.demand[customer]
        near = network.serve_from[depot, customer] <= own.paid + margin * demand
        fits = layout.depots[depot].load + demand <= room
        if near and fits and own.depot != depot and uniform(rng) < share:
            move(network, layout, descent, customer, depot)
