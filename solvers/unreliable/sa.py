"""Simulated annealing on the moves of the genetic algorithm of Aryanezhad et al. (2011).

The paper compares with an annealing that it does not describe. The two mutations never part
customers who share a depot, so a third move gives one customer another depot, as crossover does.
"""

import math

import numpy as np

from orthotune.solvers.base import Budget, Found, Settings
from orthotune.solvers.compiled import ZERO, below, kernel, random_state, uniform
from orthotune.solvers.location.genes import found, new_genes, record
from orthotune.solvers.location.layout import (
    Layout,
    keep,
    new_layout,
    random_closed,
    transfer,
    undo,
)
from orthotune.solvers.location.network import ANY_NUMBER, Network
from orthotune.solvers.progress import Progress, spent, start
from orthotune.solvers.unreliable.instance import Instance
from orthotune.solvers.unreliable.network import network_of
from orthotune.solvers.unreliable.operators import mutate, random_depot, randomise, repair

NEW_DEPOT = 0.1
"""Where the number of depots is free, this share of reassignments opens one."""


def solve(instance: Instance, settings: Settings, seed: int, budget: Budget) -> Found:
    """Anneal from a random plan. An iteration is one move."""
    progress, network = start(budget), network_of(instance)
    genes, layout, rng = new_genes(network), new_layout(network), random_state(seed)
    cost, moves = _anneal(network, layout, rng, genes, progress, **settings)
    return found(network, genes, cost, moves, progress)


@kernel
def _anneal(
    network: Network,
    layout: Layout,
    rng: np.ndarray,
    genes: np.ndarray,
    progress: Progress,
    temperature: float,
    cooling: float,
    steps: int,
    moves: int,
    reassign_rate: float,
) -> tuple[float, int]:
    totals, iteration = layout.totals[0], ZERO
    randomise(network, layout, rng, genes)
    keep(layout)
    best = record(network, layout, genes, math.inf, iteration, progress)
    temperature *= totals.cost
    for _ in range(steps):
        for _ in range(moves):
            if spent(progress, iteration):
                return best, iteration
            iteration += 1
            excess = totals.excess
            if uniform(rng) < reassign_rate:
                customer = below(rng, len(layout.customers))
                depot = random_depot(network, layout, rng, customer)
                may_open = network.open_depots == ANY_NUMBER and totals.opened < len(layout.order)
                if may_open and uniform(rng) < NEW_DEPOT:
                    depot = random_closed(layout, rng)
                transfer(network, layout, customer, depot)
            else:
                mutate(network, layout, rng)
            repair(network, layout, rng)
            # Overload that the repair could not remove comes before cost.
            loss = totals.cost - totals.kept_cost
            cheap_enough = loss <= 0.0 or uniform(rng) < math.exp(-loss / temperature)
            if totals.excess < excess or (totals.excess == excess and cheap_enough):
                keep(layout)
                best = record(network, layout, genes, best, iteration, progress)
            else:
                undo(network, layout)
        temperature *= cooling
    return best, iteration
