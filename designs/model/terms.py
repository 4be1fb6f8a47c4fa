"""The terms of an additive model of a unit cube, all of which are zero at one point, its centre.

An unordered axis has a term for each other choice. An ordered one has a line, a parabola, and ramps
that rise away from the centre, from which a cliff or a narrow valley can be built. A point has NaN
where an axis is inactive, and its terms are zero there too. So a switch's term is its effect with
its dependants at the centre.
"""

import itertools
from collections.abc import Mapping

import numpy as np

_MOST_RAMPS, _RAMPS_IN_ALL = 7, 450
"""An axis has so many ramps, or fewer where many axes share the total."""

_LEAST_WIDTH = 0.03
_ENDS = ((0.25, 0.0), (0.1, 0.0), (0.75, 1.0), (0.9, 1.0))
"""Further ramps, for the cliffs that ranges often end in."""

_RAMP, _END, _LINE, _PARABOLA, _CHOICE = 1.5, 1.5, 0.5, 0.5, 0.7
"""The heights of terms, which set their prior sizes. A ramp's is for a width of 1."""

TRENDS = 3


class Terms:
    """`axes` has each term's axis. `choices` and `levels` are a cube's, and `tried` are points.

    `trends` has a column of weights for each of three effects that all axes may share: a cost for
    the distance from the centre, one for each changed choice, and a bowl about the cube's middle.
    """

    def __init__(
        self,
        choices: np.ndarray,
        levels: Mapping[int, np.ndarray],
        centre: np.ndarray,
        tried: np.ndarray,
    ) -> None:
        self.centre, self._ordered = centre, np.flatnonzero(choices == 0)
        count = min(_RAMPS_IN_ALL // max(len(self._ordered), 1), _MOST_RAMPS)
        ramps = [
            (axis, *ramp)
            for axis in self._ordered.tolist()
            for ramp in _ramps(centre[axis], tried[:, axis], levels.get(axis), count)
        ]
        owners, self._starts, self._widths, self._heights, shares = np.reshape(ramps, (-1, 5)).T
        self._ramped = owners.astype(int)
        chosen = [
            (axis, choice)
            for axis in np.flatnonzero(choices).tolist()
            for choice in np.unique(np.floor(tried[:, axis] * choices[axis])).tolist()
            if choice >= 0 and choice != np.floor(centre[axis] * choices[axis])
        ]
        self._unordered, self._chosen = np.reshape(chosen, (-1, 2)).T.astype(int)
        self._sizes = choices[self._unordered]
        self.axes = np.concatenate([self._ramped, self._ordered, self._ordered, self._unordered])
        lines, parabolas, others = len(ramps) + len(self._ordered) * np.arange(3)
        self.is_choice = np.arange(len(self.axes)) >= others
        self.trends = np.zeros((len(self.axes), TRENDS))
        self.trends[:lines, 0] = 0.4 * shares / self._heights
        self.trends[others:, 1] = 0.3
        self.trends[lines:parabolas, 2] = (2 * centre[self._ordered] - 1) / _LINE
        self.trends[parabolas:others, 2] = 1 / _PARABOLA

    def at(self, points: np.ndarray) -> np.ndarray:
        """Return a row of terms for each point."""
        points = np.where(np.isnan(points), self.centre, points)
        ramps = np.clip((points[:, self._ramped] - self._starts) / self._widths, 0, 1)
        apart = points[:, self._ordered] - self.centre[self._ordered]
        choices = np.minimum(np.floor(points[:, self._unordered] * self._sizes), self._sizes - 1)
        return np.hstack(
            [
                ramps * self._heights,
                _LINE * apart,
                _PARABOLA * apart**2,
                _CHOICE * (choices == self._chosen),
            ]
        )


def _ramps(
    centre: float, tried: np.ndarray, levels: np.ndarray | None, count: int
) -> list[tuple[float, float, float, float]]:
    """Return each ramp's start, signed width, height, and share of the distance from the centre.

    They are narrower where more values have been tried, so the model sharpens around an optimum.
    """
    ends = [] if count < _MOST_RAMPS else [(a, b) for a, b in _ENDS if abs(centre - b) > abs(a - b)]
    if levels is not None and len(levels) <= count + 1:
        knots, ends = levels, []
    else:
        values = np.unique(tried[~np.isnan(tried)].round(2))
        values = np.concatenate([values, np.linspace(0, 1, len(values) + 9)])
        knots = np.quantile(values, np.linspace(0, 1, count + 1))
        knots = knots[np.append(True, np.diff(knots) > _LEAST_WIDTH)]
    knots = np.sort(np.append(knots[np.abs(knots - centre) > _LEAST_WIDTH], centre))
    outwards = [(a, b) if a >= centre else (b, a) for a, b in itertools.pairwise(knots.tolist())]
    ramps = [(a, b - a, _RAMP * abs(b - a) ** 0.5, abs(b - a)) for a, b in outwards]
    return ramps + [(a, b - a, _END, 0.0) for a, b in ends]
