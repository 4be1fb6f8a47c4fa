"""Our own solver. Set-ups are charged whatever is made, so only whole numbers spoil convexity.

Each step suits networks of some size, counted in arcs: smoothed prices large ones, linear programs
all but the largest, and branching small ones, where one unit of rounding is a visible cost.
"""

from orthotune.solvers.base import Budget, Found, Settings
from orthotune.solvers.production.descent import Descent
from orthotune.solvers.production.instance import Instance

SMOOTH_ABOVE = 10_000
PROGRAMS_UP_TO = 200_000
BRANCH_UP_TO = 5_000
TINY_UP_TO = 100
BRANCH_GAP = 3e-4
"""Unless the network is tiny, closing a smaller gap is not worth the seconds of branching."""
BRANCH_NODES = 200
FURTHER_PASSES = 4


def solve(instance: Instance, settings: Settings, seed: int, budget: Budget) -> Found:
    descent = Descent(instance, budget, settings["tolerance"])
    arcs = instance.arcs
    if arcs > SMOOTH_ABOVE:
        descent.smooth(settings)
    if arcs > PROGRAMS_UP_TO:
        passes = 0 if budget == Budget() else FURTHER_PASSES
        for number in range(1, passes + 1):
            descent.smooth({**settings, "steps": settings["steps"] * 2**number})
    elif not descent.is_over():
        relaxation = descent.relax()
        descent.converge(relaxation)
        descent.dive(relaxation)
        if arcs > TINY_UP_TO:
            descent.tolerance = max(descent.tolerance, BRANCH_GAP)
        if arcs <= BRANCH_UP_TO:
            descent.branch(relaxation, BRANCH_NODES)
    return descent.found()
