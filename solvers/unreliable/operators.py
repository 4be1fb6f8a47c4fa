"""Random plans, mutation and repair, from sections 4.2 to 4.5 of Aryanezhad et al. (2011).

The paper does not say how capacity is restored. Here an overloaded depot hands random customers to
the cheapest depot that has room, the dummy included.
"""

import math

import numpy as np

from orthotune.solvers.compiled import below, inner, uniform
from orthotune.solvers.location.genes import adopt
from orthotune.solvers.location.layout import (
    NOWHERE,
    Layout,
    assign,
    is_open,
    random_closed,
    random_open,
    switch,
    transfer,
)
from orthotune.solvers.location.network import ANY_NUMBER, Network


@inner
def randomise(network: Network, layout: Layout, rng: np.ndarray, genes: np.ndarray) -> None:
    """Make the layout a random plan: random depots, and a random one of them for each customer."""
    customers, depots = len(layout.customers), len(layout.depots) - 1
    count = network.open_depots if network.open_depots != ANY_NUMBER else 1 + below(rng, depots)
    chosen = 0
    for depot in range(depots):  # selection sampling, into an order that `adopt` then resets
        genes[customers + depot] = below(rng, depots - depot) < count - chosen
        if genes[customers + depot]:
            layout.order[chosen] = depot
            chosen += 1
    layout.order[count] = depots
    for customer in range(customers):
        may_be_lost = network.serve[customer, depots] < math.inf
        genes[customer] = layout.order[below(rng, count + may_be_lost)]
    adopt(network, layout, genes)
    repair(network, layout, rng)


@inner
def random_depot(network: Network, layout: Layout, rng: np.ndarray, customer: int) -> int:
    """Return an open depot for a customer, or the dummy if its sale may be lost."""
    if network.serve[customer, layout.order[0]] < math.inf:
        return layout.order[below(rng, layout.totals[0].opened)]
    return random_open(layout, rng)


@inner
def mutate(network: Network, layout: Layout, rng: np.ndarray) -> None:
    """Exchange the customers of two open depots, or move an open depot to a closed site."""
    opened = layout.totals[0].opened
    if opened == 1:
        return
    first = random_open(layout, rng)
    if uniform(rng) < 0.5 or opened == len(layout.order):
        second = random_open(layout, rng)
    else:
        second = random_closed(layout, rng)
    if first == second:
        return
    # The second's own customers stay in its first slots while the first's are added behind them.
    own = layout.depots[second].size
    while layout.depots[first].size:
        assign(network, layout, np.int64(layout.members[first, 0]), second)
    for slot in range(own - 1, -1, -1):
        assign(network, layout, np.int64(layout.members[second, slot]), first)
    if not is_open(layout, second):
        switch(network, layout, second)
        switch(network, layout, first)


@inner
def repair(network: Network, layout: Layout, rng: np.ndarray) -> None:
    """Close or open random depots until P are open, then relieve the overloaded ones."""
    totals = layout.totals[0]
    while network.open_depots != ANY_NUMBER and totals.opened - 1 != network.open_depots:
        closing = totals.opened - 1 > network.open_depots
        depot = random_open(layout, rng) if closing else random_closed(layout, rng)
        switch(network, layout, depot)
        while layout.depots[depot].size:
            customer = np.int64(layout.members[depot, 0])
            assign(network, layout, customer, random_depot(network, layout, rng, customer))
    for depot in range(len(layout.depots) - 1 if totals.overloaded else 0):
        state, capacity = layout.depots[depot], network.sites[depot].capacity
        slot, refused = below(rng, state.size), 0
        while state.load > capacity and refused < state.size:
            customer = np.int64(layout.members[depot, slot % state.size])
            target = _cheapest_with_room(network, layout, customer)
            if target == NOWHERE:
                slot, refused = slot + 1, refused + 1
            else:
                transfer(network, layout, customer, target)
                slot, refused = below(rng, state.size), 0


@inner
def _cheapest_with_room(network: Network, layout: Layout, customer: int) -> int:
    """Return an open depot if one has room. Otherwise a closed one, if the number is free."""
    opened, least, target = layout.totals[0].opened, math.inf, NOWHERE
    for place in range(len(layout.order)):
        if place == opened and (target != NOWHERE or network.open_depots != ANY_NUMBER):
            break
        depot = layout.order[place]
        site = network.sites[depot]
        cost = network.serve[customer, depot] + (site.fixed if place >= opened else 0.0)
        if cost < least and layout.depots[depot].load + network.demand[customer] <= site.capacity:
            least, target = cost, depot
    return target
