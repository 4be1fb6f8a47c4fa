"""A Gaussian process of a search's compressed excess, pooled over all instances and seeds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from orthotune.designs.model.censoring import expected_above
from orthotune.designs.model.kernel import Features, Kernel
from orthotune.designs.model.likelihood import Covariance, Layout, cholesky, fit_kernel

MOST_EXACT = 600
"""Past this many runs, a subset fixes the hyperparameters and carries a sparse posterior."""

_MANY_COLUMNS, _FAR = 150, 50.0
"""With main effects of more terms than this, half of a sparse posterior's centres are theirs."""

_HIGHEST_LEVEL = 4.0


@dataclass(frozen=True)
class Posterior:
    """The posterior at some points. `explained` is the root of the variance that runs removed."""

    features: Features
    mean: np.ndarray
    variance: np.ndarray
    explained: np.ndarray


@dataclass(frozen=True)
class Surrogate:
    """Predicts k(x, centres) · weights, with covariance k(x, x′) − (root k(x))ᵀ (root k(x′)).

    `r_squared` is the share of the runs' variance that it predicts when each is left out.
    """

    kernel: Kernel
    centres: Features
    weights: np.ndarray
    root: np.ndarray
    r_squared: float

    def mean(self, points: np.ndarray) -> np.ndarray:
        parts = (self.kernel.features(points[rows]) for rows in _slices(len(points)))
        return np.concatenate([self.kernel.between(p, self.centres) @ self.weights for p in parts])

    def posterior(self, points: np.ndarray) -> Posterior:
        features = self.kernel.features(points)
        prior = self.kernel.between(features, self.centres)
        explained = prior @ self.root.T
        variance = self.kernel.variances(features) - np.einsum("ij,ij->i", explained, explained)
        return Posterior(features, prior @ self.weights, np.maximum(variance, 1e-12), explained)

    def covariance(self, first: Posterior, second: Posterior) -> np.ndarray:
        prior = self.kernel.between(first.features, second.features)
        return prior - first.explained @ second.explained.T

    def deviation_from(self, anchor: Posterior, posterior: Posterior) -> np.ndarray:
        """Return the deviation of each point's difference from the one point of `anchor`."""
        shared = self.covariance(posterior, anchor)[:, 0]
        return np.sqrt(np.maximum(posterior.variance + anchor.variance - 2 * shared, 1e-12))

    def noise(self, mean: np.ndarray) -> np.ndarray:
        """Return the variance of one run about the surface, where that has this mean."""
        kernel = self.kernel
        at_zero = kernel.noise + (kernel.by_instance + kernel.by_block) / 4
        return at_zero * np.exp(kernel.growth * np.clip(mean, 0, _HIGHEST_LEVEL))

    def beyond(self, points: np.ndarray, excess: np.ndarray, is_bound: np.ndarray) -> np.ndarray:
        """Return the excesses, with each lower bound raised to the value expected above it."""
        mean = self.mean(points[is_bound])
        bounds, deviation = self.kernel.compress(excess[is_bound]), np.sqrt(self.noise(mean))
        imputed = excess.copy()
        imputed[is_bound] = self.kernel.expand(expected_above(bounds, mean, deviation))
        return imputed

    def expecting(self, points: np.ndarray) -> "Surrogate":
        """Return the surrogate with the variance that it will have after runs at these points."""
        if not len(points):
            return self
        posterior = self.posterior(points)
        joint = self.covariance(posterior, posterior) + np.diag(self.noise(posterior.mean))
        inverse = scipy.linalg.lapack.dtrtri(cholesky(joint), lower=True)[0]
        root = np.block(
            [
                [self.root, np.zeros((len(self.root), len(points)))],
                [-inverse @ posterior.explained @ self.root, inverse],
            ]
        )
        weights = np.concatenate([self.weights, np.zeros(len(points))])
        return replace(
            self, centres=self.centres.joined(posterior.features), weights=weights, root=root
        )


def fit_surrogate(kernel: Kernel, layout: Layout, excess: np.ndarray, steps: int = 0) -> Surrogate:
    """Condition on runs with this linear excess, after `steps` steps on the hyperparameters.

    A first pass finds each run's level, which sets its noise, and its instance's and block's
    constant. That is taken off before the compression, after which it would no longer be constant.
    """
    rows = spread_rows(len(excess))
    part = layout[rows]
    offsets, levels = _offsets_and_levels(kernel, part, excess[rows])
    if steps:
        kernel = fit_kernel(kernel, part, excess[rows], levels, steps)
    values = kernel.compress(excess[rows] - offsets) + offsets
    root, weights, left_out = _solved(kernel, part, values, levels)
    total = np.var(values - offsets)
    r_squared = 1 - np.mean((values - left_out) ** 2) / total if total > 1e-12 else 0.0
    if part.trust is not None:
        weights, root = weights * part.trust, root * part.trust
    exact = Surrogate(kernel, kernel.features(part.points), weights, root, float(r_squared))
    return exact if len(rows) == len(excess) else _sparse(exact, layout, kernel.compress(excess))


def log_evidence(kernel: Kernel, layouts: Sequence[Layout], excess: np.ndarray) -> list[float]:
    """Return the runs' log likelihood under layouts that differ only in their trust."""
    offsets, levels = _offsets_and_levels(kernel, layouts[0], excess)
    values = kernel.compress(excess - offsets) + offsets
    found = []
    for layout in layouts:
        factor = Covariance(kernel, layout, levels).factor
        whitened = scipy.linalg.solve_triangular(factor, values, lower=True, check_finite=False)
        found.append(float(-whitened @ whitened / 2 - np.log(np.diag(factor)).sum()))
    return found


def _offsets_and_levels(
    kernel: Kernel, layout: Layout, excess: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    values = kernel.compress(excess)
    levels = np.full(len(values), np.clip(values.mean(), 0, _HIGHEST_LEVEL))
    _, weights, left_out = _solved(kernel, layout, values, levels)
    offsets = layout.offsets(kernel) @ weights
    return offsets, np.clip(left_out - offsets, 0, _HIGHEST_LEVEL)


def spread_rows(count: int, most: int = MOST_EXACT) -> np.ndarray:
    """Spread the rows over the whole search, more densely over its late and better part."""
    if count <= most:
        return np.arange(count)
    share = np.linspace(0, 1, most)
    return np.arange(most) + ((count - most) * share**0.8).astype(int)


def _solved(
    kernel: Kernel, layout: Layout, values: np.ndarray, levels: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the inverse factor, the weights, and each value as all the others predict it."""
    root = scipy.linalg.lapack.dtrtri(Covariance(kernel, layout, levels).factor, lower=True)[0]
    weights = root.T @ (root @ values)
    return root, weights, values - weights / np.einsum("ij,ij->j", root, root)


def _sparse(exact: Surrogate, layout: Layout, values: np.ndarray) -> Surrogate:
    """Condition on all runs through the subset's points (the FITC approximation)."""
    kernel, centres = exact.kernel, exact.centres
    if centres.basis.shape[1] > _MANY_COLUMNS:
        centres = centres[1::2].joined(_main_effects(centres, MOST_EXACT // 2))
    guess = exact.mean(layout.points)
    noise = exact.noise(guess)
    for labels, variance in ((layout.instances, 1.0), (layout.blocks, kernel.block)):
        groups = np.unique(labels, return_inverse=True)[1]
        pull = np.bincount(groups, (values - guess) / noise)
        values = values - (pull / (np.bincount(groups, 1 / noise) + 1 / variance))[groups]

    factor = cholesky(kernel.between(centres, centres))
    gram, pulled = np.zeros_like(factor), np.zeros(len(factor))
    for rows in _slices(len(values)):
        features = kernel.features(layout.points[rows])
        prior = kernel.between(features, centres)
        whitened = scipy.linalg.solve_triangular(factor, prior.T, lower=True, check_finite=False)
        missed = kernel.variances(features) - np.einsum("ij,ij->j", whitened, whitened)
        deviations = np.sqrt(noise[rows] + np.maximum(missed, 0))
        whitened /= deviations
        gram += whitened @ whitened.T
        pulled += whitened @ (values[rows] / deviations)
    gains, axes = np.linalg.eigh(gram)
    gains = np.maximum(gains, 0)
    back = scipy.linalg.solve_triangular(factor, axes, lower=True, trans="T", check_finite=False)
    weights = back @ (axes.T @ pulled / (1 + gains))
    root = (back * np.sqrt(gains / (1 + gains))).T
    return replace(exact, centres=centres, weights=weights, root=root)


def _main_effects(like: Features, count: int) -> Features:
    """Return centres that stand for the largest terms of the main effects, and lie near no point.

    Some hundred runs cannot carry all that thousands say about each of many axes.
    """
    columns = np.argsort(-like.basis.var(axis=0), kind="stable")[:count]
    scaled = np.zeros((len(columns), like.scaled.shape[1]))
    scaled[:, 0] = _FAR * np.arange(1, len(columns) + 1)
    return Features(scaled, _FAR * np.eye(like.basis.shape[1])[columns])


def _slices(count: int) -> list[slice]:
    """Cut rows into pieces, so that a kernel matrix takes megabytes however large the study is."""
    return [slice(start, start + 2048) for start in range(0, max(count, 1), 2048)]
