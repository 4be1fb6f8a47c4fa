"""Lower bounds by relaxing the rule that each customer has exactly one depot."""

import math

import numpy as np

from orthotune.solvers.compiled import kernel
from orthotune.solvers.location.network import ANY_NUMBER, Network
from orthotune.solvers.location.subproblem import Workspace, best_sets, new_workspace
from orthotune.solvers.progress import Progress, now


class Relaxation:
    """Subgradient ascent on the multipliers (Fisher 1985).

    After `solve`, `sets[depot, customer]` and `opened` are the relaxed solution. Its last row is
    the lost sales. `bound` is the best so far, and `best_multipliers` are those that gave it.
    """

    def __init__(
        self,
        network: Network,
        multipliers: np.ndarray,
        *,
        nodes: int,
        tolerance: float = 0.0,
        step_size: float = 2.0,
        patience: int = 30,
    ) -> None:
        self.network, self.step_size, self.patience = network, step_size, patience
        self.multipliers = self.best_multipliers = multipliers
        self.space = new_workspace(network, nodes, tolerance)
        self.sets = np.zeros(network.serve_from.shape, np.bool_)
        self.values = np.zeros(len(network.sites) - 1)
        self.opened = np.zeros(0, np.int64)
        self.value = self.bound = -math.inf
        self.stalled = 0

    def solve(self, progress: Progress) -> bool:
        """Solve the relaxed problem at the present multipliers. False if the time ran out."""
        network, multipliers, values = self.network, self.multipliers, self.values
        self.sets[:] = False
        if not _solve_depots(network, self.space, multipliers, self.sets, values, progress):
            return False
        if network.open_depots == ANY_NUMBER:
            self.opened = np.flatnonzero(self.sets.any(axis=1))
            from_depots = values.sum()
        else:
            ranked = np.argsort(values, kind="stable")
            self.opened = ranked[: network.open_depots]
            self.sets[ranked[network.open_depots :]] = False
            from_depots = values[self.opened].sum()
        self.sets[-1] = network.serve_from[-1] < multipliers
        self.value = float(from_depots + np.minimum(multipliers, network.serve_from[-1]).sum())
        self.stalled += 1
        if self.value > self.bound:
            self.bound, self.best_multipliers, self.stalled = self.value, multipliers, 0
        return True

    def step(self, upper: float) -> bool:
        """Move the multipliers toward the cost `upper`. False if no customer is misassigned."""
        if self.stalled >= self.patience:
            self.step_size, self.stalled = self.step_size / 2, 0
        subgradient = 1 - self.sets.sum(axis=0)
        norm = subgradient @ subgradient
        if norm:
            length = self.step_size * (upper - self.value) / norm
            self.multipliers = self.multipliers + length * subgradient
        return bool(norm)

    def ascend(self, upper: float, iterations: int, progress: Progress) -> None:
        """Take steps until the bound meets `upper`, or the steps, their size or the time end."""
        for _ in range(iterations):
            if not self.solve(progress) or is_proof(self.bound, upper):
                return
            if not self.step(upper) or self.step_size < 1e-6:
                return


def is_proof(bound: float, cost: float) -> bool:
    """Say whether the bound meets the cost, but for rounding."""
    return bound >= cost * (1 - 1e-9)


def simple_bound(network: Network) -> float:
    """Return the cheapest deliveries plus the cheapest depots, which takes no time to find."""
    count = network.open_depots
    if count == ANY_NUMBER:
        count = int(network.required > 0)
    return float(
        network.serve.min(axis=1).sum() + np.sort(network.sites["fixed"][:-1])[:count].sum()
    )


def shared_costs(network: Network, cost: float) -> np.ndarray:
    """Return first multipliers: the cheapest delivery, and by demand a share of all other cost."""
    cheapest = network.serve.min(axis=1)
    return cheapest + (cost - cheapest.sum()) * network.demand / (network.demand.sum() or 1.0)


@kernel
def _solve_depots(
    network: Network,
    space: Workspace,
    multipliers: np.ndarray,
    sets: np.ndarray,
    values: np.ndarray,
    progress: Progress,
) -> bool:
    """Bound each depot's value, fixed cost included. It is at most 0 if it may stay closed."""
    for depot in range(len(values)):
        if now() >= progress.deadline:
            return False
        fixed = network.sites[depot].fixed
        cutoff = -fixed if network.open_depots == ANY_NUMBER else 0.0
        row = sets[depot : depot + 1]
        best = best_sets(network, space, depot, multipliers, cutoff, row, np.bool_(False))
        values[depot] = fixed + best
    return True
