"""Searching the model for the points that are best, or that may turn out to be."""

from collections.abc import Callable

import numpy as np

from orthotune.designs.surrogate import Surrogate
from orthotune.tuning.methods.cube import distinct
from orthotune.tuning.methods.model import Model

_OPTIMISM = np.array([0.0, 1.0, 2.0, 3.0])
"""Each of these many deviations below the mean is a bound with a population of its own."""

TOLERATED_DANGER = 0.25
_SAFE = 0.08
_PENALTY = 100.0
CAUTION = 0.5
ROUNDS = 3

Score = Callable[[np.ndarray], np.ndarray]


def shortlist(
    model: Model, surrogate: Surrogate, rng: np.random.Generator, limit: float | None, size: int
) -> np.ndarray:
    """Return about `size` safe points with low confidence bounds, for several levels of confidence."""
    leaders = best_tried(model, limit)
    anchor = surrogate.belief(leaders[:1])

    def bounds(points: np.ndarray) -> np.ndarray:
        belief = surrogate.belief(points)
        mean = belief.mean + _penalty(model.danger(points, limit), TOLERATED_DANGER)
        return mean - _OPTIMISM[:, None] * surrogate.deviation_from(anchor, belief)

    anywhere = surrogate.kernel.unwarp(rng.random((64, model.cube.axes)))
    others = leaders[rng.integers(len(leaders), size=32)]
    starts = np.vstack([leaders[:32], others, model.cube.settle(anywhere)])
    points, scores = _evolved(model, starts, bounds, ROUNDS, rng)
    ranks = scores.argsort(axis=1).argsort(axis=1).min(axis=0)
    kept = np.argsort(ranks, kind="stable")[:size]
    safe = kept[scores[0, kept] < _PENALTY / 2]
    return points[safe if len(safe) >= size // 8 else kept]


def best_tried(model: Model, limit: float | None = None) -> np.ndarray:
    """Return the points that gave a loss, safe ones first, by their posterior mean."""
    points = distinct(model.tried[-2000:])
    scores = model.loss.mean(points) + _penalty(model.danger(points, limit), _SAFE)
    return points[np.argsort(scores, kind="stable")]


def recommended(model: Model, rng: np.random.Generator, limit: float | None = None) -> np.ndarray:
    """Return points by their posterior mean, with a margin for what is not known about them."""
    leaders = best_tried(model, limit)[:32]
    # Where runs have failed nearby, only a point that has been run is known to be safe.
    is_near_failure = model.risk.at(leaders).max() > _SAFE

    def cautious(points: np.ndarray) -> np.ndarray:
        belief = model.loss.belief(points)
        penalty = _penalty(model.danger(points, limit), _SAFE / 2)
        return (belief.mean + CAUTION * np.sqrt(belief.variance) + penalty)[None]

    points, scores = _evolved(model, leaders, cautious, 0 if is_near_failure else 10, rng)
    return points[np.argsort(scores[0], kind="stable")]


def _penalty(danger: np.ndarray, tolerated: float) -> np.ndarray:
    return np.where(danger > tolerated, _PENALTY * (1 + danger), danger)


def _evolved(
    model: Model, starts: np.ndarray, score: Score, rounds: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Cross and move the best points by each row of scores. Return all points seen, and scores."""
    cube, kernel = model.cube, model.loss.kernel
    points = distinct(starts)
    scores = score(points)
    for done in range(rounds):
        elite = scores.argsort(axis=1)[:, : max(16 >> done, 4)]
        rows = rng.integers(len(elite), size=200)
        first, second = points[elite[rows, rng.integers(elite.shape[1], size=(2, len(rows)))]]
        crossed = rng.random(first.shape) < 0.5 * rng.integers(2, size=(len(rows), 1))
        parents = np.where(crossed, second, first)
        children = cube.settle(kernel.unwarp(cube.moved(kernel.warp(parents), rng)).round(12))
        children = distinct(np.vstack([points, children]))[len(points) :]
        if len(children):
            points, scores = np.vstack([points, children]), np.hstack([scores, score(children)])
    return points, scores
