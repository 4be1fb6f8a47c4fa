"""Scenarios of our own solvers, under limits on iterations."""

import functools

from benchmarks.tuners.scenario import Scenario, number
from orthotune.solvers import api
from orthotune.solvers.base import Budget
from orthotune.solvers.reading import parse_instance

_CLOSE_SEEDS = 36
"""Tuned annealers differ by hundredths of a percent, which takes many test runs to see."""


@functools.cache
def _instance(model, seed, **options):
    return parse_instance(api.generate(model, seed, **options), model)


def _cost(solver, instance, params, seed, iterations=None):
    return api.solve(instance, solver, params, seed, Budget(iterations=iterations))["cost"]


def routing_sa(params, number, seed):
    instance = _instance("routing", number, kind="plane", customers=20 + number % 4 * 3, depots=5)
    return _cost("routing.sa", instance, params, seed, 8000)


def production_sa(params, number, seed):
    instance = _instance("production", number, size=1 + number % 2)
    return _cost("production.sa", instance, params, seed, 500)


def unreliable_sa(params, number, seed):
    sizes = {"depots": 50, "customers": 50 + number % 4 * 5, "open_depots": 12}
    instance = _instance("unreliable", number, **sizes, capacity_ratio=1.5)
    return _cost("unreliable.sa", instance, {**params, "steps": 3000 // params["moves"]}, seed)


def discount_sa_ga(params, number, seed):
    """The annealer gets a share of 3,000 evaluations, and the genetic algorithm the rest."""
    instance = _instance("discount", number, depots=10, customers=30 + number % 4 * 3)
    settings = dict(params)
    annealed = settings.pop("annealing_share") * 3000
    settings["steps"] = max(int(annealed / params["seeds"] / params["moves"]), 1)
    settings["generations"] = max(int((3000 - annealed) / params["population"]), 1)
    return _cost("discount.sa-ga", instance, settings, seed)


def production_ga(params, number, seed):
    """The algorithm stops after its generations, or after 400 children."""
    instance = _instance("production", number, size=1 + number % 2)
    generations = min(params["generations"], 400 // params["population"])
    return _cost("production.ga", instance, {**params, "generations": generations}, seed)


SCENARIOS = [
    Scenario(
        "routing.sa",
        False,
        {
            "temperature": number(10.0, 10000.0, 1300.0, log=True),
            "cooling": number(0.8, 0.999, 0.95),
            "inner_patience": number(10, 400, 60, log=True),
            "outer_patience": number(5, 100, 30, log=True),
        },
        routing_sa,
        _CLOSE_SEEDS,
    ),
    Scenario(
        "production.sa",
        False,
        {
            "population": number(1, 11, 4),
            "steps": number(5, 100, 59),
            "cooling": number(0.5, 0.99, 0.8),
            "final_temperature": number(0.01, 1000.0, 0.3, log=True),
        },
        production_sa,
        _CLOSE_SEEDS,
    ),
    Scenario(
        "unreliable.sa",
        False,
        {
            "temperature": number(0.0001, 1.0, 0.02, log=True),
            "cooling": number(0.8, 0.999, 0.97),
            "moves": number(5, 500, 100, log=True),
            "reassign_rate": number(0.0, 1.0, 0.7),
        },
        unreliable_sa,
        _CLOSE_SEEDS,
    ),
    Scenario(
        "discount.sa-ga",
        True,
        {
            "annealing_share": number(0.1, 0.9, 0.5),
            "seeds": number(1, 10, 5),
            "temperature": number(10.0, 100000.0, 1000.0, log=True),
            "final_temperature": number(0.001, 10.0, 0.01, log=True),
            "moves": number(1, 30, 10, log=True),
            "population": number(10, 200, 50),
            "crossover_rate": number(0.0, 1.0, 0.8),
            "mutation_rate": number(0.0, 1.0, 0.3),
        },
        discount_sa_ga,
    ),
    Scenario(
        "production.ga",
        True,
        {
            "population": number(4, 200, 50, log=True),
            "generations": number(2, 100, 6, log=True),
            "crossover_rate": number(0.0, 1.0, 0.6),
            "mutation_rate": number(0.001, 1.0, 0.01, log=True),
        },
        production_ga,
    ),
]
