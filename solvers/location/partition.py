"""The optimum on HiGHS where the running cost depends on variance too, by set partitioning.

A plan costs at least the Lagrangian bound plus the reduced cost of any one of its depots' sets. So
only sets whose reduced cost is below the gap can be in a better plan. They are listed, and HiGHS
chooses among them (as Baldacci, Christofides and Mingozzi 2008 do for routes).
"""

import numpy as np

from orthotune.solvers.location.genes import new_genes
from orthotune.solvers.location.incumbent import Incumbent
from orthotune.solvers.location.network import running_costs
from orthotune.solvers.location.relaxation import Relaxation
from orthotune.solvers.location.subproblem import best_sets, new_workspace
from orthotune.solvers.program import Program

MOST_ENTRIES = 4_000_000
"""The most sets that are listed, times the number of customers."""
NODES = 1_000_000


def partition(incumbent: Incumbent, relaxation: Relaxation) -> None:
    """Close a growing part of the gap, until all of it is closed or there are too many sets."""
    relaxation.multipliers = relaxation.best_multipliers
    if not relaxation.solve(incumbent.progress):
        return
    for share in (1 / 64, 1 / 16, 1 / 4, 1):
        margin = share * (incumbent.cost - relaxation.value) * (1 + 1e-9)
        listed = _sets_within(incumbent, relaxation, margin)
        if listed is None:
            return
        depots, sets = listed
        values, bound = incumbent.branch(_program(incumbent, depots, sets))
        incumbent.raise_bound(min(bound, relaxation.value + margin))
        if values is not None:
            genes, chosen = new_genes(incumbent.network), values > 0.5
            genes[: sets.shape[1]] = depots[chosen][sets[chosen].argmax(axis=0)]
            incumbent.offer(genes)


def _sets_within(
    incumbent: Incumbent, relaxation: Relaxation, margin: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the depot and the members of each set whose reduced cost is below `margin`."""
    network, customers = incumbent.network, len(incumbent.network.demand)
    space = new_workspace(network, min(NODES, 100 * NODES // customers), 0.0)
    depots: list[int] = []
    sets = np.zeros((MOST_ENTRIES // customers, customers), np.bool_)
    for depot, value in enumerate(relaxation.values):
        if incumbent.is_final():
            return None
        cutoff = value + margin - network.sites["fixed"][depot]
        room = sets[len(depots) :]
        if best_sets(network, space, depot, relaxation.multipliers, cutoff, room, True) < cutoff:
            return None
        depots += [depot] * space.limits[0]["listed"]
    # With the best plan's own sets the program always has a solution.
    assignment = incumbent.genes[:customers]
    used = np.unique(assignment)
    return np.array([*depots, *used]), np.vstack([sets[: len(depots)], assignment == used[:, None]])


def _program(incumbent: Incumbent, depots: np.ndarray, sets: np.ndarray) -> Program:
    network, program = incumbent.network, Program()
    costs = network.sites["fixed"][depots] + (network.serve_from[depots] * sets).sum(axis=1)
    costs += running_costs(network, depots, sets @ network.demand, sets @ network.variance)
    program.add_rows(np.ones(sets.shape[1]), 1)
    limits = program.add_rows(np.zeros(len(network.sites) - 1), 1)
    columns, rows = np.nonzero(sets)
    starts = np.searchsorted(columns, np.arange(len(sets)))
    entries = np.insert(rows, starts, limits[depots]).astype(np.int32)
    offsets = (starts + np.arange(len(sets))).astype(np.int32)
    count, ones = len(sets), np.ones(len(entries))
    lower, upper = np.zeros(count), np.ones(count)
    program.highs.addCols(
        count, costs / incumbent.unit, lower, upper, len(entries), offsets, entries, ones
    )
    program.set_whole(np.arange(count))
    # On many dense columns, presolve takes longer than the search and overruns the time limit.
    program.highs.setOptionValue("presolve", "off")
    return program
