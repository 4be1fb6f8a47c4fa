"""Choosing a batch of runs from candidates whose joint posterior is known."""

from collections.abc import Iterator

import numpy as np

from orthotune.designs.likelihood import cholesky

_DRAWS = 256
KAPPA = 2.0
MIX = 1
TEMPER = 1.0


def picks(
    mean: np.ndarray,
    covariance: np.ndarray,
    noise: np.ndarray,
    allowed: np.ndarray,
    rng: np.random.Generator,
) -> Iterator[int]:
    """Yield candidates, lowering the variance around each. The caller may edit `allowed`."""
    best = int(np.argmin(mean))
    draws = mean[:, None] + TEMPER * cholesky(covariance) @ rng.standard_normal((len(mean), _DRAWS))
    rivals, wins = np.unique(draws.argmin(axis=0), return_counts=True)
    covariance = covariance.copy()
    turn = 0
    while allowed.any():
        variance = np.maximum(np.diag(covariance), 0)
        apart = np.sqrt(np.maximum(variance + variance[best] - 2 * covariance[best], 1e-12))
        if MIX and turn % MIX == 0:
            contrasts = covariance[rivals] - wins @ covariance[rivals] / _DRAWS
            weights = wins / (apart[rivals] + apart[rivals].mean() / 2)
            merit = weights @ contrasts**2 / (variance + noise)
        else:
            merit = KAPPA * apart - mean
        pick = int(np.argmax(np.where(allowed, merit, -np.inf)))
        yield pick
        column = covariance[pick] / np.sqrt(variance[pick] + noise[pick] + 1e-9)
        covariance -= np.outer(column, column)
        turn += 1
