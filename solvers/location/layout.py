"""A plan that is changed in place. Every move costs constant time, and can be undone."""

from typing import NamedTuple

import numpy as np

from orthotune.solvers.compiled import below, inlined, inner
from orthotune.solvers.location.network import ANY_NUMBER, Network, running_cost

NOWHERE = -1

_CUSTOMER = np.dtype(
    [
        ("depot", np.int64),
        ("slot", np.int64),  # in `members`
        ("before", np.int64),  # its depot at the last `keep`, if it has moved since
        ("second", np.int64),  # the best other depot when that was last looked for
        ("paid", float),
    ]
)
_DEPOT = np.dtype(
    [
        ("load", float),
        ("variance", float),
        ("running", float),
        ("size", np.int64),
        ("place", np.int64),  # in `order`
        ("switched", np.int64),  # how often it opened or closed since the last `keep`
    ]
)
_TOTALS = np.dtype(
    [
        ("cost", float),
        ("excess", float),  # load above capacity
        ("overloaded", np.int64),
        ("opened", np.int64),
        ("moved", np.int64),
        ("switched", np.int64),
        ("kept_cost", float),
    ]
)


class Layout(NamedTuple):
    """`order` lists the dummy depot, then the open depots, then the closed ones.

    `totals[0].opened` counts the dummy. `moved` and `switched` are the journal that `undo` reads.
    """

    customers: np.ndarray
    depots: np.ndarray
    members: np.ndarray
    order: np.ndarray
    totals: np.ndarray
    moved: np.ndarray
    switched: np.ndarray


def new_layout(network: Network) -> Layout:
    """Return room for a plan, which `adopt` fills."""
    customers, depots = network.serve.shape
    return Layout(
        customers=np.zeros(customers, _CUSTOMER),
        depots=np.zeros(depots, _DEPOT),
        members=np.empty((depots, customers), np.int32),
        order=np.empty(depots, np.int64),
        totals=np.zeros(1, _TOTALS),
        moved=np.empty(customers, np.int64),
        switched=np.empty(depots, np.int64),
    )


@inlined
def is_open(layout: Layout, depot: int) -> bool:
    return layout.depots[depot].place < layout.totals[0].opened


@inlined
def random_open(layout: Layout, rng: np.ndarray) -> int:
    """Return a real open depot. There must be one."""
    return layout.order[1 + below(rng, layout.totals[0].opened - 1)]


@inlined
def random_closed(layout: Layout, rng: np.ndarray) -> int:
    """Return a closed depot. There must be one."""
    opened = layout.totals[0].opened
    return layout.order[opened + below(rng, len(layout.order) - opened)]


@inner
def switch(network: Network, layout: Layout, depot: int) -> None:
    """Open a closed depot, or close an open one."""
    totals, state = layout.totals[0], layout.depots[depot]
    if state.switched == 0:
        layout.switched[totals.switched] = depot
        totals.switched += 1
    state.switched += 1
    step = -1 if is_open(layout, depot) else 1
    border = totals.opened if step > 0 else totals.opened - 1
    totals.opened += step
    totals.cost += step * network.sites[depot].fixed
    other = layout.order[border]
    layout.order[state.place], layout.depots[other].place = other, state.place
    layout.order[border], state.place = depot, border


@inlined
def carry(network: Network, layout: Layout, depot: int, demand: float, variance: float) -> None:
    """Add to a depot's load, and bring the totals up to date."""
    totals, state, capacity = layout.totals[0], layout.depots[depot], network.sites[depot].capacity
    if state.load > capacity:
        totals.excess -= state.load - capacity
        totals.overloaded -= 1
    state.load = state.load + demand if state.size else 0.0
    state.variance = state.variance + variance if state.size else 0.0
    if state.load > capacity:
        totals.excess += state.load - capacity
        totals.overloaded += 1
    if totals.overloaded == 0:
        totals.excess = 0.0
    running = running_cost(network, depot, state.load, state.variance)
    totals.cost += running - state.running
    state.running = running


@inner
def assign(network: Network, layout: Layout, customer: int, depot: int) -> None:
    """Move a customer to a depot, or to NOWHERE for a moment."""
    totals, own = layout.totals[0], layout.customers[customer]
    demand, variance = network.demand[customer], network.variance[customer]
    if own.before == NOWHERE:
        own.before = own.depot
        layout.moved[totals.moved] = customer
        totals.moved += 1
    if own.depot != NOWHERE:
        state = layout.depots[own.depot]
        state.size -= 1
        last = layout.members[own.depot, state.size]
        layout.members[own.depot, own.slot], layout.customers[last].slot = last, own.slot
        totals.cost -= own.paid
        carry(network, layout, own.depot, -demand, -variance)
    own.depot = depot
    if depot != NOWHERE:
        state = layout.depots[depot]
        layout.members[depot, state.size], own.slot = customer, state.size
        state.size += 1
        own.paid = network.serve[customer, depot]
        totals.cost += own.paid
        carry(network, layout, depot, demand, variance)


@inner
def transfer(network: Network, layout: Layout, customer: int, depot: int) -> None:
    """Move a customer, opening its new depot if need be and closing an old one that may close."""
    old = layout.customers[customer].depot
    if not is_open(layout, depot):
        switch(network, layout, depot)
    assign(network, layout, customer, depot)
    if may_close(network, layout, old) and layout.depots[old].size == 0:
        switch(network, layout, old)


@inlined
def may_close(network: Network, layout: Layout, depot: int) -> bool:
    """Say whether this depot closes when its last customer leaves."""
    return network.open_depots == ANY_NUMBER and depot != layout.order[0]


@inner
def keep(layout: Layout) -> None:
    """Make the present plan the one to which `undo` returns."""
    totals = layout.totals[0]
    for entry in range(totals.moved):
        layout.customers[layout.moved[entry]].before = NOWHERE
    for entry in range(totals.switched):
        layout.depots[layout.switched[entry]].switched = 0
    totals.moved, totals.switched, totals.kept_cost = 0, 0, totals.cost


@inner
def undo(network: Network, layout: Layout) -> None:
    """Return to the plan of the last `keep`, in time proportional to what has changed."""
    totals = layout.totals[0]
    for entry in range(totals.moved):
        own = layout.customers[layout.moved[entry]]
        if own.depot != own.before:
            assign(network, layout, layout.moved[entry], own.before)
    for entry in range(totals.switched):
        if layout.depots[layout.switched[entry]].switched % 2:
            switch(network, layout, layout.switched[entry])
    totals.cost = totals.kept_cost
    keep(layout)
