"""Our own solver. Set-ups are charged whatever is made, so only whole numbers spoil convexity."""

from orthotune.solvers.base import Budget, Found, Settings
from orthotune.solvers.production.descent import Descent
from orthotune.solvers.production.instance import Instance

# Rounding costs a few units' worth of transport. That matters only where demands are a few units,
# and branching repays its time only on a small network.
BRANCH_GAP = 1e-4
BRANCH_ARCS = 5_000
BRANCH_NODES = 200


def solve(instance: Instance, settings: Settings, seed: int, budget: Budget) -> Found:
    descent = Descent(instance, budget, settings["tolerance"])
    if descent.is_over():
        return descent.found()
    relaxation = descent.relax(settings["first_depots"], settings["first_cuts"])
    descent.dive(relaxation, descent.converge(relaxation))
    is_far = descent.cost - descent.bound > BRANCH_GAP * descent.cost
    if is_far and descent.chain.arcs <= BRANCH_ARCS:
        descent.branch(relaxation, BRANCH_NODES)
    return descent.found()
