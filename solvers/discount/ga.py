"""The genetic algorithm of Hajian Heidary et al. (2015), Box II.

The text names no operators. Crossover cuts two parents at one point, mutation is one move of the
annealing, and the roulette wheel weighs a solution by the inverse of its cost.
"""

import math

import numpy as np

from orthotune.solvers.base import Budget, Found, Settings
from orthotune.solvers.compiled import below, inner, kernel, random_state, uniform
from orthotune.solvers.discount.instance import Instance
from orthotune.solvers.discount.network import network_of
from orthotune.solvers.discount.sa import randomise, shift_or_swap
from orthotune.solvers.location.genes import adopt, found
from orthotune.solvers.location.layout import Layout, new_layout
from orthotune.solvers.location.network import Network
from orthotune.solvers.location.population import Population, admit, new_population, select
from orthotune.solvers.progress import Progress, spent, start


def solve(instance: Instance, settings: Settings, seed: int, budget: Budget) -> Found:
    """Evolve a random population. An iteration is one solution priced."""
    progress, network = start(budget), network_of(instance)
    population = new_population(network, settings["population"])
    return evolve(network, settings, random_state(seed), population, 0, 0, progress)


def evolve(
    network: Network,
    settings: Settings,
    rng: np.ndarray,
    population: Population,
    given: int,
    iteration: int,
    progress: Progress,
) -> Found:
    """Run Box II. The first `given` members are set already, and the others are random."""
    pairs = round(settings["crossover_rate"] * population.size / 2)
    mutants = round(settings["mutation_rate"] * population.size)
    sizes = given, settings["generations"] if pairs + mutants else 0, pairs, mutants
    layout, wheel = new_layout(network), np.empty(population.size)
    cost, iteration = _evolve(network, layout, rng, population, wheel, *sizes, iteration, progress)
    return found(network, population.best, cost, iteration, progress)


@kernel
def _evolve(
    network: Network,
    layout: Layout,
    rng: np.ndarray,
    population: Population,
    wheel: np.ndarray,
    given: int,
    generations: int,
    pairs: int,
    mutants: int,
    iteration: int,
    progress: Progress,
) -> tuple[float, int]:
    genes, rows, size, best = population.genes, population.rows, population.size, math.inf
    for place in range(size):
        if place < given:
            adopt(network, layout, genes[place])
        elif place > 0 and spent(progress, iteration):
            return best, iteration
        else:
            randomise(network, layout, rng, genes[place])
            iteration += 1
        best = admit(network, layout, population, place, best, iteration, progress)
    for _ in range(generations):
        total = 0.0
        for place in range(size):
            total += 1.0 / population.costs[rows[place]]
            wheel[place] = total
        for child in range(2 * pairs + mutants):
            if spent(progress, iteration):
                return best, iteration
            iteration += 1
            if child >= 2 * pairs:
                adopt(network, layout, genes[rows[below(rng, size)]])
                shift_or_swap(network, layout, rng)
            else:
                if child % 2 == 0:
                    _cross(rng, population, wheel, size + child, len(layout.customers))
                adopt(network, layout, genes[rows[size + child]])
            best = admit(network, layout, population, size + child, best, iteration, progress)
        select(population, size + 2 * pairs + mutants)
    return best, iteration


@inner
def _cross(
    rng: np.ndarray, population: Population, wheel: np.ndarray, place: int, customers: int
) -> None:
    """Put the two children of two parents at `place` and the place after it."""
    genes, rows = population.genes, population.rows
    mother, father = rows[_spin(rng, wheel)], rows[_spin(rng, wheel)]
    cut = 1 + below(rng, customers - 1)
    for customer in range(customers):
        if customer == cut:
            mother, father = father, mother
        genes[rows[place], customer] = genes[mother, customer]
        genes[rows[place + 1], customer] = genes[father, customer]


@inner
def _spin(rng: np.ndarray, wheel: np.ndarray) -> int:
    mark, low, high = uniform(rng) * wheel[-1], 0, len(wheel) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if wheel[middle] <= mark else (low, middle)
    return low
