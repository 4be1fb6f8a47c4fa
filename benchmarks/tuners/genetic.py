"""pygmo's genetic algorithm on shifted test functions, with 1,500 evaluations."""

import functools

import numpy as np
import pygmo

from benchmarks.tuners.scenario import Scenario, choice, number

_DIMENSIONS, _EVALUATIONS = 10, 1500


@functools.cache
def _problem(instance):
    kind = (pygmo.rastrigin, pygmo.ackley, pygmo.griewank, pygmo.rosenbrock)[instance % 4]
    shift = np.random.default_rng(instance).uniform(-1, 1, _DIMENSIONS)
    return pygmo.problem(pygmo.translate(kind(_DIMENSIONS), shift))


def solve(params, instance, seed):
    """Return 10 plus the decimal logarithm of the error."""
    size = 2 * params["pairs"]
    algorithm = pygmo.sga(
        gen=_EVALUATIONS // size - 1,
        cr=params["crossover_rate"],
        eta_c=params.get("crossover_index", 1.0),
        m=params["mutation_rate"],
        param_m=params.get("mutation_index", params.get("mutation_width", 1.0)),
        param_s=min(params["selected"], size),
        crossover=params["crossover"],
        mutation=params["mutation"],
        selection=params["selection"],
        seed=seed,
    )
    population = pygmo.population(_problem(instance), size, seed=seed)
    return 10 + float(np.log10(pygmo.algorithm(algorithm).evolve(population).champion_f[0] + 1e-9))


SCENARIO = Scenario(
    "pygmo-sga",
    True,
    {
        "pairs": number(3, 100, 20, log=True),
        "crossover": choice("exponential", "binomial", "single", "sbx"),
        "crossover_rate": number(0.0, 1.0, 0.9),
        "crossover_index": number(1.0, 99.0, 1.0, log=True, when='crossover == "sbx"'),
        "mutation": choice("polynomial", "gaussian", "uniform"),
        "mutation_rate": number(0.005, 1.0, 0.02, log=True),
        "mutation_index": number(1.0, 99.0, 1.0, log=True, when='mutation == "polynomial"'),
        "mutation_width": number(0.001, 0.99, 0.1, log=True, when='mutation == "gaussian"'),
        "selection": choice("tournament", "truncated"),
        "selected": number(1, 20, 2),
    },
    solve,
)
