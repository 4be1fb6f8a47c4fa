"""PyVRP's iterated local search on capacitated routing, with a limit on the moves it evaluates."""

import functools
import warnings

import numpy as np
import pyvrp
from pyvrp import search

from benchmarks.tuners.scenario import Scenario, choice, number

_MOVES = 60_000
_MOVES_PER_ITERATION = 600
"""What an iteration's own overhead counts as."""

_OPERATORS = ("Relocate2", "Relocate3", "Swap11", "Swap21", "Swap22", "Swap33", "SwapTails")


@functools.cache
def _problem(instance):
    rng = np.random.default_rng(instance)
    clients = 30 + instance % 4 * 3
    places, demands = rng.integers(0, 1000, (clients + 1, 2)), rng.integers(1, 20, clients)
    model = pyvrp.Model()
    locations = [model.add_location(x, y) for x, y in places.tolist()]
    model.add_depot(locations[0])
    model.add_vehicle_type(12, capacity=int(rng.integers(60, 110)))
    for location, demand in zip(locations[1:], demands.tolist(), strict=True):
        model.add_client(location, delivery=demand)
    for start, here in zip(locations, places, strict=True):
        for end, there in zip(locations, places, strict=True):
            model.add_edge(start, end, round(float(np.hypot(*(here - there)))))
    return model.data()


class _Metered:
    """A local search that counts its work, and the stopping criterion that reads the count."""

    def __init__(self, local_search):
        self._search, self._moves = local_search, 0

    def __call__(self, *arguments, **options):
        solution = self._search(*arguments, **options)
        self._moves += self._search.statistics.num_moves + _MOVES_PER_ITERATION
        return solution

    def is_spent(self, best_cost):
        return self._moves >= _MOVES


def solve(params, instance, seed):
    """Return the distance, with a heavy price on any overload."""
    data, rng = _problem(instance), pyvrp.RandomNumberGenerator(seed=seed)
    near = search.NeighbourhoodParams(0, params["neighbours"], params["symmetric"] == "yes")
    least = params["least_perturbations"]
    perturbation = search.PerturbationParams(least, least + params["more_perturbations"])
    local_search = search.LocalSearch(
        data, rng, search.compute_neighbours(data, near), search.PerturbationManager(perturbation)
    )
    for name in ("Relocate1", *(name for name in _OPERATORS if params[name] == "yes")):
        local_search.add_operator(getattr(search, name)(data))
    penalty = pyvrp.PenaltyParams(
        params.get("update_interval", 10**6),
        params.get("penalty_increase", 1.5),
        params.get("penalty_decrease", 0.9),
        params.get("target_feasible", 0.65),
    )
    penalties = pyvrp.PenaltyManager(([params["penalty"]], 1, 1), penalty)
    metered = _Metered(local_search)
    start = pyvrp.Solution.make_random(data, rng)
    start = metered(start, penalties.max_cost_evaluator(), exhaustive=True)
    settings = pyvrp.IteratedLocalSearchParams(
        history_length=params["history"], exhaustive_on_best=params["exhaustive"] == "yes"
    )
    with warnings.catch_warnings(action="ignore"):
        algorithm = pyvrp.IteratedLocalSearch(data, penalties, metered, start, settings)
        best = algorithm.run(metered.is_spent, collect_stats=False).best
    return float(best.distance() + 100 * sum(best.excess_load()))


_ADAPTS = 'adapt_penalty == "yes"'

SCENARIO = Scenario(
    "pyvrp",
    False,
    {
        "neighbours": number(2, 29, 20),
        "symmetric": choice("yes", "no"),
        "least_perturbations": number(1, 15, 1),
        "more_perturbations": number(0, 25, 24),
        **{name: choice("yes", "no") for name in _OPERATORS},
        "history": number(1, 300, 300, log=True),
        "exhaustive": choice("yes", "no"),
        "penalty": number(1.0, 100000.0, 50000.0, log=True),
        "adapt_penalty": choice("no", "yes"),
        "update_interval": number(1, 20, 10, when=_ADAPTS),
        "penalty_increase": number(1.0, 5.0, 1.5, when=_ADAPTS),
        "penalty_decrease": number(0.1, 1.0, 0.9, when=_ADAPTS),
        "target_feasible": number(0.05, 0.95, 0.65, when=_ADAPTS),
    },
    solve,
)
