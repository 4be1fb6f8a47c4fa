"""`discount.exact`: the location models' exact solver."""

from orthotune.solvers.base import Budget, Found, Settings
from orthotune.solvers.discount.instance import Instance
from orthotune.solvers.discount.network import network_of
from orthotune.solvers.location.exact import solve_network
from orthotune.solvers.progress import start


def solve(instance: Instance, settings: Settings, seed: int, budget: Budget) -> Found:
    progress = start(budget)
    return solve_network(network_of(instance), progress)
