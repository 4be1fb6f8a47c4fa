"""The core of the loop: what a study does next, given its record. It makes no run itself."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from orthotune.tuning.engine.broken import always_failing
from orthotune.tuning.engine.budget import run_budget
from orthotune.tuning.engine.search import Search
from orthotune.tuning.methods import GRIDS, create_method
from orthotune.tuning.methods.auto.groups import own_sets
from orthotune.tuning.methods.auto.outlook import outlook
from orthotune.tuning.methods.base import Method
from orthotune.tuning.methods.effects import path_to
from orthotune.tuning.methods.table import Runs, Table
from orthotune.tuning.record.entries import BatchEntry, ResultEntry
from orthotune.tuning.record.result import Advice, Result
from orthotune.tuning.record.state import Run
from orthotune.tuning.record.writer import RecordWriter
from orthotune.tuning.results.advice import advice_on
from orthotune.tuning.results.changes import ablation_batch, is_ablated
from orthotune.tuning.results.confirmation import confirmation_batch, judging_batch, next_round
from orthotune.tuning.results.groups import groups_batch
from orthotune.tuning.results.judging.conclusion import Conclusion
from orthotune.tuning.results.verdict import verdict, winner_of


class Core:
    """Whoever drives it makes the `awaited` runs, records their outcomes, and calls `step`."""

    _is_searching: bool

    def __init__(self, writer: RecordWriter, method: Method) -> None:
        self._writer, self._record = writer, writer.record
        self._begin(self._own_method() if self._record.study.reused else method)

    def awaited(self) -> Sequence[Run]:
        """Return the runs that must have finished before the next step."""
        if self._revision != self._record.revision:  # the method has seen runs that were retracted
            self._begin(self._own_method())
        return self._search.awaited_runs() if self._is_searching else self._record.runs

    def step(self) -> bool:
        """Record the next batch, or the result. Return False if runs are still awaited."""
        if self._record.result is not None or not all(run.status for run in self.awaited()):
            return False
        if not self._is_searching:
            self._writer.append([self._after_the_search()])
        elif batch := self._search.ask():
            self._writer.append([batch])
        else:
            self._is_searching = False
        return True

    def _after_the_search(self) -> BatchEntry | ResultEntry:
        """Confirm in rounds, ablate the winner, compare the groups, test, and give the result."""
        record = self._record
        if record.done and record.failed == len(record.done):
            raise always_failing(record)
        if record.phase == "search":
            room = self._room()[0]
            for_ablation = self._search.allowance.for_ablation(room)
            return confirmation_batch(record, self._conclusion, room, for_ablation)
        if record.phase == "confirm" and (batch := next_round(record) or self._ablation()):
            return batch
        if record.phase in ("confirm", "ablation") and (for_groups := self._room()[1]):
            winner = winner_of(record, self._conclusion)
            own = own_sets(record.study, self._runs(), self._conclusion.notes, winner)
            return groups_batch(record, winner, own, for_groups)
        if record.phase != "test" and record.study.test:
            return judging_batch(record, winner_of(record, self._conclusion))
        budget = run_budget(record.study, self._method)
        advise = None if record.study.method.name in GRIDS else self._advice
        result = verdict(record, self._conclusion, budget, advise)
        return ResultEntry(type="result", result=result)

    def _room(self) -> tuple[int, int]:
        """Return the runs for the confirmation with its ablation, and those for the groups."""
        search = self._search
        room = search.allowance.for_confirmation(search.runs, search.has_converged())
        for_groups = search.allowance.for_groups(room)
        return room - for_groups, for_groups

    def _advice(self, result: Result) -> Advice:
        study, method = self._record.study, self._method
        return advice_on(
            study,
            result,
            outlook(study, self._runs(), self._conclusion.notes, result["best"]),
            run_budget(study, method),
            is_design=method.planned_runs is not None,
            has_converged=self._search.has_converged(),
        )

    def _runs(self) -> Runs:
        return Table(self._record.study.space).read(self._search.history(len(self._search.runs)))

    def _ablation(self) -> BatchEntry | None:
        """Spend what the confirmation has left on the winner's changes, or else on more pairs."""
        record = self._record
        if not (room := record.batches[-1].get("left", 0)) or not is_ablated(record.study):
            return None
        winner = winner_of(record, self._conclusion)
        if winner == record.study.space.defaults:
            return None  # more runs, only because there is no gain yet, would be a further look
        path = path_to(record.study, self._runs(), self._conclusion.notes, winner)
        return ablation_batch(record, path, room) or next_round(record, spends_all=True)

    @cached_property
    def _conclusion(self) -> Conclusion:
        return self._method.conclude(self._search.history(len(self._search.runs)))

    def _own_method(self) -> Method:
        """Return the method of the record's study, which alone holds the earlier runs."""
        study = self._record.study
        return create_method(replace(study, seed=study.own_seed))

    def _begin(self, method: Method) -> None:
        self._method, self._search = method, Search(self._record, method)
        self._is_searching, self._revision = self._record.phase == "search", self._record.revision
        vars(self).pop("_conclusion", None)
