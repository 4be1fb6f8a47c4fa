"""The default method: a sequential response-surface design, with one model of all runs."""

from typing import Any

import numpy as np

from orthotune.designs.acquisition import picks
from orthotune.inputs.schema import validate
from orthotune.tuning.methods.base import Batch, Conclusion, History
from orthotune.tuning.methods.candidates import first_configurations, untried
from orthotune.tuning.methods.cube import Cube
from orthotune.tuning.methods.model import Model
from orthotune.tuning.methods.placement import Placement
from orthotune.tuning.methods.schedule import Blocks, WindowOptions, planning_budget
from orthotune.tuning.methods.shortlist import best_tried, recommended, shortlist
from orthotune.tuning.methods.table import Table
from orthotune.tuning.methods.threads import one_thread
from orthotune.tuning.study import Study

Options = WindowOptions

_LEAST_FOR_MODEL = 4
DESIGN = 7


def create(study: Study) -> "Auto":
    return Auto(study, validate(Options, study.method.options, place="method"))


class Auto:
    planned_runs = None

    def __init__(self, study: Study, options: Options) -> None:
        self._study, self._options = study, options
        self._blocks, self._cube, self._table = Blocks(study), Cube(study.space), Table(study.space)

    def describe(self) -> str:
        return "a space-filling design, then batches chosen by a Gaussian process of all runs"

    def ask(self, history: History) -> Batch | None:
        if not history.left:
            return None
        runs, rng = self._table.read(history), history.rng(self._study.seed)
        budget = planning_budget(self._study, history.budget)
        window = self._options.window_for(budget)
        step = max(min(budget // 25, 12), history.asked // 30, window // 4, 1)
        placement, notes = Placement(self._blocks, history, self._table.numbers, rng), history.notes
        design = max(
            min(budget // DESIGN, 100 + 10 * self._cube.axes), min(budget // 2, 16), window + step
        )
        if history.asked < design:
            count = min(design - history.asked, history.left)
            self._spread(placement, history, count, rng)
        else:
            count = min(max(window + step - len(history.pending), step), history.left)
            if (~runs.failed).sum() >= _LEAST_FOR_MODEL and self._cube.axes:
                with one_thread():
                    notes = self._guide(placement, history, count, rng)
        self._fill(placement, history, count, rng)
        if not placement.requests:
            return None
        wait_for = max(history.asked + len(placement.requests) - window, len(runs) + 1)
        return Batch(placement.trials, placement.requests, wait_for, notes)

    def conclude(self, history: History) -> Conclusion:
        runs = self._table.read(history)
        if runs.failed.all() or not self._cube.axes:
            return Conclusion(history.trials[0] if history.trials else None)
        with one_thread():
            model = Model(self._study, self._cube, runs, history.notes, final=True)
            points = recommended(model, history.rng(self._study.seed))
            self.model = model
            return Conclusion(
                self._cube.decode(points[0]), {}, [self._cube.decode(best_tried(model)[0])]
            )

    def _spread(
        self, placement: Placement, history: History, count: int, rng: np.random.Generator
    ) -> None:
        """Request the defaults and starts, and then a Latin hypercube."""
        given = first_configurations(self._study.space)[history.asked :][:count]
        strata = np.tile(np.arange(count - len(given)), (self._cube.axes, 1))
        points = (rng.permuted(strata, axis=1) + rng.random(strata.shape)).T / strata.shape[1]
        for configuration in (*given, *map(self._cube.decode, points)):
            if configuration is not None:
                placement.add(configuration)

    def _guide(
        self, placement: Placement, history: History, count: int, rng: np.random.Generator
    ) -> dict[str, Any]:
        """Request the runs that the model expects to learn most from. Return the model's notes."""
        model = Model(self._study, self._cube, self._table.read(history), history.notes)
        pending = self._table.points[[request.trial for request in history.pending[-300:]]]
        surrogate = model.loss.expecting(np.vstack([pending, model.failures[-100:]]))
        points = shortlist(model, surrogate, rng, None, 240)
        belief = surrogate.belief(points)
        allowed = np.ones(len(points), dtype=bool)
        covariance, noise = surrogate.covariance(belief, belief), surrogate.noise(belief.mean)
        for pick in picks(belief.mean, covariance, noise, allowed, rng):
            configuration = self._cube.decode(points[pick])
            allowed[pick] = configuration is not None and placement.add(configuration)
            if len(placement.requests) == count:
                break
        return model.notes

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
