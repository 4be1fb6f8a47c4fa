"""What the adaptive methods share about order: the blocks, and the runs left pending."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, field_validator

from orthotune.inputs.schema import Schema
from orthotune.tuning.study.definition import Study

NOMINAL_BUDGET = 300
"""The runs that a method plans for when the budget is given in seconds alone."""

_FIRST_WINDOW, _MIDDLE_WINDOW, _LAST_WINDOW = 32, 60, 256
_EARLY_RUNS_PER_PENDING, _LATE_RUNS_PER_PENDING = 3, 25
"""The window grows quickly from its first size to the middle one, and slowly from there."""

_LEAST_WINDOWS = 5
"""The budget holds at least this many windows."""

USUAL_SLOTS = 8
"""The usual window keeps this many slots busy."""

_WIDE_WINDOWS = ((8, 4), (20, 10))
"""The slowest of many runs takes several times the mean, and holds back all later results. So a
slot has so many pending runs, as far as the budget holds so many windows."""


class WindowOptions(Schema):
    """`window` is how many runs a method leaves pending while it chooses the next ones.

    With "slots", it is sized for the workers that the study began with.
    """

    window: Annotated[int, Field(ge=0, le=100_000)] | Literal["slots"] | None = None

    @field_validator("window", mode="wrap")
    @classmethod
    def _one_message(cls, value: object, check: ValidatorFunctionWrapHandler) -> object:
        try:
            return check(value.strip().lower() if isinstance(value, str) else value)
        except ValidationError:
            raise ValueError('should be a whole number from 0 to 100,000, or "slots"') from None

    def window_for(self, budget: int, asked: int, slots: int = 0) -> int:
        """Return the window. One slow run holds back all later results, so it takes several pending
        runs to keep a slot busy. Each is a result that the method must do without, which it can
        afford better the more it has.
        """
        if isinstance(self.window, int):
            return self.window
        early = min(asked // _EARLY_RUNS_PER_PENDING, _MIDDLE_WINDOW)
        grown = max(_FIRST_WINDOW, early, asked // _LATE_RUNS_PER_PENDING)
        usual = min(grown, budget // _LEAST_WINDOWS, _LAST_WINDOW)
        if self.window is None or slots <= USUAL_SLOTS:
            return usual
        return max(usual, *(min(each * slots, budget // least) for each, least in _WIDE_WINDOWS))


class Blocks:
    """The (instance, replicate) pairs in the order of their use: each instance, and then again."""

    def __init__(self, study: Study) -> None:
        self.instances, self.are_capped = study.instance_count, study.aim.capping
        self._order: list[int] = (
            np.random.default_rng([study.seed, self.instances]).permutation(self.instances).tolist()
        )
        self._places = {instance: place for place, instance in enumerate(self._order)}
        # A second seed would only repeat a deterministic target's run.
        self.limit = self.instances if study.target.deterministic else 2**31

    def __getitem__(self, position: int) -> tuple[int, int]:
        replicate, place = divmod(position, self.instances)
        return self._order[place], replicate

    def position(self, instance: int, replicate: int) -> int:
        return replicate * self.instances + self._places[instance]


def planning_budget(study: Study, budget: int | None) -> int:
    """Return the runs to plan for. At first, a budget in seconds says little about their number."""
    if study.method.budget_seconds is None:
        return budget or 0
    return min(max(budget or 0, NOMINAL_BUDGET), study.method.budget or 2**31)
