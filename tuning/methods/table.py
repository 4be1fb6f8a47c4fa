"""A history as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from orthotune.designs.analysis.magnitude import bounded
from orthotune.designs.model.excess import excess_of
from orthotune.designs.model.likelihood import Layout
from orthotune.designs.model.risk import Risk
from orthotune.tuning.methods.base import History
from orthotune.tuning.results.judging.observed import Observed, overshoots_of
from orthotune.tuning.results.judging.ranking import Ranking
from orthotune.tuning.study.definition import Study
from orthotune.tuning.study.earlier import EarlierRuns
from orthotune.tuning.study.figures import Figure
from orthotune.tuning.study.objective import LARGEST_LOSS, Objective
from orthotune.tuning.study.space import Key, Space, key_of

_USUAL = Objective()


@dataclass(frozen=True)
class Runs:
    """The finished runs, a row each. `losses` is NaN for a run that gave none.

    `figures` has a column for each that the objective `needs`. Runs from before the study have
    negative `replicates`. Where some are only hints, `sources` and `trust` are as in `Layout`.
    A run that was `capped` gave no loss, and its seconds are a lower bound.
    """

    trials: np.ndarray
    points: np.ndarray
    instances: np.ndarray
    replicates: np.ndarray
    losses: np.ndarray
    seconds: np.ndarray
    figures: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    sources: np.ndarray | None = None
    trust: np.ndarray | None = None
    capped: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.trials)

    @property
    def failed(self) -> np.ndarray:
        return np.isnan(self.losses)

    def first(self, count: int) -> "Runs":
        return self[:count]

    def __getitem__(self, rows: np.ndarray | slice) -> "Runs":
        return Runs(**{key: each[rows] for key, each in vars(self).items() if each is not None})

    def renumbered(self, instances: Sequence[int]) -> "Runs":
        """Return the runs with each instance as its position among these, which are in order."""
        return replace(self, instances=np.searchsorted(instances, self.instances))

    def layout(self, population: int) -> Layout:
        width = max(population, self.instances.max(initial=0) + 1)
        blocks = self.replicates * width + self.instances
        return Layout(self.points, self.instances, blocks, population, self.sources, self.trust)

    def values_of(self, aim: Objective, figure: Figure) -> np.ndarray:
        """Return a figure of each run, or NaN where the run gave none."""
        return self.seconds if figure.is_time else self.figures[:, aim.needs.index(figure.name)]

    def overshoots(self, aim: Objective) -> np.ndarray:
        """Return for each run how far its trial's means break the constraints on them."""
        limits = [limit for limit in aim.limits if not limit.judges_single_runs]
        if not limits or not len(self):
            return np.zeros(len(self))
        columns = np.column_stack([self.values_of(aim, limit.figure) for limit in limits])
        sizes = self.trials.max() + 1, self.instances.max() + 1
        return overshoots_of(limits, columns, self.trials, self.instances, *sizes)[self.trials]

    def scores(self, aim: Objective = _USUAL) -> np.ndarray:
        """Return the losses on one scale, on which a failed run is worse than any other.

        So is a run of a trial that breaks a constraint in the mean.
        """
        good = ~self.failed
        excess = excess_of(self.losses[good], self.instances[good], aim.weighs_instances_alike)
        compressed = np.arcsinh(excess.linear)
        scores = np.full(len(self), compressed.max(initial=0) + 1)
        over = self.overshoots(aim)[good]
        scores[good] = np.where(over > 0, scores[good] + np.arcsinh(over), compressed)
        return scores

    def ranking(self, aim: Objective = _USUAL) -> list[int]:
        """Return the trials that gave a loss, in the order of the one ranking."""
        trials, first, owners = np.unique(self.trials, return_index=True, return_inverse=True)
        observed = Observed(
            len(trials),
            lambda: self.points[first],
            owners,
            self.instances,
            self.losses,
            self.seconds,
            self.failed,
            rejected=np.zeros(len(self), dtype=bool),
            overshoots=self.overshoots(aim)[first],
        )
        ranked: list[int] = trials[Ranking(observed, aim).order].tolist()
        return ranked

    def risk(self) -> Risk:
        return Risk(self.points, self.failed, self.instances)


def earlier_table(study: Study, sources: Sequence[EarlierRuns]) -> Runs:
    """Return earlier runs as rows. Source 0 holds those that the study could have made itself.

    Hints may be on another scale, so each source's count as runs on instances of their own.
    """
    rows, points = [], list[np.ndarray]()
    others: dict[tuple[int, bool, int], int] = {}
    count, blocks = study.instance_count, 0
    for number, source in enumerate(sources, 1):
        for run in source.runs:
            instance = run.instance
            if run.is_hint or instance >= count:
                instance = others.setdefault((number, run.is_hint, instance), count + len(others))
            place = len(points) + run.trial, instance, -1 - blocks - run.block, number * run.is_hint
            rows.append((*place, run.loss, run.seconds, *run.figures))
        points += map(study.space.encode, source.trials)
        blocks += len(source.runs)
    table = np.array(rows, dtype=float).reshape(-1, 6 + len(study.aim.needs))
    trials, instances, replicates, origins = table[:, :4].T.astype(int)
    figures = np.clip(table[:, 6:], -LARGEST_LOSS, LARGEST_LOSS)
    located = np.array(points).reshape(len(points), len(study.space.tuned))[trials]
    losses, seconds = bounded(table[:, 4]), table[:, 5]
    columns = trials, located, instances, replicates, losses, seconds, figures
    return Runs(*columns, sources=origins, capped=np.zeros(len(trials), dtype=bool))


class Table:
    """Follows a growing history, and converts each trial and run once."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._rows = np.empty((0, 6))
        self.points = np.empty((0, len(space.tuned)))
        self.numbers: dict[Key, int] = {}

    def read(self, history: History) -> Runs:
        """Catch up with the history, and return its finished runs."""
        known = len(self.points)
        if new := history.trials[known:]:
            self.points = np.vstack([self.points, [self._space.encode(trial) for trial in new]])
            self.numbers |= {key_of(trial): number for number, trial in enumerate(new, known)}
        if runs := history.runs[len(self._rows) :]:
            rows = [
                (r.trial, r.instance, r.replicate, r.loss, r.seconds, r.is_capped, *r.figures)
                for r in runs
            ]
            added = np.array(rows, dtype=float)
            self._rows = np.vstack([self._rows.reshape(-1, added.shape[1]), added])
        rows_seen = self._rows[: len(history.runs)]
        trials, instances, replicates = rows_seen[:, :3].T.astype(int)
        losses, seconds = rows_seen[:, 3:5].T
        figures = np.clip(rows_seen[:, 6:], -LARGEST_LOSS, LARGEST_LOSS)
        columns = trials, self.points[trials], instances, replicates, bounded(losses), seconds
        return Runs(*columns, figures, capped=rows_seen[:, 5] > 0)

    def has(self, point: np.ndarray) -> bool:
        return np.array_equal(self.points[self.trial_at(point)], point, equal_nan=True)

    def trial_at(self, point: np.ndarray) -> int:
        same = np.isclose(self.points, point, rtol=0, atol=0, equal_nan=True)
        return int(same.all(axis=1).argmax())
