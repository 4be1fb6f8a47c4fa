"""What a target is given and what it reports.

Each kind of target is a module of this package with `prepare(target, locate) -> Runner`, which is
called once in every process that makes runs. A runner raises `cluster.work.CallError` to fail a
run with its own message.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from orthotune.tuning.parameter import Configuration


@dataclass(frozen=True)
class Target:
    """What is run. `kind` names a module of `tuning.targets`, and `options` are that module's.

    `files` are the absolute paths of its code and data, which travel to other nodes. `digest`
    changes when its code does. `memory` is in bytes. `payload` is a pickle that is never stored.
    With `cost_is_time`, slow runs are capped as they are for the objective `time`.
    """

    kind: str
    label: str
    options: dict[str, Any] = field(default_factory=dict)
    timeout: float | None = None
    deterministic: bool = False
    cost_is_time: bool = False
    files: tuple[str, ...] = ()
    digest: str | None = None
    cpus: float = 1
    memory: int | None = None
    gpus: float = 0
    pip: tuple[str, ...] = ()
    payload: bytes | None = field(default=None, compare=False, repr=False)


class RunInput(NamedTuple):
    """One run. `instance` is a path on this node, a label, or None.

    `trial` and `instance_number` count from 0. `cap` is the time after which the run is hopeless.
    """

    configuration: Configuration
    instance: str | None
    seed: int
    trial: int = 0
    instance_number: int = 0
    cap: float | None = None


class Reported(NamedTuple):
    """A run's cost, its time if the target measures that itself, and any further figures."""

    cost: float
    seconds: float | None = None
    metrics: dict[str, float] | None = None


Runner = Callable[[RunInput], Reported]
