"""The search as a method sees it: the record turned into a history, and a batch into an entry."""

import bisect
from dataclasses import replace
from typing import Any, NamedTuple

from orthotune.tuning.engine.budget import Allowance
from orthotune.tuning.engine.capping import Caps
from orthotune.tuning.methods.auto.outlook import Convergence
from orthotune.tuning.methods.base import Batch, History, Method, Observation, Request
from orthotune.tuning.record.entries import BatchEntry
from orthotune.tuning.record.jsonable import jsonable
from orthotune.tuning.record.seeds import seed_for
from orthotune.tuning.record.state import Record, Run
from orthotune.tuning.results.judging.invariants import Answers
from orthotune.tuning.study.parameter import Configuration


class _Asked(NamedTuple):
    stage: int
    wait_for: int
    notes: dict[str, Any]


class Search:
    """Follows a record's search runs. Methods number trials without those of a confirmation."""

    def __init__(self, record: Record, method: Method) -> None:
        self._record, self._method, self._study = record, method, record.study
        self.allowance = Allowance(record, method)
        self.runs: list[Run] = []
        self._trials: list[Configuration] = []
        self._numbers: list[int] = []
        self._seen: list[Observation] = []
        self._caps = Caps(record.study)
        self._answers, self._convergence = Answers(record), Convergence(record.study)
        self._batches = [
            _Asked(b["stage"], b["wait_for"], b["notes"])
            for b in record.batches
            if b["phase"] == "search"
        ]
        self._known_runs = self._known_trials = 0
        self._catch_up()

    @property
    def awaited(self) -> int:
        """How many of the search's runs must finish before the method is asked again."""
        if not self._batches or self._batches[-1].stage < self._record.stage:
            return len(self.runs)
        return self._batches[-1].wait_for

    def awaited_runs(self) -> list[Run]:
        self._catch_up()
        return self.runs[len(self._seen) : self.awaited]

    def ask(self) -> BatchEntry | None:
        """Return the method's next batch as an entry of the record, or None if it has ended."""
        history = self.history(self.awaited)
        if self._convergence.has_been_reached(history) and history.left:
            return None
        batch = self._method.ask(history)
        if batch is None and history.pending and self._study.method.budget_seconds:
            batch = Batch(notes=history.notes)  # their times may show that there is room for more
        return None if batch is None else self._entry(batch, history)

    def has_converged(self) -> bool:
        """Say whether a search that has ended did so before its budget did."""
        history = self.history(len(self.runs))
        seen = replace(history, runs=history.runs[: self.awaited])
        return bool(history.left) and self._convergence.has_been_reached(seen)

    def history(self, visible: int) -> History:
        """Return the search with its first `visible` runs finished."""
        for run in self.runs[len(self._seen) : visible]:
            self._observe(run)
        pending = [
            Request(self._position(run), run.instance, run.replicate) for run in self.runs[visible:]
        ]
        budget = self.allowance.for_search(self.runs[:visible])
        if self._method.planned_runs is not None:
            budget = self._study.method.budget
        notes = self._batches[-1].notes if self._batches else {}
        course = budget, len(self._batches), notes, self._record.slots
        return History(self._trials, self._seen, pending, *course)

    def _entry(self, batch: Batch, history: History) -> BatchEntry:
        asked = history.asked + len(batch.requests)
        wait_for = asked if batch.wait_for is None else min(batch.wait_for, asked)
        if not batch.requests and wait_for <= len(history.runs):
            raise RuntimeError(f"the method {self._study.method.name} neither runs nor waits")
        # The record may hold trials of a confirmation between the method's old and new ones.
        shift = len(self._record.trials) - len(self._numbers)
        requests = []
        for r in batch.requests:
            trial = self._numbers[r.trial] if r.trial < len(self._numbers) else r.trial + shift
            seed = seed_for(self._study, "search", int(r.instance), int(r.replicate))
            cap = self._caps.cap(trial, r.instance)
            requests.append([trial, r.instance, r.replicate, seed, *filter(None, [cap])])
        entry: BatchEntry = jsonable(
            BatchEntry(
                type="batch",
                phase="search",
                trials=list(batch.trials),
                requests=requests,
                wait_for=max(wait_for, len(history.runs)),
                notes=dict(batch.notes),
            )
        )
        self._batches.append(_Asked(self._record.stage, entry["wait_for"], entry["notes"]))
        return entry

    def _catch_up(self) -> None:
        record = self._record
        for trial in record.trials[self._known_trials :]:
            if trial.phase == "search":
                self._trials.append(trial.configuration)
                self._numbers.append(trial.number)
        self.runs += [run for run in record.runs[self._known_runs :] if run.phase == "search"]
        self._known_runs, self._known_trials = len(record.runs), len(record.trials)

    def _position(self, run: Run) -> int:
        return bisect.bisect_left(self._numbers, run.trial)

    def _observe(self, run: Run) -> None:
        aim = self._study.aim
        place = (self._position(run), run.instance, run.replicate)
        self._answers.add(run)
        loss = None if self._answers.disagreement(run) else aim.loss_within_limits(run)
        self._seen.append(
            Observation(*place, loss, run.seconds, run.metrics, aim.values(run), aim.is_capped(run))
        )
        self._caps.add(run, self._trials[place[0]])
