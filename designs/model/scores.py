"""Losses as scores: how far each lies above its block's good ones, in units of those runs' spread.

Among many parameters most changes matter little, and a few spoil a run outright. A score keeps
the small differences between good runs and bounds the rest, as a rank would. The blocks' levels and
the instances' spreads depend on a model of the scores, so each pass of its fit revises them.
"""

import numpy as np

from orthotune.designs.analysis.scales import group_quantiles, instance_scales

HIGHEST = 9.0
_KNEE = 2.0
"""Scores grow as a logarithm from about this one on."""

_WILD = 4.0
_FIRST_LEVEL, _LEAST_OF_A_BLOCK = 0.3, 3
_EARLY = 0.3
"""This share of the runs has no say in the unit, which so shrinks as a search closes in."""

_ORDERS_APART = 15.0
"""Losses whose median is this many times the good ones' are scored by their logarithms."""

_PRIOR_SLOPE_WEIGHT, _MOST_VARIANCE, _LARGEST_SQUARE = 10.0, 1.0, 5.0


class Scores:
    """`blocks` are numbered from 0, and `instances` are positions among the given `labels`.

    A block with few runs joins the rest of its instance. `sizes` are those of the instances' losses
    and `noises` their spreads for that size, each relative to the others'.
    """

    def __init__(
        self, losses: np.ndarray, instances: np.ndarray, blocks: np.ndarray, in_logarithms: bool
    ) -> None:
        labels, self.instances = np.unique(instances, return_inverse=True)
        self.labels: list[int] = labels.tolist()
        _, blocks, counts = np.unique(blocks, return_inverse=True, return_counts=True)
        blocks = np.where(counts[blocks] < _LEAST_OF_A_BLOCK, -1 - self.instances, blocks)
        _, self.blocks, counts = np.unique(blocks, return_inverse=True, return_counts=True)
        self.is_compared = counts[self.blocks] > 1
        if not self.is_compared.any():
            self.is_compared[:] = True
        self._is_late = self.is_compared & (np.arange(len(losses)) >= _EARLY * len(losses))
        if self._is_late.sum() < 8:
            self._is_late = self.is_compared
        self._losses, self.noises = losses, np.ones(self.instances.max() + 1)
        self._levels = group_quantiles(losses, self.blocks, len(counts), _FIRST_LEVEL)
        self._has_one_sign = bool((losses > 0).all() or (losses < 0).all())
        self._scales = self._by_instance(instance_scales(losses, self.instances))
        self._in_logarithms = self._has_one_sign and (in_logarithms or self._spans_orders())
        if self._in_logarithms:
            self._losses = np.sign(losses) * np.log(np.abs(losses))
            self._levels = np.sign(self._levels) * np.log(np.abs(self._levels))
        self._rescale(1.6)  # the first levels are runs themselves, which hides some of the spread

    @property
    def values(self) -> np.ndarray:
        linear = (self._losses - self._levels[self.blocks]) / self._units
        compressed = np.where(linear > 0, _KNEE * np.arcsinh(linear / _KNEE), linear)
        return np.clip(compressed, -HIGHEST, HIGHEST)

    @property
    def is_wild(self) -> np.ndarray:
        """Mark the runs that cost many times the usual, which their scores do not show."""
        levels = self._levels[self.blocks]
        apart = self._losses - levels
        is_many = apart > (np.log(_WILD) if self._in_logarithms else (_WILD - 1) * np.abs(levels))
        return is_many & (self.values > HIGHEST / 2)

    @property
    def sizes(self) -> np.ndarray:
        sizes = self._scales
        if self._has_one_sign and not self._in_logarithms:
            sizes = self._by_instance(np.abs(self._levels[self.blocks]))
        return sizes / np.exp(np.log(sizes).mean())

    def revise(self, offsets: np.ndarray, squares: np.ndarray) -> None:
        """Take the score of a good run in each block, and the runs' standardised squared errors."""
        linear = np.where(offsets > 0, _KNEE * np.sinh(np.clip(offsets / _KNEE, 0, 2)), offsets)
        steps = np.bincount(self.blocks, self._units) / np.bincount(self.blocks) * linear
        if self._has_one_sign and not self._in_logarithms:  # a level must keep its sign
            signs = np.sign(self._levels)
            steps = signs * np.maximum(signs * steps, -0.6 * np.abs(self._levels))
        self._levels = self._levels + steps
        self.noises = self._noises(np.minimum(squares, _LARGEST_SQUARE))
        self._rescale(1.15)

    def _noises(self, squares: np.ndarray) -> np.ndarray:
        """Shrink the instances' log variances towards a line in their log sizes."""
        counts = np.bincount(self.instances, self.is_compared)
        shares = squares * self.is_compared / (squares[self.is_compared].mean() + 1e-12)
        means = np.bincount(self.instances, shares) / np.maximum(counts, 1)
        errors = np.where(counts > 1, 1.8 / np.maximum(counts, 1), 1e3)
        weights = 1 / (errors + 0.2)
        logs, sizes = np.log((0.9 * means + 0.1) * self.noises**2), 2 * np.log(self.sizes)
        logs, sizes = (each - np.average(each, weights=weights) for each in (logs, sizes))
        slope = (weights * sizes) @ logs / ((weights * sizes) @ sizes + _PRIOR_SLOPE_WEIGHT)
        line = np.clip(slope, -1, 0.2) * sizes
        between = np.average((logs - line) ** 2 - errors, weights=weights**2)
        between = np.clip(between, 0.02, _MOST_VARIANCE)
        return np.exp((line + (logs - line) * between / (between + errors)) / 2)

    def _rescale(self, widening: float) -> None:
        """Set the unit from the better half of the runs, or where these tie from the others."""
        shapes = (self.noises * (1 if self._in_logarithms else self.sizes))[self.instances]
        apart = (self._losses - self._levels[self.blocks]) / shapes
        lowest, middle = np.quantile(apart[self._is_late], [0.08, 0.5])
        others = (apart - middle)[apart > middle + 1e-9 * abs(middle)]
        least = 0.1 * np.quantile(others, 0.25) if len(others) else 0.0
        self._units = shapes * (max(widening * (middle - lowest) / 1.4, least) or 1.0)

    def _spans_orders(self) -> bool:
        logs = np.log(np.abs(self._losses)) - np.log(np.abs(self._levels))[self.blocks]
        lowest, middle = np.quantile(logs[self._is_late], [0.08, 0.5])
        return bool(self._losses[0] > 0 and middle - lowest > np.log(_ORDERS_APART))

    def _by_instance(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.instances, values) / np.bincount(self.instances)
