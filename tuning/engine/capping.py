"""Adaptive capping (Hutter et al., 2009): when to stop a run whose trial is too slow to win.

A challenger's total time is held against the incumbent's on the same instances, times a factor that
chance alone rarely reaches. The factor is large for a first run of a noisy target, and shrinks as
runs add up. A search may have run its incumbent only once, so that one's time on an instance is
read from the instance's quicker runs.
"""

import bisect
import math
from collections import defaultdict

import numpy as np

from orthotune.tuning.record.state import Run
from orthotune.tuning.study.definition import Study
from orthotune.tuning.study.objective import CAP_FACTOR, CAP_SLACK_SECONDS
from orthotune.tuning.study.parameter import Configuration

_DEVIATIONS = 1.8
"""A trial that is as quick as the incumbent is this far behind about once in thirty runs."""

_LEAST_FACTOR = 2.0
_QUARTILE = 0.6745
"""How many deviations a normal quartile lies from the median."""

_SMALL_GAP = 0.3186
"""A quarter of normal values lie within this many deviations. Slow settings widen the others."""

_LEAST_RUNS, _LATEST_RUNS = 8, 200
_TINY_SECONDS, _UNKNOWN_NOISE = 1e-6, 1.0


class Caps:
    """Follows the runs that the search has seen. One that was cut off counts with its time."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._logs: dict[int, list[float]] = defaultdict(list)
        self._of_trial: dict[int, list[Run]] = defaultdict(list)
        self._seen: list[tuple[Run, np.ndarray]] = []
        self._noise: float | None = None
        self._compared = 0

    def add(self, run: Run, configuration: Configuration) -> None:
        if self._study.aim.capping and run.status != "failed":
            bisect.insort(self._logs[run.instance], _log_time(run))
            self._compared += len(self._logs[run.instance]) > 1
            self._of_trial[run.trial].append(run)
            self._seen.append((run, self._study.space.encode(configuration)))
            self._noise = None

    def cap(self, trial: int, instance: int) -> float | None:
        """Return when to stop a trial's next run, or None if that is no sooner than the timeout."""
        known = len(self._logs.get(instance, ()))
        if not known or (len(self._seen) if known > 1 else self._compared) < _LEAST_RUNS:
            return None
        if self._noise is None:
            self._noise = self._noise_of_a_run()
        made = [run for run in self._of_trial.get(trial, ()) if len(self._logs[run.instance]) > 1]
        own = self._incumbents(instance, self._noise)
        total = own + sum(self._incumbents(run.instance, self._noise) for run in made)
        alone, together = (self._factor(count, known, self._noise) for count in (1, len(made) + 1))
        left = together * total - sum(run.wall for run in made)
        # One unlucky run must not doom all that follow it.
        cap = round(max(left, math.sqrt(alone) * own) + CAP_SLACK_SECONDS, 3)
        return cap if cap < (self._study.target.timeout or math.inf) else None

    def _incumbents(self, instance: int, noise: float) -> float:
        """Return the median time of a configuration whose runs are the instance's quicker ones."""
        logs = self._logs[instance]
        return math.exp(logs[len(logs) // 4] + _QUARTILE * noise)

    @staticmethod
    def _factor(runs: int, known: int, noise: float) -> float:
        skew = noise**2 / 2 * (1 - 1 / runs)  # a sum grows with the mean, and not the median
        chance = math.exp(skew + _DEVIATIONS * noise * math.sqrt(1 / runs + 1 / known))
        return max(chance, CAP_FACTOR if runs == 1 else _LEAST_FACTOR)

    def _noise_of_a_run(self) -> float:
        """Return the deviation of a log time, from each run and that of the nearest configuration.

        Where these are not the same configuration, it errs on the side of fewer caps.
        """
        latest = [each for each in self._seen[-_LATEST_RUNS:] if self._logs[each[0].instance][1:]]
        if not latest:
            return _UNKNOWN_NOISE
        centres = {instance: np.mean(logs) for instance, logs in self._logs.items() if logs}
        residuals = np.array([_log_time(run) - centres[run.instance] for run, _ in latest])
        counts = np.array([len(self._logs[run.instance]) for run, _ in latest])
        residuals *= np.sqrt(counts / (counts - 1))
        points = np.nan_to_num([point for _, point in latest], nan=0.5)
        squares = (points**2).sum(axis=1)
        apart = (squares[:, None] + squares - 2 * points @ points.T).round(9)
        np.fill_diagonal(apart, np.inf)
        # Among equally near runs the next one is taken, so that no run serves as everyone's.
        turn = (np.arange(len(points)) - np.arange(len(points))[:, None]) % len(points)
        nearest = np.lexsort((turn, apart))[:, 0]
        is_cut = np.array([run.status == "timeout" for run, _ in latest])
        gaps = np.abs(residuals - residuals[nearest])[~(is_cut & is_cut[nearest])]
        return float(np.quantile(gaps, 0.25) / (_SMALL_GAP * math.sqrt(2))) if len(gaps) else 0.0


def _log_time(run: Run) -> float:
    return math.log(max(run.wall, _TINY_SECONDS))
