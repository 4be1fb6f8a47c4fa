"""The default method as an Optuna sampler.

Whenever its proposals are used up, the sampler writes the Optuna study as a history of runs, one
for each trial, and asks `methods.auto` for the next batch. Only the rest of that batch and the
model's hyperparameters are kept in memory, so any process can take over a stored study.
"""

import math
import secrets
import threading
import zlib
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.samplers import BaseSampler
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from orthotune.inputs.errors import InputError
from orthotune.tuning.formats.study_file.parameters import parameter_of, read_table
from orthotune.tuning.methods.auto import Auto, Options, auto_for
from orthotune.tuning.methods.base import History, Notes, Observation, Request
from orthotune.tuning.methods.optuna.distributions import distribution_of
from orthotune.tuning.samplers.observed_space import ObservedSpace, Params, nearest, value_at
from orthotune.tuning.samplers.optuna_internals import all_trials, retried
from orthotune.tuning.samplers.schedule import is_usable
from orthotune.tuning.study.definition import Study
from orthotune.tuning.study.parameter import Configuration
from orthotune.tuning.study.space import Key, key_of
from orthotune.tuning.study.target import Target

_USUAL_TRIALS = 70
"""The trials to plan for where their number is not given."""


@dataclass
class _Search:
    """What is kept of one study's search. `handed_out` has the running trials' proposals."""

    study_name: str
    names: set[str] = field(default_factory=set)
    axes: int = 0
    notes: Notes = field(default_factory=dict)
    queue: deque[Params] = field(default_factory=deque)
    handed_out: dict[int, Params] = field(default_factory=dict)


class AutoSampler(BaseSampler):
    """The method `auto`: a search led by a Bayesian model, made for noisy objectives.

    The space is learned from the trials, with its conditions. `search_space` may give it in
    advance: each name has an Optuna distribution, a list of choices, or a table as in a study file.
    `n_trials` is the number of trials to plan for, and stops nothing. A `deterministic` objective
    gets no configuration twice while there are others.
    """

    def __init__(
        self,
        search_space: Mapping[str, Any] | None = None,
        *,
        seed: int | None = None,
        n_trials: int | None = None,
        deterministic: bool = False,
    ) -> None:
        for name, value, least in (("seed", seed, 0), ("n_trials", n_trials, 1)):
            if value is not None and not (isinstance(value, int | np.integer) and value >= least):
                raise InputError(f"{value!r} is not a whole number from {least} on", place=name)
        self._given = {n: _distribution(n, entry) for n, entry in (search_space or {}).items()}
        self._seed = secrets.randbits(32) if seed is None else int(seed)
        self._n_trials, self._deterministic = int(n_trials or _USUAL_TRIALS), deterministic
        self._search, self._lock = _Search(""), threading.Lock()

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def recommend(self, study: optuna.Study) -> Params:
        """Return the parameters that the model expects to be best, which may not have been tried.

        Under noise this is a better answer than `study.best_params`, which is the luckiest trial.
        """
        _refuse_several_objectives(study)
        trials = [trial for trial in all_trials(study) if trial.state.is_finished()]
        observed = ObservedSpace(trials, self._given)
        history = self._history(study, trials, observed, _Search(study.study_name), len(trials))
        with self._lock:
            best = self._method(observed).conclude(history).best
        if best is None:
            raise InputError("no trial has given a value, so there is nothing to recommend")
        return observed.params(best)

    def infer_relative_search_space(
        self, study: optuna.Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        return {}

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> Params:
        return {}

    def sample_independent(
        self,
        study: optuna.Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Return this parameter's part of the trial's proposal, or a random value if it has none.

        All values come this way, and not by `sample_relative`, because a range may depend on the
        trial's earlier values.
        """
        _refuse_several_objectives(study)
        with self._lock:
            if self._search.study_name != study.study_name:
                self._search = _Search(study.study_name)
            search = self._search
            if trial.number not in search.handed_out:
                if not search.queue:
                    self._ask(study, trial.number, search)
                search.handed_out[trial.number] = search.queue.popleft() if search.queue else {}
            proposal = search.handed_out[trial.number]
            if param_name not in search.names:
                search.queue.clear()  # it was planned for a smaller space
        name = zlib.crc32(param_name.encode(errors="replace"))
        unit = np.random.default_rng([self._seed, trial.number, name]).random()
        if param_name not in proposal:
            return value_at(param_distribution, unit)
        return nearest(param_distribution, proposal[param_name], unit)

    def after_trial(
        self,
        study: optuna.Study,
        trial: FrozenTrial,
        state: TrialState,
        values: Sequence[float] | None,
    ) -> None:
        with self._lock:
            self._search.handed_out.pop(trial.number, None)

    def _ask(self, study: optuna.Study, number: int, search: _Search) -> None:
        """Queue the method's next batch, which starts with the trial of this number."""
        trials = [trial for trial in all_trials(study) if trial.number != number]
        observed = ObservedSpace(trials, self._given)
        names, axes = set(observed.distributions), len(observed.space.tuned)
        if (names, axes) != (search.names, search.axes):  # the hyperparameters no longer fit
            search.names, search.axes, search.notes = names, axes, {}
        if not axes:
            return
        history = self._history(study, trials, observed, search, number)
        if (batch := self._method(observed).ask(history)) is not None:
            known = [*history.trials, *batch.trials]
            search.queue.extend(observed.params(known[run.trial]) for run in batch.requests)
            search.notes = batch.notes

    def _method(self, observed: ObservedSpace) -> Auto:
        target = Target("function", "objective", deterministic=self._deterministic)
        study = Study("optuna", target, observed.space, seed=self._seed)
        return auto_for(study, Options(window=0), starts=[])

    def _history(
        self,
        study: optuna.Study,
        trials: Sequence[FrozenTrial],
        observed: ObservedSpace,
        search: _Search,
        number: int,
    ) -> History:
        """Return the trials as runs on one instance with one seed, as Optuna knows of no others."""
        numbers: dict[Key, int] = {}
        configurations: list[Configuration] = []
        runs, pending = [], []
        # A trial whose worker died, and that is made again, says nothing against its point.
        replaced = {number for trial in trials for number in retried(trial)}
        trials = [trial for trial in trials if trial.number not in replaced]
        for trial, loss in zip(trials, _losses(trials, study.direction), strict=True):
            is_finished = trial.state.is_finished()
            proposal = {} if is_finished else search.handed_out.get(trial.number, {})
            if not (configuration := observed.configuration(proposal | trial.params)):
                continue
            place = numbers.setdefault(key_of(configuration), len(configurations))
            if place == len(configurations):
                configurations.append(configuration)
            if is_finished:
                runs.append(Observation(place, 0, 0, loss, 0.0))
            else:
                pending.append(Request(place, 0, 0))
        budget = self._n_trials if len(trials) < self._n_trials else 2 * len(trials)
        # The trial's number seeds the batch, so processes that share a seed still differ.
        return History(configurations, runs, pending, budget, number, search.notes)


def _losses(trials: Sequence[FrozenTrial], direction: StudyDirection) -> list[float | None]:
    """Return each trial's loss, or None if it failed, was pruned, or broke a constraint."""
    sign = -1 if direction == StudyDirection.MAXIMIZE else 1
    losses = [
        sign * trial.value if trial.value is not None and is_usable(trial) else math.inf
        for trial in trials
    ]
    lowest = min(filter(math.isfinite, losses), default=0.0)
    return [max(loss, lowest) if loss < math.inf else None for loss in losses]


def _refuse_several_objectives(study: optuna.Study) -> None:
    if len(study.directions) > 1:
        raise InputError(
            f"AutoSampler takes one objective, and this study has {len(study.directions)}; "
            "Optuna's TPESampler and NSGAIISampler take several"
        )


def _distribution(name: str, entry: Any) -> BaseDistribution:
    if isinstance(entry, BaseDistribution):
        return entry
    if isinstance(entry, list | tuple | np.ndarray):
        return CategoricalDistribution(entry.tolist() if isinstance(entry, np.ndarray) else entry)
    parameter = parameter_of(name, read_table(name, entry), frozenset())
    if parameter.needs:
        cause = "leave out its condition and dependent bounds; they are learned from the trials"
        raise InputError(cause, place=f"search_space.{name}")
    return distribution_of(parameter)
