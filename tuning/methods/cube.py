"""Many points of a space's unit cube at once, where decoding each would be too slow."""

import functools
import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from orthotune.tuning.methods.candidates import values_of
from orthotune.tuning.study.parameter import Configuration, Parameter, Value
from orthotune.tuning.study.space import Space

Columns = dict[str, list[Value | None]]

_MOST_LEVELS = 256
"""A parameter with more values than this counts as continuous until a point is decoded."""


class Cube:
    """`choices` has the number of unordered choices of each axis, and 0 for an ordered one.

    A large space with stated defaults has these as its `centre`.
    """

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
        self.is_large = space.is_large
        self.centre = _centre_of(space) if self.is_large and space.has_defaults else None
        self._read = {name for p in space.parameters for name in p.needs}
        self._read |= {name for rule in space.forbidden for name in rule.names}

    def settle(self, points: np.ndarray) -> np.ndarray:
        """Return the `placed` points that are allowed."""
        points, allowed = self.placed(points)
        return points[allowed]

    def placed(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Move full points onto their values, mark inactive axes, and say which are allowed."""
        points = points.copy()
        for axis, levels in self.levels.items():
            points[:, axis] = levels[
                np.searchsorted((levels[1:] + levels[:-1]) / 2, points[:, axis])
            ]
        values: Columns = {}
        allowed = np.ones(len(points), dtype=bool)
        for parameter in self.space.ordered:
            name, needs = parameter.name, parameter.needs
            has_value = name in self._read or parameter.is_dependent
            if not has_value and not needs:
                continue
            is_fixed = name not in self._axis_of
            units = np.full(len(points), 0.5) if is_fixed else points[:, self._axis_of[name]]
            active = np.array(_by_row(parameter.is_active, needs, values, len(points)), dtype=bool)
            units[~active] = np.nan
            if has_value:
                values[name] = [None if math.isnan(unit) else unit for unit in units.tolist()]
                value_of = functools.partial(_value_of, parameter)
                values[name] = _by_row(value_of, needs | {name}, values, len(points))
                allowed &= ~active | np.array([value is not None for value in values[name]], bool)
        for rule in self.space.forbidden:
            allowed &= ~np.array(_by_row(rule.holds, rule.names, values, len(points)), dtype=bool)
        return points, allowed

    def decode(self, point: np.ndarray) -> Configuration | None:
        units = dict(zip(self._axis_of, np.nan_to_num(point, nan=0.5), strict=True))
        return self.space.build(lambda p, others: p.short_from_unit(units[p.name], others))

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


def _centre_of(space: Space) -> np.ndarray:
    """Return the defaults' point. A parameter that they switch off is at its own default."""
    defaults = space.complete(space.defaults or {}) or {}
    values = ((p, defaults.get(p.name, p.default)) for p in space.tuned)
    return np.array([np.nan if v is None else p.to_unit(v, defaults) for p, v in values])


def distinct(points: np.ndarray) -> np.ndarray:
    """Return the rows without repeats, in their order."""
    first = {row.tobytes(): number for number, row in reversed(list(enumerate(points)))}
    return points[sorted(first.values())]


def _by_row(
    function: Callable[[Configuration], Any], names: Collection[str], values: Columns, count: int
) -> list[Any]:
    """Apply a function to each row's active values of these names, once for equal rows."""
    rows = list(zip(*(values[name] for name in names), strict=True)) if names else [()] * count
    results = {
        row: function({n: value for n, value in zip(names, row, strict=True) if value is not None})
        for row in set(rows)
    }
    return [results[row] for row in rows]


def _value_of(parameter: Parameter, row: Configuration) -> Value | None:
    """The row holds the values that the parameter needs and, if it is active, its own unit."""
    unit = row.get(parameter.name)
    return None if unit is None else parameter.from_unit(float(unit), row)
