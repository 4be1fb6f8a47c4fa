"""The Ray task: a worker makes a batch of calls in its child, and reports as it goes."""

import math
import os
import pickle
import time
from collections import deque
from collections.abc import Generator, Iterator
from typing import Any, NamedTuple

import ray

from orthotune.cluster.child import Answer, Child, Died
from orthotune.cluster.files import Stamp, is_here, receive
from orthotune.cluster.work import Status

HOLD_SECONDS = 0.5
"""After this long a batch reports what it has, and gives back the calls that it has not begun."""

HEARTBEAT_SECONDS = 2.0

Packed = tuple[int, bytes, float | None]
"""A call's key, pickled argument and timeout."""

Ended = tuple[int, Status, float, bytes | None, str | None]
"""A call's key, status, seconds, pickled value and error."""


class Order(NamedTuple):
    """What every batch of one pool needs. `home` is the driver's node."""

    prepare: bytes
    cpus: float
    home: str
    stamps: list[Stamp]


class Report(NamedTuple):
    """The calls that have ended, and the key of the one being made, if the batch goes on.

    All its other calls are given back.
    """

    ended: list[Ended]
    running: int | None = None
    needs_files: bool = False


_children: dict[tuple[str, str | None], Child] = {}
"""At most one child, under its pool's name and its GPUs. It lasts from task to task."""


def run_batch(
    name: str, order: bytes, shipment: list[Any], calls: list[Packed]
) -> Iterator[Report]:
    """Make the calls. `shipment` holds a reference to the files, once some node has needed them."""
    key = (name, os.environ.get("CUDA_VISIBLE_DEVICES"))
    batch = _Batch(calls)
    if key not in _children or _children[key].has_died:
        _end_child()
        given: Order = pickle.loads(order)
        root = ""
        if given.home != ray.get_runtime_context().get_node_id() and not is_here(given.stamps):
            if not shipment:
                yield Report([], needs_files=True)
                return
            root = receive(ray.get(shipment[0]), ray.get)
        _children[key] = Child(given.prepare, root, given.cpus)
        if not (yield from batch.prepare(_children[key])):
            yield Report(batch.ended)
            return
    yield from batch.run(_children[key])


class _Batch:
    def __init__(self, calls: list[Packed]) -> None:
        self.ended: list[Ended] = []
        self._waiting = deque(calls)
        self._report_at = time.monotonic() + HOLD_SECONDS

    def prepare(self, child: Child) -> Generator[Report, None, bool]:
        """Wait for a new child. If it cannot prepare, that is the first call's error."""
        key = self._waiting[0][0]
        try:
            _, _, error = yield from self._await(child, key, None)
        except Died as death:
            error = _with_output(f"{death}, before its first run", _end_child())
        if error is not None:
            _end_child()
            self.ended.append((key, "failed", 0.0, None, error))
        return error is None

    def run(self, child: Child) -> Iterator[Report]:
        while self._waiting:
            key, argument, timeout = self._waiting[0]
            child.send(argument)
            started = time.monotonic()
            try:
                seconds, value, error = yield from self._await(child, key, timeout)
            except (Died, TimeoutError) as cause:
                seconds = time.monotonic() - started
                status: Status = "failed" if isinstance(cause, Died) else "timeout"
                self.ended.append((key, status, seconds, None, _with_output(cause, _end_child())))
                break
            if timeout is not None and seconds > timeout:
                self.ended.append((key, "timeout", seconds, None, _too_long(timeout)))
            else:
                self.ended.append((key, "ok" if error is None else "failed", seconds, value, error))
            self._waiting.popleft()
            if time.monotonic() >= self._report_at:
                break
        yield Report(self.ended)

    def _await(
        self, child: Child, key: int, timeout: float | None
    ) -> Generator[Report, None, Answer]:
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        while (answer := child.answer(min(deadline, self._report_at) - time.monotonic())) is None:
            if timeout is not None and time.monotonic() >= deadline:
                raise TimeoutError(_too_long(timeout))
            if time.monotonic() >= self._report_at:
                yield Report(self.ended, key)
                self.ended, self._waiting = [], deque([self._waiting[0]])
                self._report_at = time.monotonic() + HEARTBEAT_SECONDS
        return answer


def _end_child() -> str:
    return _children.popitem()[1].end() if _children else ""


def _too_long(timeout: float) -> str:
    return f"stopped at the timeout of {timeout:g} s"


def _with_output(cause: object, output: str) -> str:
    return f"{cause}\n--- last output ---\n{output}" if output else str(cause)
