"""The process that mirrors one running study. `mirror.Mirror` starts it and speaks to it.

Standard input brings a line of JSON that says what to mirror and where. Until a second line comes,
a child at low priority follows the record. Then this process catches up at normal priority,
which a process cannot regain once it has given it up, and prints its warnings as JSON.
It does the same if the study's process is killed, so that MLflow does not show it as running.

Only on Linux is it safe to fork a process that has threads and has loaded libraries. On other
systems this process follows the record itself, at normal priority.
"""

import contextlib
import gc
import importlib
import os
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path

from orthotune.tuning.record.state import Record
from orthotune.tuning.record.workspace import StudyFolder
from orthotune.tuning.tracking.child import Starter
from orthotune.tuning.tracking.stores.artifacts import label_our_folders
from orthotune.tuning.tracking.stores.database import open_database
from orthotune.tuning.tracking.stores.location import artifact_root
from orthotune.tuning.tracking.stores.store import open_store, store_class
from orthotune.tuning.tracking.sync import Synchroniser, catch_up, mirror_lock

NICENESS = 15
"""At any lower priority, it could starve while it holds the database's lock."""

PAUSE_SECONDS = 2.0
LONGEST_PAUSE_SECONDS = 30.0
PAUSE_PER_CPU_SECOND = 12.0
"""Ranking a large study takes a while, so it is done less often."""

LAST_WRITE_SECONDS = 10.0
"""How long this process may outlive the study's."""


def main() -> None:
    starter = Starter(LAST_WRITE_SECONDS)
    order = starter.order
    folder, uri = StudyFolder(Path(order["workspace"]), order["name"]), order["uri"]
    gc.disable()  # loading libraries leaves little garbage
    store_class(uri)  # imported once, for both processes
    if uri.startswith("sqlite"):
        # Other studies may wait for the database, so it is not created at low priority.
        with contextlib.suppress(Exception):  # `catch_up` will report it
            open_database(uri, artifact_root(folder.workspace)).dispose()
    gc.freeze()
    gc.enable()
    with mirror_lock(folder, wait=True):
        if sys.platform == "linux" and hasattr(os, "fork"):
            _follow_in_a_child(folder, uri, starter)
        else:
            with contextlib.suppress(Exception):  # `catch_up` will report it
                _follow(folder, uri, starter.has_spoken.wait)
        synced = catch_up(folder, uri)
    starter.answer({"warnings": synced.warnings, "notices": synced.notices})
    os._exit(0)


def _follow_in_a_child(folder: StudyFolder, uri: str, starter: Starter) -> None:
    parent = os.getpid()

    def is_orphan(seconds: float) -> bool:
        time.sleep(seconds)
        return os.getppid() != parent

    if (child := os.fork()) == 0:
        try:
            os.nice(NICENESS)
            _follow(folder, uri, is_orphan)
        finally:
            os._exit(0)
    if not starter.has_spoken.is_set():
        with contextlib.suppress(Exception):  # `catch_up` will report it
            importlib.import_module("orthotune.tuning.tracking.optuna_log")  # to finish sooner
    starter.has_spoken.wait()
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)


def _follow(folder: StudyFolder, uri: str, is_over: Callable[[float], bool]) -> None:
    """Push new runs every few seconds. While MLflow is down, try again at growing intervals.

    `is_over` waits for up to so many seconds, and says whether to stop.
    """
    record, pause = Record.read(folder.record), PAUSE_SECONDS
    while not is_over(0):
        with (
            contextlib.suppress(Exception),
            contextlib.closing(open_store(uri, folder)) as store,
        ):
            synchroniser = Synchroniser(folder, record, store)
            while not is_over(0):
                started, pause = time.process_time(), PAUSE_SECONDS
                record.refresh()
                synchroniser.push()
                synchroniser.attach_report()
                label_our_folders(folder.workspace)
                busy = PAUSE_PER_CPU_SECOND * (time.process_time() - started)
                is_over(min(max(pause, busy), LONGEST_PAUSE_SECONDS))
        is_over(pause)
        pause = min(2 * pause, LONGEST_PAUSE_SECONDS)


if __name__ == "__main__":
    main()
