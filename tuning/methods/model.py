"""The surrogate models of a search: a point's loss, its run time, and its chance of failing.

The loss and the logarithm of the time each have a Gaussian process (Rasmussen and Williams, 2006).
So has each further figure of a front or a constraint (`figure_model`). A loss that is a time is
modelled as a logarithm too, and a capped run as a lower bound. Failures have a forest of extremely
randomised trees (Geurts, Ernst and Wehenkel, 2006).
"""

from functools import cached_property
from typing import Literal, NotRequired, TypedDict

import numpy as np

from orthotune.designs.model.additive import Additive, Circumstances
from orthotune.designs.model.excess import excess_of, log_excess_of
from orthotune.designs.model.kernel import Kernel
from orthotune.designs.model.likelihood import Layout
from orthotune.designs.model.reliability import SuspectRisk
from orthotune.designs.model.risk import Risk
from orthotune.designs.model.scores import Scores
from orthotune.designs.model.surrogate import Surrogate, fit_surrogate, spread_rows
from orthotune.designs.model.terms import Terms
from orthotune.tuning.methods.base import Notes
from orthotune.tuning.methods.cube import Cube
from orthotune.tuning.methods.figure_model import FigureModel
from orthotune.tuning.methods.table import Runs
from orthotune.tuning.study.definition import Study
from orthotune.tuning.study.figures import Figure, Limit
from orthotune.tuning.study.parameter import Configuration

LEAST_RUNS = 4
"""It takes this many losses to build a model."""

TOLERATED, SAFE = 0.1, 0.05
"""The highest chance of failing for a point to be run, and for one to be recommended."""

PENALTY = 100.0
"""Far above any compressed loss, so that every safe point ranks before every risky one."""

_GROWTH = 1.3
"""The hyperparameters are fitted again whenever the runs have grown by this factor."""

_EARLIER_WEIGHT = 30
"""In that growth, all earlier runs together count as at most this many."""

_FIRST_STEPS, _LATER_STEPS = 30, 20
"""Steps of L-BFGS for the first fit, and for those that start from the last one."""

_TIME_MARGIN = 0.03
"""A run must be predicted this far within `max_seconds`, as a logarithm."""

OUTLIER_EXCESS = 4.0
"""An outlier is a run predicted within one unit of excess that lies this many units above that."""

_OUTLIER_FACTOR = 10
"""In a model of logarithms, so is one that costs this many times as much."""

_RESIDUAL_RUNS = 200
"""The spread of run times is read from this many of the latest runs."""

_MOST_ADDED, _TRUST_POWER = 6000, 12
"""The additive model reads so many runs. An earlier one weighs its trust to this power."""

_LEAST_KINDS = 5

_LATE_FACTOR = 2
"""A failed run that took this many times its instance's median time was stopped for being late."""


class ModelNotes(TypedDict):
    """The number of runs at the last fit, and the hyperparameters of the processes.

    `pace` is the key under which stored records hold those of the log-time model. `trust` is that
    in each source of earlier runs.
    """

    fitted: int
    loss: NotRequired[list[float]]
    pace: NotRequired[list[float]]
    figures: NotRequired[dict[str, list[float]]]
    trust: NotRequired[list[float]]


LEAST_EXPLAINED = 12.0
"""The runs times the cross-validated R² that show a model to have found more than noise."""


class Model:
    """`losses` are those to learn from, or NaN. `notes` carry hyperparameters to the next model.

    Run times are read only if the study is about them, so that they cannot steer any other.
    """

    def __init__(
        self, study: Study, cube: Cube, runs: Runs, losses: np.ndarray, notes: Notes
    ) -> None:
        self.cube, self._earlier, self._max_seconds = cube, notes, study.aim.max_seconds
        self.is_own = runs.replicates >= 0
        count = int(self.is_own.sum() + min((~self.is_own).sum(), _EARLIER_WEIGHT))
        self._is_due = count >= _GROWTH * notes.get("fitted", 0)
        self.notes: ModelNotes = {"fitted": count if self._is_due else notes["fitted"]}
        layout = runs.layout(study.instance_count)

        self.known = known = ~np.isnan(losses)
        self.losses, self.tried, self.failures = (
            losses[known],
            runs.points[known],
            runs.points[~known],
        )
        self.instances = runs.instances[known]
        if _is_multiplicative(study, cube) and (self.losses > 0).all():
            self.excess = log_excess_of(self.losses, self.instances)
        else:
            self.excess = excess_of(self.losses, self.instances, study.aim.weighs_instances_alike)
        self._aim, self._runs, self._layout = study.aim, runs, layout
        if not cube.is_large:
            self.fit()
        slow = runs.seconds > (study.aim.max_seconds or np.inf)
        failed = runs.failed & ~_only_slow(study, runs)
        self._risk = Risk(runs.points[~slow], failed[~slow], runs.instances[~slow])
        rows = ~slow & (runs.instances < study.instance_count)
        self.suspect_risk = SuspectRisk(runs.points[rows], ~known[rows], runs.instances[rows])
        self._time: tuple[Surrogate, float] | None = None
        if study.aim.is_cost_time_front or slow.any():
            self._fit_time(layout[known | slow], np.log(runs.seconds[known | slow] + 1e-6))
        self._constraints = [
            (limit, self._figure_model(study, runs, layout, limit.figure))
            for limit in study.aim.constraints
            if _is_smooth(limit, runs.values_of(study.aim, limit.figure))
        ]
        self._front: list[FigureModel] = []
        if study.objectives and np.array_equal(known, ~runs.failed):
            first, *others = study.aim.figures
            self._front = [
                FigureModel(self.loss, layout[known], self.losses, self.excess, first.sign)
            ]
            self._front += [self._figure_model(study, runs, layout, each) for each in others]

    def fit(self) -> "Model":
        """Fit the Gaussian process now, so that the notes hold its hyperparameters."""
        self.notes["loss"] = self.loss.kernel.theta.tolist()
        return self

    @cached_property
    def loss(self) -> Surrogate:
        """The Gaussian process of the loss. The search of a large space does without it."""
        layout = self._layout[self.known]
        loss = self._fitted("loss", layout, self.excess.linear)
        if self._aim.loss_is_time and (is_bound := self._runs.failed[self.known]).any():
            imputed = loss.beyond(self.tried, self.excess.linear, is_bound)
            return fit_surrogate(loss.kernel, layout, imputed)
        return loss

    @cached_property
    def additive(self) -> Additive:
        """The model of the loss by which a large space is searched."""
        cube, aim, rows = self.cube, self._aim, spread_rows(len(self.losses), _MOST_ADDED)
        layout, is_bound = self._layout[self.known][rows], self._runs.failed[self.known][rows]
        scores = Scores(self.losses[rows], layout.instances, layout.blocks, aim.is_logarithmic)
        centre = np.full(cube.axes, np.nan) if cube.centre is None else cube.centre
        centre = np.nan_to_num(centre, nan=0.5)
        weights = np.ones(len(rows)) if layout.trust is None else layout.trust**_TRUST_POWER
        others = is_bound & aim.loss_is_time, not aim.weighs_instances_alike, layout.population
        terms = Terms(cube.choices, cube.levels, centre, layout.points)
        return Additive(terms, scores, Circumstances(layout.points, weights, *others))

    @property
    def has_front(self) -> bool:
        return bool(self._front)

    @property
    def explained(self) -> float:
        return self.loss.r_squared * len(self.losses)

    def losses_at(self, points: np.ndarray, deviations: float = 0.0) -> np.ndarray:
        """Return a column for each figure of a front, moved by so many posterior deviations."""
        return np.column_stack([each.mean(points, deviations) for each in self._front])

    def log_seconds(self, points: np.ndarray) -> np.ndarray:
        """Return the logarithm of the run time, up to a constant for each instance."""
        assert self._time is not None
        surrogate, unit = self._time
        return surrogate.kernel.expand(surrogate.mean(points)) * unit

    def failure_probability(self, points: np.ndarray, limit: float | None = None) -> np.ndarray:
        """Return the chance that a run fails, breaks a limit, or has a log time above `limit`."""
        probability = np.maximum(self._risk.at(points), self.suspect_risk.at(points))
        for constraint, figure in self._constraints:
            probability = np.maximum(probability, figure.breach(points, constraint))
        if self._time is None:
            return probability
        log_seconds = self.log_seconds(points)
        if self._max_seconds is not None:
            room = np.log(self._max_seconds) - _TIME_MARGIN - log_seconds
            in_time = np.searchsorted(self._time_residuals, room) / len(self._time_residuals)
            probability = np.maximum(probability, 1 - in_time)
        return probability if limit is None else np.maximum(probability, log_seconds > limit)

    def lead(self, best: Configuration, defaults: Configuration | None) -> float:
        """Return by how many posterior deviations a configuration is ahead of the defaults.

        A model of noise also has a best point. So the lead is 0 unless the model predicts runs that
        it has not seen or, in a large space, it is taken under a sceptical prior.
        """
        space = self.cube.space
        if defaults is None or (inside := space.complete(defaults)) is None:
            return 0.0
        if self.cube.is_large:
            return self.additive.lead(space.encode(inside), space.encode(best))
        return self.lead_in_the_process(best, inside, LEAST_EXPLAINED)

    def lead_in_the_process(self, best: Configuration, base: Configuration, least: float) -> float:
        """Return the lead by the Gaussian process, if that has `explained` more than the least."""
        space = self.cube.space
        if self.explained <= least or (inside := space.complete(base)) is None:
            return 0.0
        ours, theirs = (self.loss.posterior(space.encode(each)[None]) for each in (best, inside))
        return float((theirs.mean - ours.mean)[0] / self.loss.deviation_from(ours, theirs)[0])

    @cached_property
    def outlier_risk(self) -> Risk:
        """Where runs were far worse than predicted.

        A cliff too narrow for a smooth surface, such as a rate of zero, passes as its noise.
        """
        predicted = self.loss.kernel.expand(self.loss.mean(self.tried))
        log_unit = self.excess.log_unit
        margin = np.log(_OUTLIER_FACTOR) / log_unit if log_unit else OUTLIER_EXCESS
        good, outlier = predicted < 1, self.excess.linear > predicted + min(margin, OUTLIER_EXCESS)
        rows = good if good.any() else ~good
        return Risk(self.tried[rows], (good & outlier)[rows], self.instances[rows])

    def _fit_time(self, layout: Layout, logs: np.ndarray) -> None:
        labels = np.unique(layout.instances, return_inverse=True)[1]
        centred = logs - (np.bincount(labels, logs) / np.bincount(labels))[labels]
        unit = 2 * float(centred.std()) or 1.0
        self._time = self._fitted("pace", layout, centred / unit), unit
        # Residuals of the log-time model, which give the chance that a run exceeds the limit.
        latest = slice(-_RESIDUAL_RUNS, None)
        self._time_residuals = np.sort(logs[latest] - self.log_seconds(layout.points[latest]))

    def _figure_model(
        self, study: Study, runs: Runs, layout: Layout, figure: Figure
    ) -> FigureModel:
        values = runs.values_of(study.aim, figure)
        rows = ~np.isnan(runs.figures).any(axis=1)
        losses, key = figure.sign * values[rows], f"{figure.goal} {figure.name}"
        excess = excess_of(losses, runs.instances[rows])
        earlier = self._earlier.get("figures", {}).get(key)
        surrogate = self._surrogate(earlier, layout[rows], excess.linear)
        self.notes.setdefault("figures", {})[key] = surrogate.kernel.theta.tolist()
        return FigureModel(surrogate, layout[rows], losses, excess, figure.sign)

    def _fitted(
        self, name: Literal["loss", "pace"], layout: Layout, excess: np.ndarray
    ) -> Surrogate:
        surrogate = self._surrogate(self._earlier.get(name), layout, excess)
        self.notes[name] = surrogate.kernel.theta.tolist()
        return surrogate

    def _surrogate(
        self, earlier: list[float] | None, layout: Layout, excess: np.ndarray
    ) -> Surrogate:
        theta, steps = None, _FIRST_STEPS
        if earlier is not None:
            theta, steps = np.array(earlier), _LATER_STEPS * self._is_due
        return fit_surrogate(
            Kernel(self.cube.choices, theta, self.cube.centre), layout, excess, steps
        )


def penalty_for(probability: np.ndarray, tolerated: float) -> np.ndarray:
    """Return what a chance of failing adds to a score: little, unless it is above the tolerated."""
    return np.where(probability > tolerated, PENALTY * (1 + probability), probability)


def model_of(study: Study, cube: Cube, runs: Runs, notes: Notes) -> Model | None:
    """Return the model of these runs alone, fitted from the notes on, unless they are too few."""
    if (~runs.failed).sum() < LEAST_RUNS or not cube.axes:
        return None
    return Model(study, cube, runs, losses_to_learn(study, runs), {**notes, "fitted": 0})


def _is_multiplicative(study: Study, cube: Cube) -> bool:
    """Say whether changes are taken to multiply the loss: a time, or any in a large space."""
    aim = study.aim
    # A plain mean is decided by its large instances and its timeouts, which logarithms would hide.
    return (aim.loss_is_time or cube.is_large) and aim.weighs_instances_alike and not aim.is_front


def _is_smooth(limit: Limit, values: np.ndarray) -> bool:
    """A figure such as `wrong`, with few values, is left to the forest that models failures."""
    kinds = len(np.unique(values[~np.isnan(values)]))
    return limit.least < limit.most and kinds >= (_LEAST_KINDS if limit.in_every_run else 2)


def overshoots_to_learn(study: Study, runs: Runs) -> np.ndarray:
    """Return how far each run lies beyond the limits, for a search that has not kept to them."""
    aim = study.aim
    if not aim.constraints:
        is_timed = ~runs.failed | (runs.seconds > (aim.max_seconds or np.inf))
        return np.where(is_timed, runs.seconds, np.nan)
    excesses = [[*map(each.excess, runs.values_of(aim, each.figure))] for each in aim.limits]
    return 1 + np.maximum(np.array(excesses), 0).sum(axis=0)


def losses_to_learn(study: Study, runs: Runs) -> np.ndarray:
    """Return the runs' losses. Where the loss is a time, a run stopped late counts at that time."""
    losses = runs.losses.copy()
    if not study.aim.loss_is_time:
        return losses
    for instance in np.intersect1d(runs.instances[runs.failed], runs.instances[~runs.failed]):
        own = runs.instances == instance
        lateness = runs.seconds / (np.median(runs.seconds[own & ~runs.failed]) + 1e-6)
        late = own & runs.failed & (lateness > _LATE_FACTOR)
        losses[late] = lateness[late] * np.nanmedian(runs.losses[own])
    return np.where(_only_slow(study, runs) & np.isnan(losses), runs.seconds, losses)


def _only_slow(study: Study, runs: Runs) -> np.ndarray:
    """Mark the capped runs of a large space. Trees would find false regions of risk in them."""
    if runs.capped is None or not study.space.is_large:
        return np.zeros(len(runs), dtype=bool)
    return runs.capped
