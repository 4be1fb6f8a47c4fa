"""Many points of a space's unit cube at once, where decoding each would be too slow."""

import numpy as np

from orthotune.tuning.methods.candidates import values_of
from orthotune.tuning.parameter import Configuration
from orthotune.tuning.space import Space

_MOST_LEVELS = 256
"""A parameter with more values than this counts as continuous until a point is decoded."""


class Cube:
    """`choices` has the number of unordered choices of each axis, and 0 for an ordered one."""

    def __init__(self, space: Space) -> None:
        self.space, self.axes = space, len(space.tuned)
        self.choices = np.array(
            [len(p.choices) if p.kind == "categorical" else 0 for p in space.tuned], dtype=int
        )
        self._axis_of = {parameter.name: axis for axis, parameter in enumerate(space.tuned)}
        self.levels = {
            axis: np.sort([p.to_unit(value, {}) for value in values_of(p, {})])
            for axis, p in enumerate(space.tuned)
            if not p.is_range or (not p.is_dependent and p.size <= _MOST_LEVELS)
        }
        self._read = {name for p in space.parameters for name in p.needs}
        self._read |= {name for rule in space.forbidden for name in rule.names}

    def settle(self, points: np.ndarray) -> np.ndarray:
        """Move full points to their values' places, mark inactive axes, and drop forbidden rows."""
        points = points.copy()
        for axis, levels in self.levels.items():
            points[:, axis] = levels[
                np.searchsorted((levels[1:] + levels[:-1]) / 2, points[:, axis])
            ]
        if not self._read:
            return points
        rows: list[Configuration] = [{} for _ in points]
        allowed = np.ones(len(points), dtype=bool)
        for parameter in self.space.ordered:
            has_value = parameter.name in self._read or parameter.is_dependent
            if not has_value and parameter.when is None:
                continue
            place = self._axis_of.get(parameter.name)
            units = np.full(len(points), 0.5) if place is None else points[:, place]
            for number, (row, unit) in enumerate(zip(rows, units.tolist(), strict=True)):
                if not parameter.is_active(row):
                    units[number] = np.nan
                elif has_value and (value := parameter.from_unit(unit, row)) is not None:
                    row[parameter.name] = value
                elif has_value:
                    allowed[number] = False
        for rule in self.space.forbidden:
            allowed &= np.array([not rule.holds(row) for row in rows], dtype=bool)
        return points[allowed]

    def decode(self, point: np.ndarray) -> Configuration | None:
        return self.space.decode(np.nan_to_num(point, nan=0.5))

    def moved(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return a full point near each: steps of many sizes, along a few axes or along all."""
        count = len(points)
        points = np.where(np.isnan(points), rng.random(points.shape), points)
        rates = np.minimum(np.exp(rng.uniform(0, np.log(20), (count, 1))) / self.axes, 1)
        changed = rng.random(points.shape) < rates - 1 / self.axes
        changed[np.arange(count), rng.integers(self.axes, size=count)] = True
        sizes = np.exp(rng.uniform(np.log(0.01), np.log(0.5), (count, 1)))
        steps = sizes * rng.standard_normal(points.shape)
        # A small step would never leave a choice, or a level that is one of few.
        alone = changed.sum(axis=1, keepdims=True) <= 2
        jumps = alone | (rng.random(points.shape) < sizes)
        for axis, levels in self.levels.items():
            least = np.copysign(1 / len(levels), steps[:, axis])
            steps[:, axis] += least * jumps[:, axis]
        stepped = np.clip(points + steps, 0, 1)
        drawn = np.where(jumps, rng.random(points.shape), points)
        return np.where(changed, np.where(self.choices > 0, drawn, stepped), points)


def distinct(points: np.ndarray) -> np.ndarray:
    """Return the rows without repeats, in their order."""
    first = {row.tobytes(): number for number, row in reversed(list(enumerate(points)))}
    return points[sorted(first.values())]
