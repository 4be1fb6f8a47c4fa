"""The proven optimum, by outer approximation and branch and bound on HiGHS."""

from orthotune.solvers.base import EXACT_SECONDS, Budget, Found, Settings
from orthotune.solvers.catalog import check_settings, find_solver
from orthotune.solvers.production import search
from orthotune.solvers.production.descent import Descent
from orthotune.solvers.production.instance import Instance

BRANCH_UP_TO = 100_000
"""With more arcs HiGHS cannot keep a time limit, so the bound of `search` has to do."""


def solve(instance: Instance, settings: Settings, seed: int, budget: Budget) -> Found:
    if budget == Budget():
        budget = Budget(seconds=EXACT_SECONDS)
    if instance.arcs > BRANCH_UP_TO:
        defaults = check_settings(find_solver("production.search")[1].parameters, None)
        return search.solve(instance, {**defaults, **settings}, seed, budget)
    descent = Descent(instance, budget, settings["tolerance"])
    if not descent.is_over():
        relaxation = descent.relax()
        descent.converge(relaxation)
        descent.dive(relaxation)
        descent.branch(relaxation, nodes=2**31 - 1)
    return descent.found()
