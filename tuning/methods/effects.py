"""What an adaptive search has learned: importance, effect curves, the path, and its progress.

All are read from the model of the runs, and cost no further run. An `excess` is the predicted loss
above that of the method's best configuration, so lower is better whatever the study's goal.
"""

from collections.abc import Sequence
from typing import Any, TypedDict

import numpy as np

from orthotune.designs.model.sensitivity import sobol_indices
from orthotune.tuning.methods.ablation import Step, ablation_path, sets_on
from orthotune.tuning.methods.base import History, Notes
from orthotune.tuning.methods.cube import Cube
from orthotune.tuning.methods.model import Model, losses_to_learn
from orthotune.tuning.methods.table import Runs
from orthotune.tuning.methods.threads import one_thread
from orthotune.tuning.results.judging.conclusion import Conclusion
from orthotune.tuning.study.definition import Study
from orthotune.tuning.study.parameter import Configuration, Kind, Parameter, Value

_LEAST_RUNS = 12
_MOST_AXES, _MOST_CURVES = 100, 24
_CURVE_POINTS, _PROGRESS_POINTS = 21, 40
_LEAST_R_SQUARED = 0.2
_Z_95 = 1.96
_LIKELY = 0.5
"""A setting that fails or breaks a limit with this chance cannot win, and is not praised."""


class Importance(TypedDict):
    parameter: str
    share: float
    main: float


class Curve(TypedDict):
    parameter: str
    kind: Kind
    log: bool
    values: list[Value]
    excess: list[float]
    low: list[float]
    high: list[float]
    best: Value
    ruled_out: list[Value]


class Progress(TypedDict):
    runs: int
    excess: float


class ModelFit(TypedDict):
    runs: int
    r_squared: float


class Effects(TypedDict, total=False):
    """The analysis of an adaptive search, which docs/methods.md describes."""

    unit: str
    model: ModelFit
    importance: list[Importance]
    effects: list[Curve]
    path: list[Step]
    progress: list[Progress]
    warnings: list[str]


def conclusion_for(
    study: Study, history: History, runs: Runs, ranked: Sequence[Configuration]
) -> Conclusion:
    """Conclude a method that has no model of its own, from its best trials in their order."""
    analysis: dict[str, Any] = {"trials": len(history.trials)}
    if not ranked:
        return Conclusion(None, analysis)
    lead = None
    notes: Notes = {}
    if (~runs.failed).sum() >= _LEAST_RUNS and study.space.tuned:
        with one_thread():
            model = Model(study, Cube(study.space), runs, losses_to_learn(study, runs), {})
            analysis |= effects_of(study, model, ranked[0])
            lead, notes = model.lead(ranked[0], study.space.defaults), model.notes
    others = () if study.aim.is_front else ranked[1:]
    return Conclusion(ranked[0], analysis, others, ranked[0], lead, notes)


def path_to(study: Study, runs: Runs, notes: Notes, winner: Configuration) -> list[Configuration]:
    """Return the sets on the way from the defaults to a winner, the most useful change first."""
    if (~runs.failed).sum() < _LEAST_RUNS or not study.space.contains(winner):
        return []
    with one_thread():
        notes = {**notes, "fitted": len(runs)} if "loss" in notes else {}
        model = Model(study, Cube(study.space), runs, losses_to_learn(study, runs), notes)
        predictions = Predictions(study, model, winner)
        path = ablation_path(study.space, winner, predictions.excess_of, predictions.cannot_win)
    return sets_on(study.space, path)


def effects_of(study: Study, model: Model, best: Configuration) -> Effects:
    """Return the analysis, which is empty if the runs are too few or all alike."""
    if len(model.losses) < _LEAST_RUNS or not model.excess.linear.any():
        return {}
    predictions = Predictions(study, model, best)
    importance = predictions.importance()
    active = [
        study.space.by_name[row["parameter"]] for row in importance if row["parameter"] in best
    ]
    r_squared, warnings = model.loss.r_squared, []
    if r_squared < _LEAST_R_SQUARED:
        warnings.append(
            f"The parameters explain only {max(r_squared, 0):.0%} of the variation between runs, "
            "so their importance and effects are rough."
        )
    return {
        "unit": predictions.unit,
        "model": {"runs": len(model.losses), "r_squared": r_squared},
        "importance": importance,
        "effects": [predictions.curve(parameter) for parameter in active[:_MOST_CURVES]],
        "path": ablation_path(study.space, best, predictions.excess_of, predictions.cannot_win),
        "progress": predictions.progress(),
        "warnings": warnings,
    }


class Predictions:
    """The model's predictions in the user's terms."""

    def __init__(self, study: Study, model: Model, best: Configuration) -> None:
        self._space, self._seed, self._model, self._best = study.space, study.seed, model, best
        self._anchor = model.loss.posterior(study.space.encode(best)[None])
        excess = model.excess
        good = model.losses - excess.linear * excess.units
        # A percentage of a loss that is near zero, or of mixed sign, would mean nothing.
        has_base = (
            abs(np.sign(model.losses).sum()) == len(good)
            and (np.abs(good) > excess.units / 10).all()
        )
        self.unit = "percent" if has_base or excess.log_unit else study.aim.figure.name
        self._factor = np.mean(100 * excess.units / np.abs(good) if has_base else excess.units)
        self.usual_excess = float(self._factor)
        self._highest = max(model.loss.kernel.compress(excess.linear).max(), self._anchor.mean[0])
        self._most_risk = max(_LIKELY, model.failure_probability(study.space.encode(best)[None])[0])
        self._tried = np.where(
            self._is_out(model.tried), self._highest, model.loss.mean(model.tried)
        )

    def excess_of(self, configurations: Sequence[Configuration]) -> np.ndarray:
        points = np.array([self._space.encode(configuration) for configuration in configurations])
        return self.excess_at(self._model.loss.mean(points))

    def cannot_win(self, configurations: Sequence[Configuration]) -> np.ndarray:
        return self._is_out(np.array([self._space.encode(each) for each in configurations]))

    def _is_out(self, points: np.ndarray) -> np.ndarray:
        return self._model.failure_probability(points) > self._most_risk

    def importance(self) -> list[Importance]:
        """Share out the variance of the predicted loss over the whole space."""
        cube, surrogate = self._model.cube, self._model.loss

        def predicted(points: np.ndarray) -> np.ndarray:
            settled, allowed = cube.placed(points)
            return np.where(allowed, self.excess_at(surrogate.mean(settled)), np.nan)

        axes = np.argsort(-surrogate.kernel.relevances - surrogate.kernel.amplitudes)[:_MOST_AXES]
        totals, mains = sobol_indices(predicted, cube.axes, axes, np.random.default_rng(self._seed))
        rows: list[Importance] = [
            {"parameter": self._space.tuned[axis].name, "share": share, "main": main}
            for axis, share, main in zip(axes, totals / (totals.sum() or 1), mains, strict=True)
        ]
        return sorted(rows, key=lambda row: -row["share"])

    def curve(self, parameter: Parameter) -> Curve:
        """Vary one parameter. Those that it switches on take their values in the best trials."""
        name, best, surrogate = parameter.name, self._best, self._model.loss
        units = sorted([*np.linspace(0, 1, _CURVE_POINTS), parameter.to_unit(best[name], best)])
        values = parameter.choices or dict.fromkeys(parameter.from_unit(u, best) for u in units)
        others = self._switched_on() | best
        varied = [self._space.complete(others | {name: v}) for v in values if v is not None]
        possible = [each for each in varied if each is not None] or [best]
        verdicts = list(zip(possible, self.cannot_win(possible), strict=True))
        allowed = [each for each, is_out in verdicts if not is_out] or [best]
        posterior = surrogate.posterior(np.array([self._space.encode(c) for c in allowed]))
        margin = _Z_95 * surrogate.deviation_from(self._anchor, posterior)
        return {
            "parameter": name,
            "kind": parameter.kind,
            "log": parameter.log,
            "values": [configuration[name] for configuration in allowed],
            "excess": self.excess_at(posterior.mean).tolist(),
            "low": self.excess_at(posterior.mean - margin).tolist(),
            "high": self.excess_at(posterior.mean + margin).tolist(),
            "best": best[name],
            "ruled_out": [each[name] for each, is_out in verdicts if is_out],
        }

    def progress(self) -> list[Progress]:
        lowest = self.excess_at(np.minimum.accumulate(self._tried))
        is_own = self._model.is_own
        lowest = lowest[is_own[self._model.known]]
        runs = np.flatnonzero(self._model.known[is_own]) + 1
        places = np.unique(np.linspace(0, len(runs) - 1, _PROGRESS_POINTS).round().astype(int))
        return [{"runs": int(runs[place]), "excess": lowest[place]} for place in places]

    def _switched_on(self) -> Configuration:
        """Return for each parameter its value in the best trial in which it was active."""
        ranked = self._model.tried[np.argsort(self._tried)]
        found: Configuration = {}
        for row in sorted(set((~np.isnan(ranked)).argmax(axis=0).tolist()), reverse=True):
            found |= self._model.cube.decode(ranked[row]) or {}
        return found

    def excess_at(self, mean: np.ndarray) -> np.ndarray:
        """Undo the compression, up to the worst that any run has been."""
        expand = self._model.loss.kernel.expand
        above = expand(np.minimum(mean, self._highest)) - expand(self._anchor.mean)
        log_unit = self._model.excess.log_unit
        return 100 * np.expm1(log_unit * above) if log_unit else self._factor * above
