"""The "improved meta-heuristic" of Hajian Heidary et al. (2015), Figure 3: annealing, then GA.

The text does not say how five annealed solutions fill a population, so the other members are
random, as in the plain GA. A population smaller than `seeds` is enlarged.
"""

from orthotune.solvers.base import Budget, Found, Settings
from orthotune.solvers.compiled import random_state
from orthotune.solvers.discount.ga import evolve
from orthotune.solvers.discount.instance import Instance
from orthotune.solvers.discount.network import network_of
from orthotune.solvers.discount.sa import anneal
from orthotune.solvers.location.population import new_population
from orthotune.solvers.progress import spent, start

ANNEALING_SHARE = 0.8
"""Of a budget, the annealing runs together get at most this much."""


def solve(instance: Instance, settings: Settings, seed: int, budget: Budget) -> Found:
    """Anneal `seeds` times, then evolve. An iteration is one solution priced."""
    progress, network, rng = start(budget), network_of(instance), random_state(seed)
    seeds = settings["seeds"]
    population = new_population(network, max(settings["population"], seeds))
    given = iteration = 0
    while given < seeds and not (given and spent(progress, iteration)):
        share = ANNEALING_SHARE * (given + 1) / seeds
        part = progress._replace(
            deadline=progress.started + share * (progress.deadline - progress.started),
            iterations=int(share * progress.iterations),
        )
        _, iteration = anneal(network, settings, rng, population.genes[given], iteration, part)
        given += 1
    return evolve(network, settings, rng, population, given, iteration, progress)
