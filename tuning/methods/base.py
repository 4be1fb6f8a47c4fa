"""What a method is: a function from the study and the runs so far to the next runs.

The loop records every batch, and shows a method only the first `wait_for` runs, in the order in
which they were asked for. A method must derive its answer from the study and that history alone
(it may cache what it could compute again). Then neither the number of workers nor a restart can
change a study's course.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from orthotune.tuning.results.judging.conclusion import Conclusion
from orthotune.tuning.study.parameter import Configuration

Notes = Mapping[str, Any]
"""What a method keeps from batch to batch: small JSON, in a shape of that method's own."""


@dataclass(frozen=True, slots=True)
class Request:
    """A run to make. All trials get the same seed for the same instance and replicate."""

    trial: int
    instance: int
    replicate: int


@dataclass(frozen=True, slots=True)
class Observation:
    """A finished run.

    `loss` is what to minimise, whatever the study's goal and objective. It is None for a run that
    failed, timed out, was capped, took longer than the study's `max_seconds`, or broke a constraint
    on every run. `figures` are those that the objective `needs`, in that order.
    """

    trial: int
    instance: int
    replicate: int
    loss: float | None
    seconds: float
    metrics: dict[str, float] | None = None
    figures: tuple[float | None, ...] = ()
    is_capped: bool = False


@dataclass(frozen=True)
class History:
    """The search so far.

    `trials` are numbered by position. `runs` are finished, and `pending` are the requests after
    them. `budget` is the most runs that the search may ask for in all (None if a design has no
    budget); it can change between calls. `batches` counts the earlier batches, and `notes` are
    those of the last. `slots` is the number of workers that the record notes, or else 0.
    """

    trials: Sequence[Configuration]
    runs: Sequence[Observation]
    pending: Sequence[Request]
    budget: int | None
    batches: int
    notes: Notes
    slots: int = 0

    @property
    def asked(self) -> int:
        return len(self.runs) + len(self.pending)

    @property
    def left(self) -> int:
        """How many more runs the budget allows."""
        return max((self.budget or 0) - self.asked, 0)

    def rng(self, seed: int) -> np.random.Generator:
        """Return a generator that depends only on the study's seed and the batch's number."""
        return np.random.default_rng([seed, self.batches])


@dataclass(frozen=True)
class Batch:
    """Runs to make, and the new trials among them, which are numbered on from the history's.

    The method is asked again once the first `wait_for` runs of the search have finished; None means
    all of them. Leaving a window of runs pending keeps the workers busy. `notes` is small JSON that
    comes back in the next history. A batch without requests only waits, and must wait for more.
    """

    trials: Sequence[Configuration] = ()
    requests: Sequence[Request] = ()
    wait_for: int | None = None
    notes: Notes = field(default_factory=dict)


class Method(Protocol):
    """Made by its module's `create(study)`, which raises InputError for a study it cannot run."""

    @property
    def planned_runs(self) -> int | None:
        """The size of a design that is fixed in advance, or None if the budget decides."""

    def describe(self) -> str:
        """Say what it will do, in a line."""

    def ask(self, history: History) -> Batch | None:
        """Return the next runs, or None when the search is over."""

    def conclude(self, history: History) -> Conclusion:
        """Analyse a search with no pending runs."""
