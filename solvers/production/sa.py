"""The simulated annealing of section 4.2. An iteration is one neighbour.

Eq. 26 starts at TF / α^IT and the run ends at TF, so there are IT temperatures of IT moves each.
The neighbour is the GA's mutation. The paper gives the annealing no mutation rate, so we use the
GA's tuned one, and change at least one gene.
"""

import math

import numpy as np
from numba import njit

from orthotune.solvers.base import Budget, Found, Settings
from orthotune.solvers.production.chromosome import (
    Decoder,
    Record,
    copy_genes,
    decoder_of,
    fitness,
    found,
    mutate,
    new_record,
    randomise,
)
from orthotune.solvers.production.instance import Instance
from orthotune.solvers.progress import Progress, spent, start

MUTATION_RATE = 0.01


def solve(instance: Instance, settings: Settings, seed: int, budget: Budget) -> Found:
    progress, decoder = start(budget), decoder_of(instance)
    record, rng, moves = new_record(decoder), np.random.default_rng(seed), 0
    mutations = max(1, int(MUTATION_RATE * len(record.genes) + 0.5))
    powers = np.arange(settings["steps"], 0, -1)
    with np.errstate(over="ignore"):  # an infinite temperature accepts every move
        temperatures = settings["final_temperature"] * (1 / settings["cooling"]) ** powers
    for _ in range(settings["population"]):
        moves = _anneal(decoder, temperatures, mutations, record, progress, moves, rng)
        if spent(progress, moves):
            break
    return found(instance, record, progress, moves)


@njit(cache=True)
def _anneal(
    decoder: Decoder,
    temperatures: np.ndarray,
    mutations: int,
    record: Record,
    progress: Progress,
    moves: int,
    rng: np.random.Generator,
) -> int:
    """Anneal one random start, and return the count of moves so far."""
    current, neighbour = np.empty_like(record.genes), np.empty_like(record.genes)
    randomise(current, rng)
    cost = fitness(decoder, current, record, progress, moves)
    for temperature in temperatures:
        for _ in range(len(temperatures)):
            if spent(progress, moves):
                return moves
            moves += 1
            copy_genes(current, neighbour)
            mutate(neighbour, mutations, rng)
            new_cost = fitness(decoder, neighbour, record, progress, moves)
            if new_cost < cost or rng.random() < math.exp((cost - new_cost) / temperature):
                current, neighbour, cost = neighbour, current, new_cost
    return moves
