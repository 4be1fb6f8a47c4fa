"""The Lagrangian relaxation of Firoozi et al. (2013): Algorithms 1 to 3, with Table 1's defaults.

It departs from the text in three ways:

- Algorithm 1 ranks customers by the logarithms of Eq. 25 and ignores the lifetime. That does not
  solve the subproblem, so its "lower bound" can pass the optimum. Ours is `location.subproblem`,
  which is valid, and so Algorithm 3's reset of the bound is never needed.
- The first upper bound is the best single depot, since a step toward 10^55 would be useless.
- With `improve`, Algorithm 2's plan is improved by local search whenever the bound has risen.
"""

import math

import numpy as np

from orthotune.solvers.base import Budget, Found, Settings
from orthotune.solvers.compiled import inner, kernel
from orthotune.solvers.location.descent import Descent, descend_everywhere, new_descent
from orthotune.solvers.location.genes import adopt, found, new_genes, record
from orthotune.solvers.location.layout import NOWHERE, Layout, is_open, new_layout, transfer
from orthotune.solvers.location.network import Network, pooled_costs, running_cost
from orthotune.solvers.location.relaxation import Relaxation, simple_bound
from orthotune.solvers.perishable.instance import Instance
from orthotune.solvers.perishable.network import network_of
from orthotune.solvers.progress import Progress, note_best, start

NODES = 200
"""For each depot and iteration. The bound is valid with any number, and tighter with more."""

_UNSETTLED = np.dtype([(field, float) for field in ("size", "delivery", "demand", "variance")])
"""Sums over the customers that a depot may still keep in phase 1 of Algorithm 2."""


def solve(instance: Instance, settings: Settings, seed: int, budget: Budget) -> Found:
    """Algorithm 3. An iteration is one subgradient step."""
    progress, network = start(budget), network_of(instance)
    best, genes, pooled = new_genes(network), new_genes(network), pooled_costs(network)
    customers, cheapest = len(network.demand), pooled.argmin()
    best[:customers], best[customers + cheapest] = cheapest, 1
    upper, lower = float(pooled.min()), simple_bound(network)
    note_best(progress, 0, upper)

    first = settings["multiplier"] * (network.demand.mean() + network.sites["fixed"][:-1].mean())
    relaxation = Relaxation(
        network,
        np.full(customers, first),
        nodes=NODES,
        tolerance=0.01 * settings["max_gap"] * lower / len(pooled),
        step_size=settings["step_size"],
        patience=settings["patience"],
    )
    work = new_layout(network), new_descent(network), np.zeros(len(pooled), _UNSETTLED), genes
    iteration, most = 0, min(settings["max_iterations"], progress.iterations)
    while iteration < most and relaxation.solve(progress):
        iteration += 1
        lower = max(lower, relaxation.bound)
        relaxed = relaxation.sets, relaxation.multipliers
        improve = settings["improve"] and relaxation.stalled == 0
        upper = _upper_bound(network, *relaxed, *work, improve, best, upper, iteration, progress)
        if upper - lower <= settings["max_gap"] * upper or not relaxation.step(upper):
            break
        if relaxation.step_size < settings["min_step_size"]:
            break
    return found(network, best, upper, iteration, progress, bound=lower)


@kernel
def _upper_bound(
    network: Network,
    sets: np.ndarray,
    multipliers: np.ndarray,
    layout: Layout,
    descent: Descent,
    sums: np.ndarray,
    genes: np.ndarray,
    improve: bool,
    best: np.ndarray,
    upper: float,
    iteration: int,
    progress: Progress,
) -> float:
    """Algorithm 2. Return the best upper bound, with its plan in `best`."""
    _source_singly(network, sets, sums, genes)
    adopt(network, layout, genes)
    _restore_lifetimes(network, layout, multipliers)
    if improve:
        descend_everywhere(network, layout, descent, progress)
    return record(network, layout, best, upper, iteration, progress)


@inner
def _source_singly(network: Network, sets: np.ndarray, sums: np.ndarray, genes: np.ndarray) -> None:
    """Phase 1: a customer with no depot gets all. Each depot, cheapest first, keeps its own."""
    customers, depots = len(network.demand), len(sums)
    everywhere, unsettled = NOWHERE - 1, customers
    for depot in range(depots):
        own = sums[depot]
        own.size, own.delivery, own.demand, own.variance = 0.0, 0.0, 0.0, 0.0
    for customer in range(customers):
        genes[customer] = everywhere
        for depot in range(depots):
            if sets[depot, customer]:
                genes[customer] = NOWHERE
        _tally(network, sets, sums, customer, genes[customer] == everywhere, 1.0)
    while unsettled:
        least, cheapest = math.inf, 0
        for depot in range(depots):
            own = sums[depot]
            if own.size:
                cost = network.sites[depot].fixed + own.delivery
                cost += running_cost(network, depot, own.demand, own.variance)
                if cost < least:
                    least, cheapest = cost, depot
        for customer in range(customers):
            anywhere = genes[customer] == everywhere
            if anywhere or (genes[customer] == NOWHERE and sets[cheapest, customer]):
                _tally(network, sets, sums, customer, anywhere, -1.0)
                genes[customer] = cheapest
                unsettled -= 1


@inner
def _tally(
    network: Network, sets: np.ndarray, sums: np.ndarray, customer: int, anywhere: bool, sign: float
) -> None:
    for depot in range(len(sums)):
        if anywhere or sets[depot, customer]:
            own = sums[depot]
            own.size += sign
            own.delivery += sign * network.serve[customer, depot]
            own.demand += sign * network.demand[customer]
            own.variance += sign * network.variance[customer]


@inner
def _restore_lifetimes(network: Network, layout: Layout, multipliers: np.ndarray) -> None:
    """Phase 2: a depot hands on its last-ranked customers until it meets the limit."""
    for depot in range(len(layout.depots) - 1):
        state = layout.depots[depot]
        while state.running >= network.wall:
            last, worst = np.int64(layout.members[depot, 0]), -math.inf
            for slot in range(state.size):
                customer = layout.members[depot, slot]
                reduced = network.serve[customer, depot] - multipliers[customer]
                rank = reduced / network.demand[customer]
                if rank > worst:
                    last, worst = customer, rank
            target = _cheapest_taker(network, layout, last)
            if target == NOWHERE:
                return
            transfer(network, layout, last, target)


@inner
def _cheapest_taker(network: Network, layout: Layout, customer: int) -> int:
    least, target = math.inf, NOWHERE
    for depot in range(len(layout.depots) - 1):
        state = layout.depots[depot]
        load = state.load + network.demand[customer]
        running = running_cost(network, depot, load, state.variance + network.variance[customer])
        cost = network.serve[customer, depot] + running - state.running
        cost += 0.0 if is_open(layout, depot) else network.sites[depot].fixed
        if depot != layout.customers[customer].depot and running < network.wall and cost < least:
            least, target = cost, depot
    return target
