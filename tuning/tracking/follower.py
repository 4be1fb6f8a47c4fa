"""The process that mirrors one running study. `mirror.Mirror` starts it and speaks to it.

Standard input brings a line of JSON that says what to mirror and where. Until a second line comes,
a child at the lowest priority follows the record. Then this process catches up at normal priority,
which a process cannot regain once it has given it up, and prints its warnings as JSON. When
standard input closes, the driver has gone, and both end at once.
"""

import contextlib
import os
import signal
import sys
import time
from pathlib import Path
from typing import NoReturn

from orthotune.tuning.record import Record
from orthotune.tuning.tracking.child import end_with_starter, take_order
from orthotune.tuning.tracking.store import store_class
from orthotune.tuning.tracking.sync import Synchroniser, catch_up, mirror_lock
from orthotune.tuning.workspace import StudyFolder

PAUSE_SECONDS = 2.0
LONGEST_PAUSE_SECONDS = 30.0


def main() -> None:
    order, answer = take_order()
    folder, uri = StudyFolder(Path(order["workspace"]), order["name"]), order["uri"]
    store_class(uri)  # imported once, for both processes
    with mirror_lock(folder, wait=True):
        parent = os.getpid()
        if (child := os.fork()) == 0:
            _follow(folder, uri, parent)
        wanted = sys.stdin.readline()
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        if wanted:
            end_with_starter()
            answer(catch_up(folder, uri).warnings)
    os._exit(0)


def _follow(folder: StudyFolder, uri: str, parent: int) -> NoReturn:
    """Push new runs every few seconds. While MLflow is down, try again at growing intervals."""
    try:
        os.nice(19)
        record, pause = Record.read(folder.record), PAUSE_SECONDS
        while os.getppid() == parent:
            with (
                contextlib.suppress(Exception),
                contextlib.closing(store_class(uri)(uri, folder)) as store,
            ):
                synchroniser = Synchroniser(folder, record, store)
                while os.getppid() == parent:
                    record.refresh()
                    synchroniser.push()
                    time.sleep(pause := PAUSE_SECONDS)
            time.sleep(pause)
            pause = min(2 * pause, LONGEST_PAUSE_SECONDS)
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
