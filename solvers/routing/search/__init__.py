"""Our own solver: explore sets of depots, race the best of them, and recombine the results.

Every stage is made of anneals by ruin and recreate, short ones around a change or long ones over
the whole solution. The stages are plain Python, and only the anneals and estimates are compiled.
"""

from orthotune.solvers.base import Budget, Found, Settings
from orthotune.solvers.routing.instance import Instance
from orthotune.solvers.routing.network import decision_of
from orthotune.solvers.routing.packing import last_resort
from orthotune.solvers.routing.search.effort import Effort
from orthotune.solvers.routing.search.evolve import evolve, race
from orthotune.solvers.routing.search.explore import explore, first_solution
from orthotune.solvers.routing.search.tours import routes_of


def solve(instance: Instance, settings: Settings, seed: int, budget: Budget) -> Found:
    """Search until the budget ends. An iteration is one ruin and recreate."""
    effort = Effort(instance, settings, seed, budget)
    evolve(effort, race(effort, explore(effort, first_solution(effort))))
    if effort.best is None:
        return last_resort(instance, effort.rng, effort.done)
    decision = decision_of(effort.network, routes_of(effort.network, effort.best))
    return Found(decision, effort.best.cost, effort.done, effort.progress.curve())
