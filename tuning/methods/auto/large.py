"""`auto` in a large space, where a Gaussian process learns too slowly to lead the search.

The loop is the same. The first points keep some of the defaults, the later ones are bred from the
best runs (`breeding`), and the recommendation is what those runs agree on (`consensus`). The
Gaussian process is fitted once, at the end, for the analysis and for a second candidate.
"""

import numpy as np

from orthotune.designs.analysis.scales import group_quantiles
from orthotune.tuning.methods.auto.breeding import (
    FIRST_RATE,
    PARENT_SHARE,
    adapted,
    best_runs,
    near_records,
    offspring,
)
from orthotune.tuning.methods.auto.method import Auto
from orthotune.tuning.methods.auto.placement import Placement
from orthotune.tuning.methods.auto.shortlist import cautious_optima
from orthotune.tuning.methods.base import History, Notes
from orthotune.tuning.methods.model import Model
from orthotune.tuning.methods.schedule import USUAL_SLOTS
from orthotune.tuning.methods.table import Runs
from orthotune.tuning.study.parameter import Configuration

_CHANGED_SHARES = np.array([0.2, 1.0, 0.5, 0.3, 1.0, 0.7])
"""The initial points take turns to change these shares of the defaults."""

_FREE_SHARE = 0.4
"""At first this share of a batch lies near the record runs, and by the end none."""

_LONGER_DESIGN = 1.4
_LEAST_REACH, _RUNS_TO_FULL_REACH = 0.2, 25
_SLOW = 4.0
"""A slow run takes this many times as long as its instance's quickest."""


class LargeAuto(Auto):
    """Its notes also hold the `rate` of mutation, and the number of runs `seen` in setting it."""

    def describe(self) -> str:
        if self._study.objectives:
            return super().describe()
        return "a design around the defaults, then batches bred from the best runs by a model"

    @property
    def _is_wary(self) -> bool:
        """Far from the defaults, a few dozen slow runs could use up a budget in seconds."""
        return self._study.method.budget_seconds is not None

    def _window(self, budget: int, history: History) -> int:
        window = super()._window(budget, history)
        if self._is_wary and not isinstance(self._options.window, int):
            return min(window, max(USUAL_SLOTS, history.slots, history.asked // 2))
        return window

    def _design_size(self, budget: int) -> int:
        usual = super()._design_size(budget)
        return usual if self._is_wary else min(round(_LONGER_DESIGN * usual), budget // 2)

    def _placement(self, history: History, rng: np.random.Generator) -> Placement:
        placement = super()._placement(history, rng)
        placement.clarity = {}
        return placement

    def _near_the_given(
        self, runs: Runs, points: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        if (centre := self._cube.centre) is None:
            return points
        shares = rng.permutation(np.resize(_CHANGED_SHARES, max(len(points), len(_CHANGED_SHARES))))
        is_kept = rng.random(points.shape) > self._reach(runs) * shares[: len(points), None]
        return np.where(is_kept & ~np.isnan(centre), centre, points)

    def _reach(self, runs: Runs) -> float:
        """Return how far the next initial points may stray, given how many have been slow."""
        if not self._is_wary:
            return 1.0
        quickest = group_quantiles(runs.seconds, runs.instances, self._study.instance_count, 0)
        is_slow = runs.failed | (runs.seconds > _SLOW * quickest[runs.instances])
        grown = min(_LEAST_REACH + len(runs) / _RUNS_TO_FULL_REACH, 1)
        return max(grown * (1 - 2 * is_slow.sum() / (len(runs) + 4)), _LEAST_REACH)

    def _notes(self, model: Model, history: History, placement: Placement) -> Notes:
        if model.has_front:
            return model.notes
        placement.clarity, seen = model.additive.clarity, len(history.runs)
        new = seen - history.notes.get("seen", seen)
        rate = adapted(history.notes.get("rate", FIRST_RATE), model, new)
        return {**model.notes, "seen": seen, "rate": rate}

    def _acquire(
        self,
        placement: Placement,
        history: History,
        model: Model,
        count: int,
        rng: np.random.Generator,
    ) -> None:
        if model.has_front:
            super()._acquire(placement, history, model, count, rng)
            return
        progress = history.asked / (history.asked + history.left)
        wanted, limit = count + count // 4, self._limit(history, model)  # some may be refused
        parents = best_runs(model, PARENT_SHARE, limit)
        free = rng.binomial(count, _FREE_SHARE * (1 - progress))
        self._add(placement, near_records(model, parents, free, rng, limit), count)
        points = offspring(model, parents, wanted, history.notes["rate"], progress, rng, limit)
        self._add(placement, points, count)

    def _second_opinion(
        self, history: History, model: Model, rng: np.random.Generator
    ) -> Configuration:
        """Every trial is a random child. The Gaussian process sees interactions as well."""
        found = self._first(cautious_optima(model, rng))
        return found or super()._second_opinion(history, model, rng)
