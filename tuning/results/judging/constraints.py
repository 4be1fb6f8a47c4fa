"""Testing a candidate against the study's constraints, on its fresh runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from orthotune.designs.analysis.gain import Estimate, Sample
from orthotune.designs.analysis.scales import group_quantiles
from orthotune.tuning.record.result import ConstraintCheck, ConstraintState
from orthotune.tuning.record.state import Run
from orthotune.tuning.results.judging.pairs import Setting
from orthotune.tuning.study.figures import Limit

_TAIL = 0.025

_DEVIATIONS = 3.0
"""A noisy figure keeps to a limit in every run if its mean is this many deviations inside it."""

_LEAST_REPEATS, _LEAST_TO_FORESEE = 3, 6
_FORESIGHT = 1.4
"""A foreseen interval is widened so, because further runs will also move its middle."""


@dataclass(frozen=True)
class Finding:
    """`value` is the mean, or the worst run. `ends` is the range that the runs leave open."""

    limit: Limit
    value: float | None
    ends: tuple[float, float] | None
    overshoot: float

    @property
    def excess(self) -> float:
        """How far the range reaches beyond the limit. It is below 0 where there is room."""
        return max(map(self.limit.excess, self.ends)) if self.ends else math.inf

    @property
    def state(self) -> ConstraintState:
        return "broken" if self.overshoot else "in doubt" if self.excess > 0 else "met"

    def stored(self) -> ConstraintCheck:
        return {
            "constraint": self.limit.text,
            "state": self.state,
            "value": self.value,
            "interval": None if self.limit.in_every_run else self.ends,
        }


def usual_sizes(limit: Limit, runs: Sequence[Run], width: int) -> np.ndarray:
    """Return the median size of a limit's figure on each of `width` instances, or NaN."""
    given = [run for run in runs if limit.values([run])]
    instances = np.array([run.instance for run in given], dtype=int)
    return group_quantiles(np.abs(limit.values(given)), instances, width, 0.5)


def judged(
    limit: Limit,
    fresh: Sequence[Run],
    earlier: Sequence[Run],
    setting: Setting,
    sizes: np.ndarray,
    to_come: float,
) -> Finding:
    """Judge a mean by its 95% interval, and a limit on every run by the `earlier` runs too.

    `sizes` are the `usual_sizes` in all runs. With runs `to_come`, the interval is the one that
    these would give.
    """
    runs = [*fresh, *earlier] if limit.in_every_run else fresh
    runs = [run for run in {run.number: run for run in runs}.values() if limit.values([run])]
    if not runs:
        return Finding(limit, None, None, 0.0)
    values, instances = np.array(limit.values(runs)), np.array([run.instance for run in runs])
    if limit.in_every_run:
        worst = max(values.tolist(), key=limit.excess)
        return Finding(limit, worst, _range_of_runs(values, instances), limit.overshoot(runs))
    found = _mean(values, instances, setting, sizes)
    mean, ends = found.mean if np.ptp(values) else float(values[0]), found.interval
    if limit.least == limit.most or (not np.ptp(values) and not limit.excess(mean)):
        ends = mean, mean  # no interval could lie inside
    elif set(values.tolist()) <= {0, 1} and not setting.is_exact:
        ends = _share_interval(float(values.sum()), len(values))
    elif not np.ptp(values) and ends:
        ends = mean, mean
    if to_come >= len(values) and len(values) < _LEAST_TO_FORESEE:
        ends = mean, mean
    elif ends and to_come:
        now, then = (
            scipy.special.stdtrit(n - 1, 1 - _TAIL) / math.sqrt(n)
            for n in (max(len(values), 2), len(values) + to_come + 1)
        )
        shrink = _FORESIGHT * float(then / now)
        ends = mean + shrink * (ends[0] - mean), mean + shrink * (ends[1] - mean)
    return Finding(limit, mean, ends, max(limit.excess(mean), 0.0))


def _mean(
    values: np.ndarray, instances: np.ndarray, setting: Setting, sizes: np.ndarray
) -> Estimate:
    """Where it helps, take out the instances' sizes with a ratio estimator (Cochran, 1977)."""
    plain = setting.estimate(values, instances, _TAIL)
    if not (sizes > 0).all() or len(values) < _LEAST_REPEATS:
        return plain
    own = sizes[instances]
    levelled = values - values.sum() / own.sum() * (own - sizes.mean())
    found = Sample(0 * instances, True, _TAIL).mean(levelled)
    if found.interval is None or (
        plain.interval and np.ptp(plain.interval) <= np.ptp(found.interval)
    ):
        return plain
    mean = plain.mean if len(set(instances.tolist())) == len(sizes) else found.mean
    margin = found.interval[1] - found.mean
    return Estimate(mean, (mean - margin, mean + margin), None)


def _share_interval(hits: float, count: int) -> tuple[float, float]:
    """Return Jeffreys's interval (Brown, Cai and DasGupta, 2001). Equal runs leave one open too."""
    low, high = scipy.special.betaincinv(
        hits + 0.5, count - hits + 0.5, [_TAIL, 1 - _TAIL]
    ).tolist()
    return low if hits else 0.0, high if hits < count else 1.0


def _range_of_runs(values: np.ndarray, instances: np.ndarray) -> tuple[float, float]:
    """Return the range in which further runs can be expected, on the instances that were run."""
    labels = np.unique(instances, return_inverse=True)[1]
    counts = np.bincount(labels)
    low, high = float(values.min()), float(values.max())
    if (freedom := len(values) - len(counts)) < _LEAST_REPEATS or low == high:
        return low, high
    means = np.bincount(labels, values) / counts
    sizes = np.abs(means) if (values > 0).all() else np.ones(len(means))
    spread = math.sqrt((((values - means[labels]) / sizes[labels]) ** 2).sum() / freedom)
    margins = _DEVIATIONS * spread * sizes
    return min(low, float((means - margins).min())), max(high, float((means + margins).max()))
