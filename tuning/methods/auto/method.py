"""`auto`: batch Bayesian optimisation with one Gaussian process over all instances.

1. Run the defaults, the starts and a Latin hypercube (McKay, Beckman and Conover, 1979).
2. Fit a Gaussian process to all runs (`model`), as in efficient global optimisation (Jones,
   Schonlau and Welch, 1998), with terms for the instances and the seeds.
3. Search it for a `shortlist` of points with low confidence bounds (Srinivas et al., 2010).
4. Pick a batch from these: most runs lower the variance of the differences between the likely
   optima, and the rest are Thompson (1933) samples. Each gets one block (`placement`). Go to 2.
5. Recommend the point with the lowest posterior mean plus one deviation.

With several objectives, steps 3 to 5 are those of `front`. Earlier runs join the model as far as
they are trusted (`transfer`). Groups of instances that want different settings get some batches of
their own (`groups`).
"""

from dataclasses import replace

import numpy as np

from orthotune.designs.model.acquisition import picks
from orthotune.designs.model.sensitivity import latin_points
from orthotune.tuning.methods.auto.front import next_points, recommended_front
from orthotune.tuning.methods.auto.groups import group_in_turn
from orthotune.tuning.methods.auto.placement import Placement
from orthotune.tuning.methods.auto.shortlist import (
    edge_of_safety,
    leader,
    log_seconds_limits,
    recommended,
    shortlist,
)
from orthotune.tuning.methods.auto.sizes import batch_size, initial_design_size
from orthotune.tuning.methods.base import Batch, History, Notes
from orthotune.tuning.methods.candidates import starting_points, untried
from orthotune.tuning.methods.cube import Cube
from orthotune.tuning.methods.effects import conclusion_for, effects_of
from orthotune.tuning.methods.model import (
    LEAST_RUNS,
    Model,
    losses_to_learn,
    overshoots_to_learn,
)
from orthotune.tuning.methods.schedule import Blocks, WindowOptions, planning_budget
from orthotune.tuning.methods.table import Runs, Table
from orthotune.tuning.methods.threads import one_thread
from orthotune.tuning.methods.transfer import Transfer, has_earlier_losses
from orthotune.tuning.results.judging.conclusion import Conclusion
from orthotune.tuning.results.judging.front import MOST_POINTS
from orthotune.tuning.study.definition import Study
from orthotune.tuning.study.parameter import Configuration
from orthotune.tuning.study.space import key_of

_NEAR_STARTS_EVERY, _NEAR_REDRAWN = 5, 0.3
"""One in so many initial points lies near a given configuration, with this share drawn anew."""

_PROBES, _HOPELESS_RUNS = 2, 16
"""A batch has so many probes of suspect instances, unless these fail so often and never pass."""

_FRONT_POINTS = 6
_UNLIMITED_EVERY = 4
"""In the search for a front, one batch in so many has no limit on time."""

_GOLDEN_RATIO = 0.618
"""Its multiples, modulo 1, spread the other batches' limits, and the probes, evenly."""

_MOST_EXPECTED = 300
"""The most pending runs, and the most failed ones, around which the variance is lowered."""


class Auto:
    """Asks for the initial design, and then for batches. Its notes are the model's.

    `starts` are run first. They are the space's defaults and starts, unless others are given.
    """

    planned_runs = None

    def __init__(
        self, study: Study, options: WindowOptions, starts: list[Configuration] | None = None
    ) -> None:
        self._study, self._options = study, options
        self._blocks, self._cube, self._table = Blocks(study), Cube(study.space), Table(study.space)
        self._given = starting_points(study) if starts is None else starts
        has_earlier = self._cube.axes and has_earlier_losses(study)
        self._transfer = Transfer(study, self._cube) if has_earlier else None

    def describe(self) -> str:
        return "a space-filling design, then batches chosen by a Gaussian process of all runs"

    def ask(self, history: History) -> Batch | None:
        if not history.left:
            return None
        runs, rng = self._table.read(history), history.rng(self._study.seed)
        budget = planning_budget(self._study, history.budget)
        window = self._window(budget, history)
        step = batch_size(budget, history.asked, window)
        design = max(self._design_size(budget), window + step)
        if len(self._given) > design:  # the starts may all lie in one corner of the space
            design = len(self._given) + design // 2
        waiting = [given for given in self._given if key_of(given) not in self._table.numbers]
        placement, notes = self._placement(history, rng), history.notes
        count = min(max(window + step - len(history.pending), step), history.left)

        if not notes and history.asked < design:
            count = count if self._is_wary else min(design - history.asked, history.left)
            points = self._initial_points(runs, count - len(waiting[:count]), rng)
            for given in waiting[:count]:
                placement.add(given)
            self._add(placement, points, count)
        else:
            for given in waiting[:count]:
                placement.add(given)
            with one_thread():
                if len(waiting) < count and (model := self._model(runs, notes)) is not None:
                    self._probe_suspects(placement, history, model, count)
                    notes = self._notes(model, history, placement)
                    if turn := group_in_turn(self._study, history, runs, model):
                        model, placement.instances = turn
                    self._acquire(placement, replace(history, notes=notes), model, count, rng)
                    placement.instances = None
        self._fill(placement, history, count, rng)
        if not placement.requests:
            return None
        wait_for = max(history.asked + len(placement.requests) - window, len(runs) + 1)
        return Batch(placement.trials, placement.requests, wait_for, notes)

    def conclude(self, history: History) -> Conclusion:
        runs, rng = self._table.read(history), history.rng(self._study.seed)
        if (~runs.failed).sum() < LEAST_RUNS or not self._cube.axes:
            ranked = [history.trials[trial] for trial in runs.ranking(self._study.aim)[:2]]
            return conclusion_for(self._study, history, runs, ranked)
        with one_thread():
            model = self._model(runs, {**history.notes, "fitted": 0})
            assert model is not None
            tried = self._second_opinion(history, model, rng)
            best = self._first(recommended(model, rng)) or tried
            front = []
            if model.has_front:
                front = [*map(self._cube.decode, recommended_front(model, MOST_POINTS, rng))]
                best = front[0] or best
            elif self._study.aim.is_cost_time_front:
                limits = log_seconds_limits(model, np.linspace(0, 1, _FRONT_POINTS, endpoint=False))
                front = [self._first(recommended(model, rng, limit)) for limit in limits]
            analysis = {"trials": len(history.trials), **effects_of(self._study, model, best)}
            if self._transfer:
                analysis["trust"] = self._transfer.trust_in_each(model.notes)
            lead = model.lead(best, self._study.space.defaults)
        # For a front, the confirmation's runs are better spent on one more point of it.
        best_trial = best if front else tried
        return Conclusion(best, analysis, [*filter(None, front)], best_trial, lead, model.notes)

    @property
    def _is_wary(self) -> bool:
        """Whether the initial design waits for its first results as it goes."""
        return False

    def _window(self, budget: int, history: History) -> int:
        return self._options.window_for(budget, history.asked, history.slots)

    def _design_size(self, budget: int) -> int:
        return initial_design_size(budget, self._cube.axes)

    def _placement(self, history: History, rng: np.random.Generator) -> Placement:
        return Placement(self._blocks, history, self._table.numbers, rng)

    def _notes(self, model: Model, history: History, placement: Placement) -> Notes:
        """Return what the next batch takes over from the model of all runs."""
        return model.notes

    def _second_opinion(
        self, history: History, model: Model, rng: np.random.Generator
    ) -> Configuration:
        """Return the rival that the recommendation meets in the confirmation: the best trial."""
        point = leader(model)
        earlier = None if self._table.has(point) else self._cube.decode(point)
        return earlier or history.trials[self._table.trial_at(point)]

    def _model(self, runs: Runs, notes: Notes) -> Model | None:
        """Model the loss or, until enough runs keep to the study's limits, how far they are out."""
        if self._transfer and (~runs.failed).sum() >= LEAST_RUNS:
            return self._transfer.model(runs, notes)
        losses = losses_to_learn(self._study, runs)
        if (~np.isnan(losses)).sum() < LEAST_RUNS and self._study.aim.limits and len(runs):
            losses = overshoots_to_learn(self._study, runs)
        if (~np.isnan(losses)).sum() < LEAST_RUNS or not self._cube.axes:
            return None
        return Model(self._study, self._cube, runs, losses, notes)

    def _initial_points(self, runs: Runs, count: int, rng: np.random.Generator) -> np.ndarray:
        points = self._near_the_given(runs, latin_points(count, self._cube.axes, rng), rng)
        if self._transfer:
            self._transfer.draw_in(points, rng)
        return rng.permutation(points)

    def _near_the_given(
        self, runs: Runs, points: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Stated defaults often beat any random point by far, so some points keep most of them."""
        space = self._study.space
        if space.has_defaults and self._given:
            starts = [space.encode(start) for start in self._given]
            near = rng.choice(starts, len(points) // _NEAR_STARTS_EVERY)
            near[rng.random(near.shape) < _NEAR_REDRAWN] = np.nan
            points[: len(near)] = np.where(np.isnan(near), points[: len(near)], near)
        return points

    def _probe_suspects(
        self, placement: Placement, history: History, model: Model, count: int
    ) -> None:
        """Where failures keep to some instances, find out how far it is safe to go.

        It is a bisection whose earlier probes may still be pending, so each batch cuts elsewhere.
        """
        risk = model.suspect_risk
        if not (suspects := risk.suspects[:_PROBES].tolist()) or not self._given:
            return
        if not len(risk.passed) and len(risk.failed) > _HOPELESS_RUNS * len(suspects):
            return
        start = leader(model) if len(risk.passed) else self._study.space.encode(self._given[0])
        shares = (history.batches * _PROBES + np.arange(_PROBES)) * _GOLDEN_RATIO % 1
        probes = list(map(self._cube.decode, edge_of_safety(model, start, shares)))
        for instance in suspects:  # it may be that nothing passes there
            if instance not in risk.passed and len(placement.requests) < count - 1:
                placement.add_on(self._given[0], instance)
        for turn, probe in enumerate(probes, history.batches):
            if probe is not None and len(placement.requests) < count - 1:
                placement.add_on(probe, suspects[turn % len(suspects)])

    def _acquire(
        self,
        placement: Placement,
        history: History,
        model: Model,
        count: int,
        rng: np.random.Generator,
    ) -> None:
        """Request the runs that say most about where the optimum lies."""
        pending = self._table.points[[request.trial for request in history.pending]]
        if model.has_front:
            self._add(placement, next_points(model, pending[-_MOST_EXPECTED:], count, rng), count)
            return
        expected = np.vstack([pending[-_MOST_EXPECTED:], model.failures[-_MOST_EXPECTED:]])
        surrogate = model.loss.expecting(expected)
        points = shortlist(model, surrogate, rng, self._limit(history, model))
        posterior = surrogate.posterior(points)
        covariance, noise = (
            surrogate.covariance(posterior, posterior),
            surrogate.noise(posterior.mean),
        )
        allowed = np.ones(len(points), dtype=bool)
        for pick in picks(posterior.mean, covariance, noise, allowed, rng):
            configuration = self._cube.decode(points[pick])
            allowed[pick] = configuration is not None and placement.add(configuration)
            if len(placement.requests) == count:
                break

    def _limit(self, history: History, model: Model) -> float | None:
        """The cost-time front is searched as the best cost under a limit that keeps moving."""
        if not self._study.aim.is_cost_time_front or not history.batches % _UNLIMITED_EVERY:
            return None
        return log_seconds_limits(model, np.array([history.batches * _GOLDEN_RATIO % 1]))[0]

    def _add(self, placement: Placement, points: np.ndarray, count: int) -> None:
        for point in points:
            if len(placement.requests) < count and (found := self._cube.decode(point)):
                placement.add(found)

    def _fill(
        self, placement: Placement, history: History, count: int, rng: np.random.Generator
    ) -> None:
        """Make up the count with untried configurations, and then with more runs of tried ones."""
        while len(placement.requests) < count:
            if (configuration := untried(self._study.space, placement.numbers, rng)) is None:
                break
            placement.add(configuration)
        tried = [*history.trials, *placement.trials]
        while len(placement.requests) < count and tried:
            if not placement.add(tried[place := int(rng.integers(len(tried)))]):
                del tried[place]

    def _first(self, points: np.ndarray) -> Configuration | None:
        return next(filter(None, map(self._cube.decode, points)), None)
