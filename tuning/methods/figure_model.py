"""A Gaussian process of one reported figure, and the chance that it breaks a constraint.

Weighing a point by that chance follows Gardner et al. (2014) and Gelbart, Snoek and Adams (2014).
"""

import math

import numpy as np
import scipy

from orthotune.designs.model.excess import Excess
from orthotune.designs.model.likelihood import Layout
from orthotune.designs.model.surrogate import Surrogate
from orthotune.tuning.study.figures import Limit

_NOISE_OF_A_MEAN, _NOISE_OF_EVERY_RUN = 0.25, 5.0
"""Multiples of one run's variance that keep a safe point far enough inside its limit for the
confirmation to bear that out: for a mean over about twenty runs, and for the worst of many."""

_SLOPE = 0.05
"""Where a breach is certain, its chance grows this much a deviation, to show the way back."""

_LATEST_RUNS = 1000


class FigureModel:
    """Predicts a figure's `losses`, which are its values with the sign that makes lower better."""

    def __init__(
        self, surrogate: Surrogate, layout: Layout, losses: np.ndarray, excess: Excess, sign: int
    ) -> None:
        self._surrogate, self._sign = surrogate, sign
        rows = slice(-_LATEST_RUNS, None)
        labels = np.unique(layout.instances[rows], return_inverse=True)[1]
        counts, units = np.bincount(labels), excess.units[rows]
        rests = losses[rows] - units * surrogate.kernel.expand(surrogate.mean(layout.points[rows]))
        # On each instance, the loss is its offset plus its unit times the predicted excess.
        self._units = np.bincount(labels, units) / counts
        self._offsets = np.bincount(labels, rests) / counts

    def mean(self, points: np.ndarray, deviations: float = 0.0) -> np.ndarray:
        """Return the mean loss over the instances, moved by so many posterior deviations."""
        if deviations:
            posterior = self._surrogate.posterior(points)
            values = posterior.mean + deviations * np.sqrt(posterior.variance)
        else:
            values = self._surrogate.mean(points)
        return self._offsets.mean() + self._units.mean() * self._surrogate.kernel.expand(values)

    def breach(self, points: np.ndarray, limit: Limit) -> np.ndarray:
        """Return the chance that each point breaks a limit, and a little more where it is sure."""
        surrogate, offsets, units = self._surrogate, self._offsets, self._units
        if not limit.in_every_run:
            offsets, units = offsets.mean(keepdims=True), units.mean(keepdims=True)
        posterior = surrogate.posterior(points)
        share = _NOISE_OF_EVERY_RUN if limit.in_every_run else _NOISE_OF_A_MEAN
        deviation = np.sqrt(posterior.variance + share * surrogate.noise(posterior.mean))
        low, high = sorted((self._sign * limit.least, self._sign * limit.most))
        beyond = np.full(len(points), -math.inf)
        for end, side in ((high, 1), (low, -1)):
            if math.isfinite(end):
                edge = surrogate.kernel.compress((side * (end - offsets) / units).min())
                beyond = np.maximum(beyond, (side * posterior.mean - edge) / deviation)
        return scipy.special.ndtr(beyond) + _SLOPE * np.maximum(beyond, 0)
