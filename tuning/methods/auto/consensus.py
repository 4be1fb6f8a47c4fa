"""The recommendation in a large space: what the best runs agree on.

Each parameter takes the value that the additive model likes best among those that the best runs
have. A value that few of them have must be better by a margin, since the model knows least about
its interactions.
"""

import numpy as np

from orthotune.tuning.methods.auto.breeding import best_runs
from orthotune.tuning.methods.cube import Cube
from orthotune.tuning.methods.model import PENALTY, SAFE, Model

_VOTER_SHARE, _LEAST_VOTERS = 0.1, 3
_CAUTION = 0.2
"""The margin, in deviations, for each unit by which a value's log frequency is below the top."""

_SWEEPS, _MOVED_AT_ONCE = 3, 0.6
_FEW_LEVELS = 6
_QUANTILES = np.array([0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9])
_RARITIES = np.array([1.6, 0.9, 0.35, 0.0, 0.35, 0.9, 1.6])
"""An axis with more levels offers these quantiles, each as rare as the tail beyond it."""


def consensus(model: Model, rng: np.random.Generator, limit: float | None = None) -> np.ndarray:
    """Return the consensus, then points between it and the best runs. Safe ones come first."""
    additive, cube, voters = model.additive, model.cube, best_runs(model, _VOTER_SHARE, limit)
    filled = np.where(np.isnan(voters), additive.terms.centre, voters)
    options = [_options(cube, axis, voters[:, axis], filled[0, axis]) for axis in range(cube.axes)]
    point = np.array([values[np.argmin(rarities)] for values, rarities in options])
    axes = np.repeat(np.arange(cube.axes), [len(values) for values, _ in options])
    values, rarities = (np.concatenate(each) for each in zip(*options, strict=True))
    for sweep in range(_SWEEPS):
        moved = np.tile(point, (len(axes), 1))
        moved[np.arange(len(axes)), axes] = values
        moved, allowed = cube.placed(moved)
        gains, deviations = additive.gains(cube.placed(point[None])[0][0], moved)
        gains -= PENALTY * (~allowed + np.maximum(model.failure_probability(moved, limit), SAFE))
        is_moved = (rng.random(cube.axes) < _MOVED_AT_ONCE) | (sweep == _SWEEPS - 1)
        for axis in np.flatnonzero(is_moved):
            own = axes == axis
            margins = _CAUTION * rarities[own] * (deviations[own].max() + 1e-6)
            point[axis] = values[own][np.argmin(margins - gains[own])]
    shares = np.sort(rng.random(len(filled)))[:, None]
    between = np.where(rng.random(filled.shape) < shares, filled, point)
    points = cube.settle(np.vstack([point, between, filled]))
    risks = model.failure_probability(points, limit)
    return points[np.argsort(np.maximum(risks, SAFE), kind="stable")]


def _options(
    cube: Cube, axis: int, values: np.ndarray, fallback: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the values that the voters offer for an axis, and how rare each is among them."""
    values = values[~np.isnan(values)]
    if len(values) < _LEAST_VOTERS:
        return np.array([fallback]), np.zeros(1)
    if cube.choices[axis] or 0 < len(cube.levels.get(axis, ())) <= _FEW_LEVELS:
        values, counts = np.unique(values, return_counts=True)
        return values, np.log(counts.max() / counts)
    offered = np.quantile(values, _QUANTILES, method="nearest")
    if cube.centre is None or not offered[0] <= (default := cube.centre[axis]) <= offered[-1]:
        return offered, _RARITIES
    rarity = _RARITIES[np.abs(offered - default) == np.abs(offered - default).min()].min()
    return np.append(default, offered), np.append(rarity, _RARITIES)
