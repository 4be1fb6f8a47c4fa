"""What all commands share: common options, and the two output streams."""

import contextlib
import json
import os
import shlex
import signal
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from orthotune.inputs.errors import InputError
from orthotune.tuning.record.jsonable import jsonable
from orthotune.tuning.record.workspace import DEFAULT_WORKSPACE

if TYPE_CHECKING:
    from rich.console import Console

PIPE_WIDTH = 200

Workspace = Annotated[
    Path, typer.Option("--workspace", metavar="DIR", help="The folder that holds the studies.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Workers = Annotated[
    int | None, typer.Option(min=1, help="Runs at once.", show_default="every core")
]
Address = Annotated[
    str | None,
    typer.Option(
        metavar="RAY",
        help="An existing Ray cluster: HOST:PORT, auto or local.",
        show_default="RAY_ADDRESS, or else embedded Ray",
    ),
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
Restart = Annotated[
    bool, typer.Option("--restart", help="Set the stored runs aside, and begin again.")
]


def console() -> "Console":
    """Return a console that prints users' text as it is, never as markup."""
    from rich.console import Console

    width = None if sys.stdout.isatty() else PIPE_WIDTH
    return Console(markup=False, highlight=False, emoji=False, width=width)


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def print_json(data: Any) -> None:
    print(json.dumps(jsonable(data), indent=2))


def print_json_result(result: Mapping[str, Any]) -> None:
    """Print a result as JSON, and its warnings where a person still sees them."""
    for warning in result["warnings"]:
        warn(warning)
    print_json(result)


def print_summary(sentences: Sequence[str], warnings: Sequence[str]) -> None:
    """Print an answer and its warnings. Only a terminal gets them wrapped."""
    out = console()
    for sentence in [*sentences, *(f"Warning: {warning}" for warning in warnings)]:
        out.print(sentence, soft_wrap=not out.is_terminal)


def command_line(words: Sequence[str], workspace: Path) -> str:
    """Spell out a command that the user may want next, in the same workspace."""
    where = [] if workspace == DEFAULT_WORKSPACE else ["--workspace", str(workspace)]
    return shlex.join(["orthotune", *words, *where])


def check_report_path(report: Path | None, table: Path) -> None:
    """Refuse a report that would be written over the table that it is made from."""
    with contextlib.suppress(OSError):  # one of them does not exist
        if report is not None and report.samefile(table):
            raise InputError("the report would replace the table; give it another name", report)


@contextlib.contextmanager
def running_studies() -> Iterator[None]:
    """Let the user stop the studies that run inside, and keep standard output for their result."""
    stopped = "Stopped. The finished runs are recorded, and the same command resumes."
    with stoppable(stopped), stdout_to_stderr():
        yield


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
    if (
        is_main and hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN
    ):  # nohup ignores it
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
