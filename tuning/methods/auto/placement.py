"""Giving each chosen configuration an instance and a seed that it has not had."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from orthotune.tuning.methods.base import History, Request
from orthotune.tuning.methods.schedule import Blocks
from orthotune.tuning.study.parameter import Configuration
from orthotune.tuning.study.space import Key, key_of

RUNS_PER_BLOCK = 7
"""Blocks join gradually: a run says nothing until its instance has others to compare it with."""

_RUNS_PER_LARGE_BLOCK, _TO_JUDGE_A_BLOCK, _CLARITY_POWER = 18, 5, 4
"""A large space has fewer blocks. Once each has so many runs, the clearest instances get most."""

_FIRST_BLOCKS = 4
_FIRST_LINK = 40
"""After this many runs, every second one goes to a random block and not to the least used."""


class Placement:
    """Builds one batch's `trials` and `requests`, on the given `instances` only if they are set.

    `clarity` is how clearly each instance shows a difference, and None unless the space is large.
    """

    def __init__(
        self, blocks: Blocks, history: History, known: Mapping[Key, int], rng: np.random.Generator
    ) -> None:
        self.clarity: Mapping[int, float] | None = None
        self._blocks, self._history, self._rng = blocks, history, rng
        self.numbers = dict(known)
        self.instances: list[int] | None = None
        self.trials: list[Configuration] = []
        self.requests: list[Request] = []
        self._had: dict[int, set[int]] = defaultdict(set)
        self._uses: Counter[int] = Counter()
        for runs in (history.runs, history.pending):
            for run in runs:
                self._note(run.trial, blocks.position(run.instance, run.replicate))

    def add(self, configuration: Configuration) -> bool:
        """Request a run, unless the target is deterministic and this has had every instance."""
        trial = self._number(configuration)
        had, asked = self._had[trial], self._history.asked + len(self.requests)
        each = RUNS_PER_BLOCK if self.clarity is None else _RUNS_PER_LARGE_BLOCK
        in_use = min(max(asked // each, _FIRST_BLOCKS, len(had) + 1), self._blocks.limit)
        free = [position for position in range(in_use) if position not in had]
        if self.instances is not None:
            rounds = min(-(-in_use // self._blocks.instances) + 1, self._blocks.limit)
            own = (self._blocks.position(i, seed) for seed in range(rounds) for i in self.instances)
            free = [place for place in own if place not in had and place < self._blocks.limit]
        if not free:
            return False
        self._request(configuration, trial, self._chosen(free, asked))
        return True

    def add_on(self, configuration: Configuration, instance: int) -> None:
        """Request a run on an instance's first block, unless the configuration has had that."""
        trial, position = self._number(configuration), self._blocks.position(instance, 0)
        if position not in self._had[trial]:
            self._request(configuration, trial, position)

    @cached_property
    def _seen(self) -> set[int]:
        return {run.instance for run in self._history.runs}

    def _chosen(self, free: list[int], asked: int) -> int:
        """New blocks catch up, and old ones link the new points to the earlier ones."""
        is_link = asked % 2 and asked > _FIRST_LINK
        if self.clarity is None:
            least = min(free, key=self._uses.__getitem__)
            return free[self._rng.integers(len(free))] if is_link else least
        instances = {position: self._blocks[position][0] for position in free}
        if self._blocks.are_capped:  # a run cannot be capped until its instance has a time
            free = [p for p in free if instances[p] in self._seen or self._uses[p] < 2] or free
        least = min(free, key=self._uses.__getitem__)
        if not is_link and (self._uses[least] < _TO_JUDGE_A_BLOCK or asked <= _FIRST_LINK):
            return least
        weights = np.array([self.clarity.get(instances[p], 1.0) for p in free]) ** _CLARITY_POWER
        return free[self._rng.choice(len(free), p=weights / weights.sum())]

    def _number(self, configuration: Configuration) -> int:
        return self.numbers.get(key_of(configuration), len(self._history.trials) + len(self.trials))

    def _request(self, configuration: Configuration, trial: int, position: int) -> None:
        if (key := key_of(configuration)) not in self.numbers:
            self.numbers[key] = trial
            self.trials.append(configuration)
        self._note(trial, position)
        self.requests.append(Request(trial, *self._blocks[position]))

    def _note(self, trial: int, position: int) -> None:
        self._had[trial].add(position)
        self._uses[position] += 1
