"""The best plan and the best bound while an exact method runs."""

import math

import numpy as np

from orthotune.solvers.compiled import kernel
from orthotune.solvers.location.genes import adopt, new_genes, record
from orthotune.solvers.location.layout import Layout, new_layout
from orthotune.solvers.location.network import Network
from orthotune.solvers.location.relaxation import is_proof, simple_bound
from orthotune.solvers.program import Program
from orthotune.solvers.progress import Progress, now


class Incumbent:
    """`cost` is infinite while there is no plan, and `bound` is when there can be none."""

    def __init__(self, network: Network, progress: Progress) -> None:
        self.network, self.progress, self.layout = network, progress, new_layout(network)
        self.genes, self.cost, self.bound = new_genes(network), math.inf, simple_bound(network)
        self.steps = 0

    def offer(self, genes: np.ndarray) -> None:
        """Price a plan exactly, and keep it if it is feasible and the cheapest."""
        state = self.genes, self.cost, self.steps, self.progress
        self.cost = _offer(self.network, self.layout, genes, *state)

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, min(bound, self.cost))

    def is_final(self) -> bool:
        """Say whether the plan is proven, or the time is up."""
        return is_proof(self.bound, self.cost) or now() >= self.progress.deadline

    @property
    def unit(self) -> float:
        """Return the cost that a program counts as 1, since HiGHS's tolerances are absolute."""
        size = self.cost if self.cost < math.inf else self.network.wall
        return 1.0 if 1e3 <= size <= 1e8 else size / 1e5

    def branch(self, program: Program) -> tuple[np.ndarray | None, float]:
        """Solve a program in the time left. Return its best columns, if any, and its bound."""
        self.steps += 1
        program.highs.setOptionValue("mip_rel_gap", 1e-10)
        program.highs.setOptionValue("mip_feasibility_tolerance", 1e-8)
        seconds = self.progress.deadline - now()
        values = program.solve(seconds)
        if program.is_infeasible():
            return None, math.inf
        info = program.highs.getInfo()
        return values, info.mip_dual_bound * self.unit if seconds > 0 and info.valid else -math.inf


@kernel
def _offer(
    network: Network,
    layout: Layout,
    genes: np.ndarray,
    best: np.ndarray,
    cost: float,
    step: int,
    progress: Progress,
) -> float:
    adopt(network, layout, genes)
    return record(network, layout, best, cost, step, progress)
