"""The pool that makes calls on Ray."""

import asyncio
import contextlib
import math
import pickle
import queue
import threading
from collections.abc import Callable, Iterable, Iterator

from orthotune.cluster.heads.connection import connect
from orthotune.cluster.work import Call, Outcome, Pool, Work


@contextlib.contextmanager
def open_pool(
    work: Work,
    workers: int | None = None,
    address: str | None = None,
    meanwhile: Callable[[], object] | None = None,
) -> Iterator[Pool]:
    """Connect as `connect` does, and yield a pool that makes at most `workers` calls at once.

    Calls that are still being made at the end are killed.
    """
    cpus = workers and math.ceil(workers * work.cpus)
    with connect(address, cpus, meanwhile), contextlib.closing(RayPool(work, workers)) as pool:
        yield pool


class RayPool:
    """A thread feeds the workers, so that they stay busy while the caller computes."""

    def __init__(self, work: Work, workers: int | None = None) -> None:
        from orthotune.cluster.pools.batch import (
            PackedCall,
            PackedOutcome,  # these import Ray
        )
        from orthotune.cluster.pools.feeder import Feeder

        self._ended: queue.SimpleQueue[list[PackedOutcome] | BaseException] = queue.SimpleQueue()
        self._calls: asyncio.Queue[list[PackedCall] | None] = asyncio.Queue()
        self._feeder = Feeder(work, workers, self._ended.put)
        self._mask = work.mask
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._feed, name="feeder", daemon=True)
        self._thread.start()

    @property
    def slots(self) -> int:
        return self._feeder.slots

    def submit(self, calls: Iterable[Call]) -> None:
        packed = [(call.key, pickle.dumps(call.argument), call.timeout) for call in calls]
        self._loop.call_soon_threadsafe(self._calls.put_nowait, packed)

    def collect(self, timeout: float) -> list[Outcome]:
        outcomes: list[Outcome] = []
        with contextlib.suppress(queue.Empty):
            while True:
                ended = self._ended.get(not outcomes, max(timeout, 0))
                if isinstance(ended, BaseException):
                    self._ended.put(ended)
                    if outcomes:
                        break  # these are recorded first, and the next call raises
                    raise ended
                for key, status, seconds, pickled, error in ended:
                    value = pickled and pickle.loads(pickled)
                    outcomes.append(
                        Outcome(key, status, seconds, value, error and self._mask(error))
                    )
        return outcomes

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._calls.put_nowait, None)
        self._thread.join()
        self._loop.close()

    def _feed(self) -> None:
        try:
            self._loop.run_until_complete(self._feeder.run(self._calls))
        except BaseExceptionGroup as errors:
            self._ended.put(errors.exceptions[0])
        except BaseException as error:
            self._ended.put(error)
