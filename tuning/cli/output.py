"""What all commands share: common options, and the two output streams."""

import contextlib
import json
import os
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from orthotune.tuning.jsonable import jsonable

Workspace = Annotated[
    Path, typer.Option("--workspace", metavar="DIR", help="The folder that holds the studies.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Workers = Annotated[
    int | None, typer.Option(min=1, help="Runs at once.", show_default="every core")
]
Address = Annotated[
    str | None,
    typer.Option(metavar="RAY", help="An existing Ray cluster.", show_default="embedded Ray"),
]
TrackingUri = Annotated[
    str | None,
    typer.Option(
        metavar="URI",
        envvar="MLFLOW_TRACKING_URI",
        help="MLflow's database or server.",
        show_default="WORKSPACE/mlflow.db",
    ),
]


def console(stderr: bool = False) -> Console:
    """Return a console that prints users' text as it is, never as markup."""
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else 200
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def print_json(data: Any) -> None:
    print(json.dumps(jsonable(data), indent=2))


@contextlib.contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Keep standard output clean of whatever libraries, targets and child processes print."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


@contextlib.contextmanager
def stoppable(message: str, status: int = 130) -> Iterator[None]:
    """Let Ctrl-C, SIGTERM or a closed terminal unwind the work, and then exit with `status`."""
    is_main = threading.current_thread() is threading.main_thread()
    signals = [signal.SIGINT, signal.SIGTERM] if is_main else []
    if is_main and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup ignores it
        signals.append(signal.SIGHUP)
    before = {number: signal.signal(number, signal.default_int_handler) for number in signals}
    try:
        yield
    except KeyboardInterrupt:
        print(f"\n{message}", file=sys.stderr)
        raise typer.Exit(status) from None
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
