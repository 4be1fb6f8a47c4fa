"""Searching the model for the points that are best, or that may turn out to be."""

from collections.abc import Callable

import numpy as np

from orthotune.designs.model.surrogate import Surrogate
from orthotune.tuning.methods.auto.breeding import best_runs
from orthotune.tuning.methods.auto.consensus import consensus
from orthotune.tuning.methods.cube import distinct
from orthotune.tuning.methods.model import (
    OUTLIER_EXCESS,
    PENALTY,
    SAFE,
    TOLERATED,
    Model,
    penalty_for,
)

_BOUND_DEVIATIONS = np.array([0.0, 0.6, 1.2, 1.8])
"""Each of these many deviations below the mean is a bound with a population of its own. Wider
bounds, or a longer search for their minima, waste runs in the corners of the space."""

_SIZE = 240
"""The most points in a shortlist. Risky ones stay only if fewer than an eighth are safe."""

_LATEST_RUNS = 2000
"""The best tried points are sought among this many of the latest runs."""

_BEST_STARTS, _RANDOM_STARTS = 32, 64
_SEARCH_GENERATIONS, _FINAL_GENERATIONS = 2, 10
_CHILDREN, _FIRST_ELITE, _LEAST_ELITE = 200, 16, 4
"""The evolutionary search of the model. Its elite halves with each generation."""

_QUICKEST_SHARE = 0.02
"""The quantile of predicted times that is the quick end of a front."""

Score = Callable[[np.ndarray], np.ndarray]


def shortlist(
    model: Model, surrogate: Surrogate, rng: np.random.Generator, limit: float | None
) -> np.ndarray:
    """Return safe points with low confidence bounds, at several levels of confidence."""
    leaders = best_tried(model, limit)
    anchor = surrogate.posterior(leaders[:1])

    def bounds(points: np.ndarray) -> np.ndarray:
        posterior = surrogate.posterior(points)
        mean = posterior.mean + penalty_for(model.failure_probability(points, limit), TOLERATED)
        return mean - _BOUND_DEVIATIONS[:, None] * surrogate.deviation_from(anchor, posterior)

    anywhere = surrogate.kernel.unwarp(rng.random((_RANDOM_STARTS, model.cube.axes)))
    others = leaders[rng.integers(len(leaders), size=_BEST_STARTS)]
    starts = np.vstack([leaders[:_BEST_STARTS], others, model.cube.settle(anywhere)])
    points, scores = evolved(model, starts, bounds, _SEARCH_GENERATIONS, rng)
    ranks = scores.argsort(axis=1).argsort(axis=1).min(axis=0)
    kept = np.argsort(ranks, kind="stable")[:_SIZE]
    safe = kept[scores[0, kept] < PENALTY / 2]
    return points[safe if len(safe) >= _SIZE // 8 else kept]


def best_tried(model: Model, limit: float | None = None) -> np.ndarray:
    """Return the points that gave a loss, safe ones first, by their posterior mean."""
    points = distinct(model.tried[-_LATEST_RUNS:])
    scores = model.loss.mean(points) + penalty_for(model.failure_probability(points, limit), SAFE)
    return points[np.argsort(scores, kind="stable")]


def leader(model: Model) -> np.ndarray:
    """Return the best tried point that is safe to recommend."""
    if model.cube.is_large:
        return np.array(best_runs(model, 0, None)[0])
    points = distinct(model.tried[-_LATEST_RUNS:])
    return points[int(np.argmin(model.loss.mean(points) + _risk_penalty(model, points, None)))]


def edge_of_safety(model: Model, start: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return points on the line from a safe start to the cheapest point, for suspect instances.

    They lie these shares of the way from the last pass on those instances to the first failure.
    """
    tried, risk = distinct(model.tried), model.suspect_risk
    cheapest = tried[
        int(np.argmin((model.additive if model.cube.is_large else model.loss).mean(tried)))
    ]
    start = np.where(np.isnan(start), np.nan_to_num(cheapest, nan=0.5), start)
    step = np.nan_to_num(cheapest - start)
    places = np.nan_to_num(risk.points - start) @ step / (step @ step or 1.0)
    high = places[risk.failed & (places > 0)].min(initial=1.0)
    low = places[~risk.failed & (places < high)].max(initial=0.0)
    return model.cube.settle(start + (low + (high - low) * shares)[:, None] * step)


def recommended(model: Model, rng: np.random.Generator, limit: float | None = None) -> np.ndarray:
    """Return the points to recommend, the best first."""
    return (consensus if model.cube.is_large else cautious_optima)(model, rng, limit)


def cautious_optima(
    model: Model, rng: np.random.Generator, limit: float | None = None
) -> np.ndarray:
    """Return points by their posterior mean, plus one deviation so that no wild guess wins."""

    def cautious(points: np.ndarray) -> np.ndarray:
        posterior = model.loss.posterior(points)
        return (posterior.mean + np.sqrt(posterior.variance) + _risk_penalty(model, points, limit))[
            None
        ]

    starts = best_tried(model, limit)[:_BEST_STARTS]
    points, scores = evolved(model, starts, cautious, _FINAL_GENERATIONS, rng)
    return points[np.argsort(scores[0], kind="stable")]


def log_seconds_limits(model: Model, shares: np.ndarray) -> list[float]:
    """Return log times these shares of the way from the quickest trials to the best one."""
    times = model.log_seconds(best_tried(model))
    quick = min(np.quantile(times, _QUICKEST_SHARE), times[0])
    limits: list[float] = (quick + shares * (times[0] - quick)).tolist()
    return limits


def _risk_penalty(model: Model, points: np.ndarray, limit: float | None) -> np.ndarray:
    """Return what counts against recommending each point. Outliers weigh less than failures."""
    return penalty_for(
        model.failure_probability(points, limit), SAFE
    ) + OUTLIER_EXCESS * model.outlier_risk.at(points)


def evolved(
    model: Model, starts: np.ndarray, score: Score, rounds: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Cross and move the best points by each row of scores. Return all points seen, and scores."""
    cube, kernel = model.cube, model.loss.kernel
    points = distinct(starts)
    scores = score(points)
    for done in range(rounds):
        elite = scores.argsort(axis=1)[:, : max(_FIRST_ELITE >> done, _LEAST_ELITE)]
        rows = rng.integers(len(elite), size=_CHILDREN)
        pairs = elite[rows, rng.integers(elite.shape[1], size=(2, len(rows)))]
        first, second = points[pairs[0]], points[pairs[1]]
        crossed = rng.random(first.shape) < 0.5 * rng.integers(2, size=(len(rows), 1))
        parents = np.where(crossed, second, first)
        children = cube.settle(kernel.unwarp(cube.moved(kernel.warp(parents), rng)).round(12))
        children = distinct(np.vstack([points, children]))[len(points) :]
        if len(children):
            points, scores = np.vstack([points, children]), np.hstack([scores, score(children)])
    return points, scores
