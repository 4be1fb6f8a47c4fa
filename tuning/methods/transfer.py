"""Earlier runs in the model of a search, each source trusted as far as the new runs bear it out.

A source's runs lie on a surface of their own, which has some correlation with the study's (a
multi-task Gaussian process; Bonilla, Chai and Williams, 2008). That correlation, the trust, is the
one of a few levels under which all runs are most likely. A source without trust is left out.
"""

from dataclasses import replace

import numpy as np

from orthotune.designs.model.excess import excess_of
from orthotune.designs.model.kernel import Kernel
from orthotune.designs.model.surrogate import MOST_EXACT, log_evidence, spread_rows
from orthotune.tuning.methods.base import Notes
from orthotune.tuning.methods.cube import Cube
from orthotune.tuning.methods.model import Model, losses_to_learn
from orthotune.tuning.methods.table import Runs, earlier_table
from orthotune.tuning.study.definition import Study

LEVELS = np.array([1.0, 0.995, 0.97, 0.85, 0.0])

_PRIOR_OF_OWN = np.array([0.0, -5.0, -5.0, -5.0, -5.0])
_PRIOR_OF_HINTS = np.array([-1.0, 0.0, 0.0, -0.5, -1.0])
"""The log prior of each level. Runs of the same code are doubted only on strong evidence."""

_FIRST_TRUST = 0.97
_MOST_TESTED = 200
"""Trust is judged on so many earlier runs, and so many new ones."""

_NEAR_SHARE, _MOST_NEAR, _NEAR_STEP = 0.8, 16, 0.1
_LEAST_UNTRIED = 0.15
"""An axis is new, or wider, if this share of it has had no earlier run."""

_MOST_TRUSTED = 1500
_LEAST_HINTS = 8


def has_earlier_losses(study: Study) -> bool:
    return any(run.loss is not None for source in study.reused for run in source.runs)


class Transfer:
    """Makes models of a study's earlier runs and its own. Source 0 is that of the same code."""

    def __init__(self, study: Study, cube: Cube) -> None:
        self._study, self._cube = study, cube
        runs = earlier_table(study, study.reused[::-1])
        assert runs.sources is not None
        # Other code may have mended a failure, so a hint is only ever a figure.
        self._runs = runs[~runs.failed | (runs.sources == 0)]
        self._first_trust = [1.0] + [_FIRST_TRUST] * len(study.reused)

    def model(self, own: Runs, notes: Notes) -> Model:
        """Return the model of all runs that are trusted. The study's own must have some losses."""
        before = notes.get("trust", self._first_trust)
        if "loss" not in notes:
            notes = self._fitted(own, before, notes).notes
        kernel = Kernel(self._cube.choices, np.array(notes["loss"]), self._cube.centre)
        trust = self._weighed(own, before, kernel)
        has_other_runs = [level > 0 for level in trust] != [level > 0 for level in before]
        model = self._fitted(own, trust, {**notes, "fitted": 0} if has_other_runs else notes)
        model.notes["trust"] = trust
        return model

    def trust_in_each(self, notes: Notes) -> list[float | None]:
        """Return the trust in each of the study's sources, in that of its hints if it has any."""
        trust, count = notes.get("trust"), len(self._study.reused)
        return [
            trust[(count - at) * any(run.is_hint for run in source.runs)]
            if trust and source.runs
            else None
            for at, source in enumerate(self._study.reused)
        ]

    def draw_in(self, points: np.ndarray, rng: np.random.Generator) -> None:
        """Move the last points of an initial design near the best earlier set.

        They stay spread along the axes that are new or wider.
        """
        best = next(each.best[0] for each in self._study.reused if each.best)
        last = points[len(points) - min(round(_NEAR_SHARE * len(points)), _MOST_NEAR) :]
        steps = rng.normal(0, _NEAR_STEP, last.shape) * (self._cube.choices == 0)
        near = np.clip(self._study.space.encode(best) + steps, 0, 1)
        last[:] = np.where(np.isnan(near) | (self._untried_shares() > _LEAST_UNTRIED), last, near)

    def _untried_shares(self) -> np.ndarray:
        """Return for each axis the share of it that lies outside all earlier runs."""
        points = self._runs.points
        shares = np.ones(self._cube.axes)
        for axis, choices in enumerate(self._cube.choices):
            if len(tried := np.unique(points[:, axis][~np.isnan(points[:, axis])])):
                shares[axis] = 1 - (len(tried) / choices if choices else np.ptp(tried))
        return shares

    def _fitted(self, own: Runs, trust: list[float], notes: Notes) -> Model:
        runs = _joined(self._kept(trust, len(own)), own, trust)
        return Model(self._study, self._cube, runs, losses_to_learn(self._study, runs), notes).fit()

    def _kept(self, trust: list[float], own: int) -> Runs:
        """Hints need the exact posterior, so they give way as the study's own runs fill it."""
        levels = np.array(trust)[self._runs.sources]
        room = MOST_EXACT - own
        if room >= _LEAST_HINTS and ((levels > 0) & (levels < 1)).any():
            return _thinned(self._runs[levels > 0], room)
        return _thinned(self._runs[levels == 1], _MOST_TRUSTED)

    def _weighed(self, own: Runs, trust: list[float], kernel: Kernel) -> list[float]:
        """Judge each source by itself, against the study's own runs."""
        sources, trust = self._runs.sources, list(trust)
        own = own[~own.failed]
        own = own[np.linspace(0, len(own) - 1, min(len(own), _MOST_TESTED)).astype(int)]
        for source in np.unique(sources[~self._runs.failed]).tolist():  # type: ignore[index]
            theirs = _thinned(self._runs[(sources == source) & ~self._runs.failed], _MOST_TESTED)
            tables = [_joined(theirs, own, [level] * len(trust), True) for level in LEVELS]
            alike = self._study.aim.weighs_instances_alike
            excess = excess_of(tables[0].losses, tables[0].instances, alike or source > 0).linear
            layouts = [table.layout(self._study.instance_count) for table in tables]
            prior = _PRIOR_OF_HINTS if source else _PRIOR_OF_OWN
            evidence = log_evidence(kernel, layouts[::-1], excess)[::-1]
            trust[source] = float(LEVELS[np.argmax(prior + evidence)])
        return trust


def _thinned(runs: Runs, most: int) -> Runs:
    return runs[spread_rows(len(runs), most)]


def _joined(earlier: Runs, own: Runs, trust: list[float], is_tested: bool = False) -> Runs:
    """Return the earlier runs followed by the study's own, which are of the source -1."""
    if not len(earlier):
        return own
    assert earlier.sources is not None
    earlier = replace(earlier, trials=earlier.trials + own.trials.max() + 1)
    columns = {
        key: np.concatenate([getattr(earlier, key), column])
        for key, column in vars(own).items()
        if column is not None
    }
    levels = np.concatenate([np.array(trust)[earlier.sources], np.ones(len(own))])
    if not is_tested and (levels == 1).all():
        return Runs(**columns)
    sources = np.concatenate([earlier.sources, np.full(len(own), -1)])
    return Runs(**columns, sources=sources, trust=levels)
