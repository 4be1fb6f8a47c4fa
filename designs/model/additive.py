"""An additive model of a search's scores, for spaces too large for a Gaussian process to learn.

It is a Bayesian linear regression on `terms`, with the prior of `shrinkage` and a constant for each
block. Late runs and good ones weigh most, so it gives each parameter's effect among the settings
that the search now favours, whatever its interactions with others.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from orthotune.designs.model.censoring import expected_above
from orthotune.designs.model.scores import HIGHEST, Scores
from orthotune.designs.model.shrinkage import HOPEFUL, SCEPTICAL, Shrinkage, Solution
from orthotune.designs.model.terms import TRENDS, Terms

_TREND_MEANS = np.array([0.05, 0.05, 0.15])
_PASSES, _STEPS_OF_DOUBT = 4, 8
_GOOD = 0.15
"""The quantile of the predictions that scores are measured from."""

_GROWTHS = np.array([0, 0.1, 0.2, 0.35, 0.6])
"""By how much a run's deviation may grow with each unit of its predicted score."""

_DEGREES = 10
"""Of the t distribution of the noise."""

_AGEING = 0.5
"""A run's weight grows with this power of its number."""

_RUNS_TO_DIFFER = 60.0
"""With few runs for each instance, the clearest instances say most about all. With far more than
this many, their own tastes would show, so each then counts as the study's average has it."""

_HAZARD, _CLEAR_HAZARD = 0.7, 2.5
_CLARITIES = 0.65, 2.0
_PRIOR_OF_SLOPES = 4.0
"""The precision of the prior belief that effects stand out more on a quieter instance."""


@dataclass(frozen=True)
class Circumstances:
    """What is known of each run beside its loss.

    One that `is_bound` was stopped, and would have lost more. With `by_size`, large instances weigh
    more. The study has a `population` of so many instances.
    """

    points: np.ndarray
    weights: np.ndarray
    is_bound: np.ndarray
    by_size: bool
    population: int


class Additive:
    """`scores` are the runs' and `fitted` their predictions, with zero for a good run in both.

    `clarity` says for each instance how clearly it shows a difference, where 1 is usual.
    """

    def __init__(self, terms: Terms, scores: Scores, runs: Circumstances) -> None:
        self.terms, self.points, self._blocks = terms, runs.points, scores.blocks
        own = terms.at(runs.points)
        columns, count = np.hstack([own, own @ terms.trends]), len(own)
        given = runs.weights * np.arange(1, count + 1) ** _AGEING
        prior, self.fitted = Shrinkage(terms.axes, _TREND_MEANS, HOPEFUL), np.zeros(count)
        counts = np.bincount(scores.instances)
        evenness = count / (count + _RUNS_TO_DIFFER * max(runs.population, len(counts)))
        precisions = weights = np.full(count, 0.7)
        for done in range(_PASSES):
            shares = given * (scores.sizes[scores.instances] if runs.by_size else 1)
            shares = shares * ((scores.noises / counts) ** evenness)[scores.instances]
            weights = weights * shares / shares.mean()
            values = _completed(scores.values, runs, self.fitted, precisions)
            roots = np.sqrt(weights)
            design = (columns - self._block_means(columns, weights)[self._blocks]) * roots[:, None]
            gram, moments = design.T @ design, design.T @ (values * roots)
            solution = prior.solve(gram, moments)
            for _ in range(1 + (done == _PASSES - 1)):
                prior.learn(solution)
                solution = prior.solve(gram, moments)
            self.fitted = columns @ solution.mean
            self.fitted -= np.quantile(self.fitted, _GOOD)
            offsets = self._block_means(values - self.fitted, weights)
            self.scores = values - offsets[self._blocks]
            if done < _PASSES - 1:
                squares = (self.scores - self.fitted) ** 2 / self._free(design, solution, weights)
                precisions = _precisions(squares, self.fitted, scores.is_compared)
                weights = precisions * (_DEGREES + 1) / (_DEGREES + squares * precisions)
                scores.revise(offsets, squares * precisions)
        self._gram, self._moments = gram, moments
        self.weights = solution.mean[:-TRENDS] + terms.trends @ solution.mean[-TRENDS:]
        hazards = _hazards(own, terms, scores.is_wild | runs.is_bound)
        self.weights += hazards
        self.fitted, self.scores = self.fitted + own @ hazards, self.scores + own @ hazards
        self._root = solution.root[:, :-TRENDS] + solution.root[:, -TRENDS:] @ terms.trends.T
        clarity = self._clarity(scores, weights) ** (1 - evenness)
        self.clarity: dict[int, float] = dict(zip(scores.labels, clarity.tolist(), strict=True))

    def mean(self, points: np.ndarray) -> np.ndarray:
        return self.terms.at(points) @ self.weights

    def gains(self, base: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return by how much each point is ahead of a base, and the deviation of that."""
        apart = self.terms.at(base[None]) - self.terms.at(points)
        return apart @ self.weights, np.linalg.norm(apart @ self._root.T, axis=1)

    def lead(self, base: np.ndarray, point: np.ndarray) -> float:
        """Return by how many deviations a point is ahead of a base, under a sceptical prior."""
        own = slice(len(self.terms.axes))
        gram, moments = self._gram[own, own], self._moments[own]
        prior = Shrinkage(self.terms.axes, np.zeros(0), SCEPTICAL)
        for _ in range(_STEPS_OF_DOUBT):
            prior.learn(prior.solve(gram, moments))
        solution = prior.solve(gram, moments)
        [apart] = self.terms.at(base[None]) - self.terms.at(point[None])
        return float(apart @ solution.mean / (np.linalg.norm(solution.root @ apart) or 1))

    def draws(self, spreads: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return rows of weights from the posterior, each axis's deviations times its spread."""
        errors = rng.standard_normal((len(spreads), len(self._root))) @ self._root
        drawn: np.ndarray = self.weights + spreads[:, self.terms.axes] * errors
        return drawn

    def _block_means(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        shares = weights / np.bincount(self._blocks, weights)[self._blocks]
        means: np.ndarray = (
            scipy.sparse.csr_array((shares, (self._blocks, np.arange(len(shares))))) @ values
        )
        return means

    def _free(self, design: np.ndarray, solution: Solution, weights: np.ndarray) -> np.ndarray:
        """Return the share of each run's variance that the fit leaves in its residual."""
        whitened = scipy.linalg.blas.dtrmm(1.0, solution.root, design.T, lower=True)
        of_block = weights / np.bincount(self._blocks, weights)[self._blocks]
        return np.maximum(1 - np.einsum("ij,ij->j", whitened, whitened) - of_block, 0.02)

    def _clarity(self, scores: Scores, weights: np.ndarray) -> np.ndarray:
        """A quiet instance is clear, unless it is quiet because nothing has an effect on it."""
        fitted = self.fitted - self._block_means(self.fitted, weights)[self._blocks]
        told, spread, total = (
            np.bincount(scores.instances, weights * each)
            for each in (fitted * self.scores, fitted**2, (self.scores - self.fitted + fitted) ** 2)
        )
        belief = _PRIOR_OF_SLOPES * (total + 0.1) / np.bincount(scores.instances)
        return np.clip((told + belief / scores.noises) / (spread + belief), *_CLARITIES)


def _completed(
    values: np.ndarray, runs: Circumstances, fitted: np.ndarray, precisions: np.ndarray
) -> np.ndarray:
    """Raise each lower bound to the score expected above it.

    The highest score is such a bound too: a run with two fatal settings is no worse than with one.
    """
    rows = runs.is_bound
    expected = expected_above(values[rows], fitted[rows], precisions[rows] ** -0.5)
    values[rows] = np.minimum(expected, HIGHEST)
    return np.where(values >= HIGHEST, np.maximum(values, fitted), values)


def _hazards(own: np.ndarray, terms: Terms, is_wild: np.ndarray) -> np.ndarray:
    """Return a charge on each choice that clearly has more wild runs than the others.

    Its dependants may be set so that these become rare. One run in thirty at ten times the cost
    then still outweighs a small gain, and no search of this size would see it.
    """
    has, rate = (own > 0) & terms.is_choice, is_wild.mean()
    counts, events = has.sum(axis=0), is_wild @ has.astype(float)
    deviations = np.sqrt(counts * (1 - counts / len(own)) * rate * (1 - rate))
    is_clear = events - counts * rate > _CLEAR_HAZARD * deviations + 0.5
    return _HAZARD * is_clear / np.maximum(own.max(axis=0), 1e-9)


def _precisions(squares: np.ndarray, fitted: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return one over each run's variance, under the likeliest growth with its prediction."""
    shapes = 1 + (_GROWTHS[:, None] * np.clip(fitted, 0, HIGHEST)) ** 2
    variances = (squares / shapes)[:, rows].mean(axis=1) + 0.02
    best = np.argmin(np.log(variances) + np.log(shapes[:, rows]).mean(axis=1))
    precisions: np.ndarray = 1 / (shapes[best] * variances[best])
    return precisions
