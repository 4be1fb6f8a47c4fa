"""The proven optimum, by outer approximation (Duran and Grossmann 1986) on HiGHS."""

from orthotune.solvers.base import Budget, Found, Settings
from orthotune.solvers.production.descent import Descent
from orthotune.solvers.production.instance import Instance

DEFAULT_SECONDS = 60.0
MOST_ARCS = 100_000
"""On a larger network HiGHS cannot keep a time limit, so the relaxation's bound has to do."""


def solve(instance: Instance, settings: Settings, seed: int, budget: Budget) -> Found:
    if budget == Budget():
        budget = Budget(seconds=DEFAULT_SECONDS)
    descent = Descent(instance, budget, settings["tolerance"])
    if descent.is_over():
        return descent.found()
    relaxation = descent.relax(depots=3, secants=8)
    descent.dive(relaxation, descent.converge(relaxation))
    if descent.chain.arcs <= MOST_ARCS:
        descent.branch(relaxation, nodes=2**31 - 1)
    return descent.found()
