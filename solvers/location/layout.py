"""A plan that is changed in place. Every move costs constant time, and can be undone.

A plan at rest is its `genes`, as in section 4.1 of Aryanezhad et al. (2011): each customer's depot,
then a 1 for each open depot.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from orthotune.solvers.base import Found, InfeasibleError
from orthotune.solvers.location.compiled import below, inlined, inner
from orthotune.solvers.location.network import ANY_NUMBER, Network, running_cost
from orthotune.solvers.progress import Progress, note_best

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


def new_genes(network: Network, *rows: int) -> np.ndarray:
    """Return room for the genes of one plan, or of so many."""
    return np.zeros((*rows, sum(network.serve.shape) - 1), np.int64)


def found(
    network: Network, genes: np.ndarray, cost: float, steps: int, progress: Progress, **more: Any
) -> Found:
    """Return a solver's result for its best genes. An infinite cost means that it has none."""
    if cost == math.inf:
        limit = "" if network.open_depots == ANY_NUMBER else " with that many open_depots"
        raise InfeasibleError(
            f"no assignment was found that keeps every depot within its capacity{limit}; "
            "allow more time, or let the exact solver say whether there is one"
        )
    customers, lost = len(network.demand), len(network.sites) - 1
    decision = {
        "open": np.flatnonzero(genes[customers:]).tolist(),
        "assignment": [None if depot == lost else depot for depot in genes[:customers].tolist()],
    }
    return Found(decision, cost, steps, progress.curve(), **more)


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
def _carry(network: Network, layout: Layout, depot: int, demand: float, variance: float) -> None:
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
        _carry(network, layout, own.depot, -demand, -variance)
    own.depot = depot
    if depot != NOWHERE:
        state = layout.depots[depot]
        layout.members[depot, state.size], own.slot = customer, state.size
        state.size += 1
        own.paid = network.serve[customer, depot]
        totals.cost += own.paid
        _carry(network, layout, depot, demand, variance)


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


@inner
def store(layout: Layout, genes: np.ndarray) -> None:
    """Write the plan's genes."""
    customers = len(layout.customers)
    for customer in range(customers):
        genes[customer] = layout.customers[customer].depot
    for depot in range(len(layout.depots) - 1):
        genes[customers + depot] = is_open(layout, depot)


@inner
def adopt(network: Network, layout: Layout, genes: np.ndarray) -> None:
    """Set the plan from genes, summing afresh. Any depot that has a customer is opened.

    A depot with no customer is opened only if its gene is set and the number of depots is fixed.
    """
    totals, customers, lost = layout.totals[0], len(layout.customers), len(layout.depots) - 1
    totals.cost, totals.excess, totals.overloaded, totals.opened = 0.0, 0.0, 0, 1
    totals.moved, totals.switched = 0, 0
    for depot in range(lost + 1):
        state = layout.depots[depot]
        state.load, state.variance, state.running, state.size, state.switched = 0.0, 0.0, 0.0, 0, 0
        state.place = 0 if depot == lost else depot + 1
        layout.order[state.place] = depot
    for customer in range(customers):
        own, depot = layout.customers[customer], genes[customer]
        state = layout.depots[depot]
        own.depot, own.slot, own.before = depot, state.size, NOWHERE
        own.paid = network.serve[customer, depot]
        layout.members[depot, state.size] = customer
        state.size += 1
        state.load += network.demand[customer]
        state.variance += network.variance[customer]
        totals.cost += own.paid
    for depot in range(lost):
        state = layout.depots[depot]
        if state.size or (genes[customers + depot] and network.open_depots != ANY_NUMBER):
            switch(network, layout, depot)
            load, state.load = state.load, 0.0
            _carry(network, layout, depot, load, 0.0)
    keep(layout)


@inner
def sum_afresh(network: Network, layout: Layout) -> None:
    """Rid the total of the rounding that moves leave, which is large if some costs are huge."""
    cost = 0.0
    for customer in range(len(layout.customers)):
        cost += layout.customers[customer].paid
    for place in range(layout.totals[0].opened):
        cost += (
            network.sites[layout.order[place]].fixed + layout.depots[layout.order[place]].running
        )
    layout.totals[0].cost = cost


@inner
def record(
    network: Network, layout: Layout, best: np.ndarray, cost: float, step: int, progress: Progress
) -> float:
    """Store the plan in `best` if it is feasible and cheaper than `cost`. Return the lower cost."""
    totals = layout.totals[0]
    if totals.overloaded or totals.cost >= cost * (1.0 - 1e-12) or totals.cost >= network.wall:
        return cost
    sum_afresh(network, layout)
    if totals.cost >= cost:
        return cost
    store(layout, best)
    note_best(progress, step, totals.cost)
    return totals.cost
