"""`unreliable.search`: the location models' iterated local search."""

from orthotune.solvers.base import Budget, Found, Settings
from orthotune.solvers.location.search import solve_network
from orthotune.solvers.progress import start
from orthotune.solvers.unreliable.instance import Instance
from orthotune.solvers.unreliable.network import network_of


def solve(instance: Instance, settings: Settings, seed: int, budget: Budget) -> Found:
    progress = start(budget)
    return solve_network(network_of(instance), settings, seed, progress)
