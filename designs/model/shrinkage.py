"""Least squares with a prior under which few groups of terms matter, and few terms within those.

Each group has a scale, whose distribution over the groups is learned (adaptive shrinkage; Stephens,
2017), and a few of a group's terms are far larger than that. Expectation propagation (Minka, 2001)
replaces this prior with the normal one that gives each term the same posterior mean and variance.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from orthotune.designs.model.likelihood import cholesky

_SCALES = np.array([0.005, 0.04, 0.11, 0.16, 0.28, 0.56, 1.1, 2.3, 4.7, 10.0])
"""In units of the noise."""

HOPEFUL = np.array([0.0, 0.0, 9.0, 3.0, 2.2, 1.5, 1.0, 0.6, 0.3, 0.2])
SCEPTICAL = np.array([8.0, 1.0, 0.6, 0.4, 0.4, 0.4, 0.4, 0.3, 0.2, 0.1])
"""The imagined groups that have each scale. A search must hope for small effects everywhere, or it
would never find one. Its findings must be judged as if most groups did nothing."""

_FACTORS, _FACTOR_CHANCES = np.array([0.4, 1.0, 3.5]), np.array([0.45, 0.45, 0.1])
_FIRST_DEVIATION, _LEARNING_STEPS = 0.3, 6
_DAMPING = 0.3
"""The share of the last prior that an update keeps, since all terms move at once."""


@dataclass(frozen=True)
class Solution:
    """A normal posterior, whose covariance is `root`ᵀ `root`."""

    mean: np.ndarray
    root: np.ndarray


class Shrinkage:
    """The prior of terms in these `groups`, and then of terms whose prior means are `fixed`."""

    def __init__(self, groups: np.ndarray, fixed: np.ndarray, imagined: np.ndarray) -> None:
        self._groups, self._imagined = np.unique(groups, return_inverse=True)[1], imagined
        self._precisions = np.full(len(groups) + len(fixed), _FIRST_DEVIATION**-2)
        self._pulls = self._precisions * np.concatenate([np.zeros(len(groups)), fixed])

    def solve(self, gram: np.ndarray, moments: np.ndarray) -> Solution:
        """Return the posterior, given XᵀX and Xᵀy of data with unit noise."""
        factor = cholesky(gram + np.diag(self._precisions))
        root = scipy.linalg.lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        return Solution(root.T @ (root @ (moments + self._pulls)), root)

    def learn(self, solution: Solution) -> None:
        """Update each term's prior from what the data alone say of it, given the other priors."""
        own = slice(len(self._groups))
        precisions, pulls, means = self._precisions[own], self._pulls[own], solution.mean[own]
        variances = np.einsum("ij,ij->j", solution.root, solution.root)[own]
        errors = 1 / np.maximum(1 / variances - precisions, 1e-3)
        estimates = errors * (means / variances - pulls)
        wanted_means, wanted_variances = _moments(estimates, errors, self._groups, self._imagined)
        wanted = 1 / np.clip(wanted_variances, 1e-6, 0.97 * errors) - 1 / errors
        precisions[:] = precisions**_DAMPING * np.maximum(wanted, 1e-3) ** (1 - _DAMPING)
        means = _DAMPING * means + (1 - _DAMPING) * wanted_means
        pulls[:] = means * (precisions + 1 / errors) - estimates / errors


def _moments(
    estimates: np.ndarray, errors: np.ndarray, groups: np.ndarray, imagined: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the posterior means and variances of terms with these estimates and squared errors."""
    priors = (_SCALES[:, None] * _FACTORS) ** 2
    totals = errors[:, None, None] + priors
    logs = np.log(_FACTOR_CHANCES) - (np.log(totals) + estimates[:, None, None] ** 2 / totals) / 2
    highest = logs.max(axis=2, keepdims=True)
    densities = np.exp(logs - highest)
    sums = densities.sum(axis=2, keepdims=True)
    of_groups = np.column_stack(
        [np.bincount(groups, each) for each in (np.log(sums) + highest)[:, :, 0].T]
    )
    of_groups[:, imagined == 0] = -np.inf
    likelihoods, counts = np.exp(of_groups - of_groups.max(axis=1, keepdims=True)), imagined
    for _ in range(_LEARNING_STEPS):
        chances = likelihoods * counts
        chances /= chances.sum(axis=1, keepdims=True)
        counts = chances.sum(axis=0) + imagined
    chances, kept = chances[groups][:, :, None] * densities / sums, priors / totals
    share, square = ((chances * kept**power).sum(axis=(1, 2)) for power in (1, 2))
    return share * estimates, share * errors + (square - share**2) * estimates**2
