"""Two candidates compared on the blocks that both have run: the same instance and seed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from orthotune.designs.analysis.gain import Estimate, Sample
from orthotune.designs.analysis.scales import paired_scales
from orthotune.designs.model.blow_ups import Burden
from orthotune.tuning.record.result import Gain
from orthotune.tuning.record.state import Run
from orthotune.tuning.study.objective import Objective

Block = tuple[int, int]
"""An instance and a replicate: one seed, on which every candidate runs."""

_ROUNDING = 1e-12
_CAUTION = 0.7

_STRAY, _CLEAR = 225, 2.5
"""Less than one blow-up in so many runs, all of other settings, is no reason for extra caution.
A rival must then lead by so many standard errors."""


@dataclass(frozen=True)
class Side:
    """A candidate's runs by block, the numbers of those that blew up, and its `burden` of these."""

    runs: Mapping[Block, Run]
    blown: frozenset[int]
    burden: Burden


@dataclass(frozen=True)
class Setting:
    """What the comparisons of one confirmation or test share.

    There are `instances` in all, and `sizes` has the usual size of each one's losses in the search,
    or NaN. With `is_exact`, a second run would give the same loss. `sign` is 1 if no loss of the
    study has been below zero, -1 if none has been above, and else 0.
    """

    aim: Objective
    instances: int
    sizes: np.ndarray
    is_exact: bool
    sign: int = 0

    def estimate(self, values: np.ndarray, instances: np.ndarray, tail: float) -> Estimate:
        """Estimate the mean over all instances."""
        is_whole = len(set(instances.tolist())) == self.instances
        found = Sample(instances, is_whole, tail).mean(values)
        if is_whole and self.is_exact:
            return Estimate(found.mean, (found.mean, found.mean), None)
        return found


class Pairs:
    """A `rival` against a `base`. Every difference is base minus rival, so above zero is a gain."""

    def __init__(self, setting: Setting, base: Side, rival: Side) -> None:
        self._setting, self._base, self._rival = setting, base, rival
        aim = setting.aim
        both = [(base.runs[block], run) for block, run in rival.runs.items() if block in base.runs]
        losses = np.array([[aim.loss_or_bound(run) for run in pair] for pair in both], float)
        losses = losses.reshape(-1, 2)
        known = ~np.isnan(losses).any(axis=1)
        pairs: Sequence[tuple[Run, Run]] = [both[at] for at in np.flatnonzero(known)]
        self.count, self._losses = len(pairs), losses[known].T
        self._instances = np.array([run.instance for run, _ in pairs], dtype=int)
        blown = base.blown | rival.blown
        self._blown = np.array([[run.number in blown for run in pair] for pair in pairs], bool).T
        self._usual = ~self._blown.reshape(2, -1).any(axis=0)
        self._is_whole = len(set(self._instances.tolist())) == setting.instances
        self._is_exact = setting.is_exact and self._is_whole
        self._pooled: np.ndarray
        self._pooled, self._has_percent = self._pool() if pairs else (self._losses, False)

    @property
    def t(self) -> float:
        """The gain in standard errors, blow-ups apart. It steers, and is never reported."""
        differences = (self._pooled[0] - self._pooled[1])[self._usual]
        if not len(differences):
            return 0.0
        mean = float(differences.mean())
        if abs(mean) <= _ROUNDING * np.abs(self._pooled).max():
            return 0.0
        mean += self._burden_saved()
        if len(differences) == 1 and not self._is_exact:
            return math.copysign(1.0, mean)
        error = 0.0 if self._is_exact else differences.std(ddof=1) / math.sqrt(len(differences))
        return mean / error if error else math.copysign(math.inf, mean)

    @property
    def error(self) -> float:
        """The standard error of the gain, as a share of the rival's loss."""
        differences = self._pooled[0] - self._pooled[1]
        return float(differences.std() / math.sqrt(self.count) / self._level(1))

    @property
    def has_blow_ups(self) -> bool:
        return not self._is_exact and bool(self._base.burden.high or self._rival.burden.high)

    def gain(self, tail: float) -> Gain | None:
        """Return the gain, with intervals that leave the chance `tail` on each side."""
        if not self.count:
            return None
        absolute = self._estimate(self._losses, tail, as_share=False)
        decisive, percent = absolute, None
        if self._has_percent:
            decisive = self._estimate(self._pooled, tail, as_share=True)
            percent = self._in_percent(decisive)
        least = _ROUNDING * (1 if self._has_percent else np.abs(self._losses).max())
        return {
            "pairs": self.count,
            "absolute": absolute.mean,
            "absolute_interval": absolute.interval,
            "percent": percent.mean if percent else None,
            "percent_interval": percent.interval if percent else None,
            "p_value": decisive.p_value,
            "beats_defaults": bool(decisive.interval and decisive.interval[0] > least),
        }

    def gains_with_blow_ups_weighed(self, tail: float) -> bool:
        """Say whether the usual runs show a clear gain that the expected blow-ups do not undo."""
        if not self.has_blow_ups or not self._usual.any():
            return False
        burden = self._rival.burden
        if not burden.own and burden.seen * _STRAY < burden.runs:
            return self.t > _CLEAR  # which charges it for their expected cost
        differences = (self._pooled[0] - self._pooled[1])[self._usual]
        usual = self._setting.estimate(differences, self._instances[self._usual], tail)
        # The rate of blow-ups is unsure too, so the rival is charged for more than its mean.
        caution = _CAUTION * (self._rival.burden.high - self._rival.burden.mean) * self._level(1)
        saved = self._burden_saved()
        least = saved - caution * bool(saved)
        return usual.interval is not None and usual.interval[0] + least > 0

    def _burden_saved(self) -> float:
        """A base that has never blown up is given the benefit of the doubt."""
        base, rival = self._base.burden, self._rival.burden
        if not self.has_blow_ups or (base.own and base.region == rival.region):
            return 0.0
        return bool(base.own) * base.mean * self._level(0) - rival.mean * self._level(1)

    def _pool(self) -> tuple[np.ndarray, bool]:
        """Return both sides' losses on the scale of the decision, and if that has a percentage."""
        aim, losses, instances = self._setting.aim, self._losses, self._instances
        if aim.is_logarithmic:
            return aim.pooled(losses, instances), True
        if aim.weighs_instances_alike and len(set(instances.tolist())) > 1 and losses[0].any():
            usual, is_exact = self._setting.sizes[instances], self._setting.is_exact
            # A blow-up must not pass for a large instance, which would make little of it.
            base, rival = np.where(self._blown, losses[::-1], losses)
            return losses / paired_scales(base, rival, instances, usual, is_exact), True
        # A percentage of a mean that is zero, or of values of mixed sign, would mean nothing.
        return losses, bool(losses[0].any() and ((losses[0] >= 0).all() or (losses[0] <= 0).all()))

    def _level(self, side: int, values: np.ndarray | None = None) -> float:
        """Return the usual size of a side's values, of which a burden is a multiple."""
        if values is None or values is self._pooled:
            values = self._pooled
            if self._setting.aim.is_logarithmic:
                return 1.0
        usual = values[:, self._usual] if self._usual.any() else values
        return float(np.abs(usual[side] if (usual > 0).all() else usual).mean()) or 1.0

    def _estimate(self, values: np.ndarray, tail: float, as_share: bool) -> Estimate:
        """Estimate the mean difference, and widen its interval by the blow-ups to be expected."""
        is_ratio = as_share and not self._setting.aim.is_logarithmic
        differences, bases = values[0] - values[1], np.abs(values[0])
        if is_ratio:
            found = Sample(self._instances, self._is_whole, tail).ratio(differences, bases)
        else:
            found = self._setting.estimate(differences, self._instances, tail)
        if self._is_exact:
            return Estimate(found.mean, (found.mean, found.mean), None)
        if not self.has_blow_ups or found.interval is None:
            return found
        rows = self._usual if self._usual.any() else ~self._usual
        usual = self._setting.estimate(differences[rows], self._instances[rows], tail)
        low, high = usual.interval or (usual.mean, usual.mean)
        base, rival = self._base.burden, self._rival.burden
        ours, theirs = self._level(0, values), self._level(1, values)
        least, most = bool(base.own) * base.low * ours, base.high * ours
        low += least - rival.high * theirs
        high += most - bool(rival.own) * rival.low * theirs
        if is_ratio:
            size = float(bases[rows].mean()) or float(bases.mean())
            low, high = low / (size + least), high / (size + most)
        ends = min(found.interval[0], low), max(found.interval[1], high)
        return Estimate(found.mean, ends, found.p_value)

    def _in_percent(self, share: Estimate) -> Estimate:
        if not self._setting.aim.is_logarithmic:
            # Nothing can save more than all of a cost, or lose more than all of a score.
            whole = {1: (-math.inf, 1), -1: (-1, math.inf), 0: (-math.inf, math.inf)}
            return share.within(*whole[self._setting.sign]).scaled(100)
        sign = self._setting.aim.figure.sign

        def percent(logarithm: float) -> float:
            return -100 * sign * math.expm1(min(-sign * logarithm, 700))

        ends = share.interval and (percent(share.interval[0]), percent(share.interval[1]))
        return Estimate(percent(share.mean), ends, share.p_value)
