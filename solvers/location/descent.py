"""Local search: reassigning customers and moving depots until nothing nearby pays.

Load above capacity is allowed at a price. Only depots that have changed are looked at again, so a
descent after a small change takes time in proportion to that change's neighbourhood.
"""

import math
from typing import NamedTuple

import numpy as np

from orthotune.solvers.compiled import ZERO, inlined, inner
from orthotune.solvers.location.layout import NOWHERE, Layout, assign, is_open, may_close, switch
from orthotune.solvers.location.network import Network, running_cost
from orthotune.solvers.progress import Progress, now

FEW_DEPOTS = 12
"""With more open depots, a customer displaces no one who is farther than its second choice."""

_STATE = np.dtype(
    [
        ("price", float),  # of one unit of load above capacity
        ("noise", float),  # a saving below this is rounding
        ("step", float),  # the mean demand
        ("head", np.int64),
        ("waiting", np.int64),
    ]
)
_MARKS = np.dtype([("queued", np.bool_), ("changed", np.bool_)])


class Descent(NamedTuple):
    """A ring of the depots to look at, and working space."""

    state: np.ndarray
    queue: np.ndarray
    marks: np.ndarray
    rates: np.ndarray
    sums: np.ndarray


def new_descent(network: Network) -> Descent:
    depots = len(network.sites)
    state = np.zeros(1, _STATE)
    state["step"] = network.demand.mean() or 1.0
    return Descent(
        state, np.empty(depots, np.int64), np.zeros(depots, _MARKS), *np.zeros((2, depots))
    )


@inlined
def touch(descent: Descent, depot: int) -> None:
    """Have the next descent look at this depot."""
    state, marks = descent.state[0], descent.marks[depot]
    marks.changed = True
    if not marks.queued:
        marks.queued = True
        descent.queue[(state.head + state.waiting) % len(descent.queue)] = depot
        state.waiting += 1


@inner
def move(network: Network, layout: Layout, descent: Descent, customer: int, depot: int) -> None:
    """Assign a customer, and have both depots looked at."""
    if depot != NOWHERE:
        touch(descent, depot)
    if layout.customers[customer].depot != NOWHERE:
        touch(descent, layout.customers[customer].depot)
    assign(network, layout, customer, depot)


@inlined
def change(
    network: Network, layout: Layout, price: float, depot: int, demand: float, variance: float
) -> float:
    """Return what more load adds to a depot's running cost and to its overload."""
    state, capacity = layout.depots[depot], network.sites[depot].capacity
    load = state.load + demand
    after = load - capacity if load > capacity else 0.0
    before = state.load - capacity if state.load > capacity else 0.0
    running = running_cost(network, depot, load, state.variance + variance)
    return running - state.running + price * (after - before)


@inlined
def _leaving(network: Network, layout: Layout, price: float, customer: int) -> float:
    """Return the change in cost if the customer vanished, and its depot closed if then empty."""
    own = layout.customers[customer]
    state, site = layout.depots[own.depot], network.sites[own.depot]
    if state.size > 1:
        demand, variance = network.demand[customer], network.variance[customer]
        return change(network, layout, price, own.depot, -demand, -variance) - own.paid
    fixed = site.fixed if may_close(network, layout, own.depot) else 0.0
    overload = state.load - site.capacity if state.load > site.capacity else 0.0
    return -own.paid - state.running - fixed - price * overload


@inner
def _improve(
    network: Network, layout: Layout, descent: Descent, customer: int, first: int, last: int
) -> None:
    """Make the customer's best move to one of the depots `order[first:last]`, if any pays."""
    price, own = descent.state[0].price, layout.customers[customer]
    home, demand, variance = own.depot, network.demand[customer], network.variance[customer]
    leaving = _leaving(network, layout, price, customer)
    best, target = math.inf, home
    for place in range(first, last):
        depot = layout.order[place]
        delta = leaving + network.serve[customer, depot]
        if depot != home and delta < (best if network.monotone else math.inf):
            delta += change(network, layout, price, depot, demand, variance)
            if delta < best:
                best, target = delta, depot
    if best < -descent.state[0].noise:
        own.second = home
        move(network, layout, descent, customer, target)
    else:
        own.second = target if first == 0 else own.second
        if network.lumpy:
            _displace(network, layout, descent, customer, leaving, first, last)
    if layout.depots[home].size == 0 and may_close(network, layout, home):
        switch(network, layout, home)


@inlined
def _displace(
    network: Network,
    layout: Layout,
    descent: Descent,
    customer: int,
    leaving: float,
    first: int,
    last: int,
) -> None:
    """Move the customer to a depot that it prefers, if that pays once another makes way.

    The other takes its place, or goes to the depot that is the other's own second choice.
    """
    price, own = descent.state[0].price, layout.customers[customer]
    home, demand, variance = own.depot, network.demand[customer], network.variance[customer]
    best, target, displaced, refuge = -descent.state[0].noise, home, NOWHERE, home
    overload = layout.depots[home].load - network.sites[home].capacity
    relief = price * (0.0 if overload <= 0.0 else overload if overload < demand else demand)
    if last - first > FEW_DEPOTS:
        detour = network.serve[customer, own.second] - own.paid
        relief = min(relief, detour if detour > 0.0 else 0.0)
    for place in range(first, last):
        depot = layout.order[place]
        arriving = network.serve[customer, depot]
        if depot == home or arriving - own.paid > relief:
            continue
        for slot in range(layout.depots[depot].size):
            other = layout.members[depot, slot]
            their, demands = layout.customers[other], network.demand[other]
            spread = network.variance[other]
            shared = arriving - their.paid
            shared += change(network, layout, price, depot, demand - demands, variance - spread)
            delta = shared - own.paid + network.serve[other, home]
            delta += change(network, layout, price, home, demands - demand, spread - variance)
            if delta < best:
                best, target, displaced, refuge = delta, depot, other, home
            third = their.second
            delta = shared + leaving + network.serve[other, third]
            if delta < best and third != home and third != depot and is_open(layout, third):
                delta += change(network, layout, price, third, demands, spread)
                if delta < best:
                    best, target, displaced, refuge = delta, depot, other, third
    if displaced != NOWHERE:
        move(network, layout, descent, customer, target)
        move(network, layout, descent, displaced, refuge)


@inner
def _visit(network: Network, layout: Layout, descent: Descent, depot: int) -> None:
    """Offer a depot to the customers who might prefer it, then let its own look elsewhere."""
    state, step = layout.depots[depot], descent.state[0].step
    # Marginal costs per unit screen the customers cheaply; `_improve` then prices them exactly.
    for place in range(layout.totals[0].opened):
        other = layout.order[place]
        loaded = layout.depots[other]
        spread = loaded.variance / loaded.load * step if loaded.load > 0.0 else 0.0
        more = running_cost(network, other, loaded.load + step, loaded.variance + spread)
        descent.rates[other] = (more - loaded.running) / step
        if other != depot and loaded.load > network.sites[other].capacity:
            descent.rates[other] += descent.state[0].price
    rate = descent.rates[depot]
    for customer in range(len(layout.customers)):
        own = layout.customers[customer]
        saving = own.paid + (descent.rates[own.depot] - rate) * network.demand[customer]
        if network.serve_from[depot, customer] < saving and own.depot != depot:
            _improve(network, layout, descent, customer, state.place, state.place + 1)
    for slot in range(state.size - 1, -1, -1):
        if slot < state.size:
            member = np.int64(layout.members[depot, slot])
            _improve(network, layout, descent, member, ZERO, layout.totals[0].opened)


@inner
def _relocate(network: Network, layout: Layout, descent: Descent, depot: int) -> None:
    """Move all of a depot's customers to the closed depot that is cheapest for them, if any is."""
    state, sums, price = layout.depots[depot], descent.sums, descent.state[0].price
    for other in range(len(sums)):
        sums[other] = network.sites[other].fixed
    for slot in range(state.size):
        customer = layout.members[depot, slot]
        for other in range(len(sums)):
            sums[other] += network.serve[customer, other]
    overload = state.load - network.sites[depot].capacity
    best = sums[depot] + state.running + (price * overload if overload > 0.0 else 0.0)
    best, target = best - descent.state[0].noise, depot
    for place in range(layout.totals[0].opened, len(sums)):
        other = layout.order[place]
        if sums[other] < best:
            cost = sums[other] + change(network, layout, price, other, state.load, state.variance)
            if cost < best:
                best, target = cost, other
    if target != depot:
        switch(network, layout, target)
        while state.size:
            move(network, layout, descent, np.int64(layout.members[depot, 0]), target)
        switch(network, layout, depot)


@inner
def descend(network: Network, layout: Layout, descent: Descent, progress: Progress) -> None:
    """Improve the plan around the touched depots until no move pays, or the time is up."""
    state, totals = descent.state[0], layout.totals[0]
    # Rounding could let moves go round in a circle, so their number is bounded.
    visits_left = 100 * len(descent.queue)
    while state.waiting:
        state.noise = 1e-11 * (totals.cost + state.price * totals.excess) + 1e-300
        depot = descent.queue[state.head]
        state.head, state.waiting = (state.head + 1) % len(descent.queue), state.waiting - 1
        descent.marks[depot].queued = False
        visits_left -= 1
        if visits_left % 16 == 0 and now() >= progress.deadline:
            visits_left = 0
        if is_open(layout, depot) and visits_left > 0:
            _visit(network, layout, descent, depot)
        if state.waiting:
            continue
        for other in range(len(descent.queue) - 1):
            if descent.marks[other].changed and is_open(layout, other):
                descent.marks[other].changed = False
                if layout.depots[other].size == 0 and may_close(network, layout, other):
                    switch(network, layout, other)
                elif visits_left > 0:
                    _relocate(network, layout, descent, other)


@inner
def descend_everywhere(
    network: Network, layout: Layout, descent: Descent, progress: Progress
) -> None:
    """Improve the plan around every open depot."""
    for place in range(layout.totals[0].opened):
        touch(descent, layout.order[place])
    descend(network, layout, descent, progress)
