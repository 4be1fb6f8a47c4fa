"""A plan at rest: each customer's depot, then a 1 for each open depot.

This is the chromosome of section 4.1 of Aryanezhad et al. (2011). All solvers use it.
"""

import math
from typing import Any

import numpy as np

from orthotune.solvers.base import Found, InfeasibleError
from orthotune.solvers.compiled import inner
from orthotune.solvers.location.layout import NOWHERE, Layout, carry, is_open, keep, switch
from orthotune.solvers.location.network import ANY_NUMBER, Network
from orthotune.solvers.progress import Progress, note_best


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
            carry(network, layout, depot, load, 0.0)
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
