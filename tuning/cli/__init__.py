"""The `orthotune` command. Its modules import their libraries only once a command runs."""

import importlib
import io
import os
import sys
from typing import Annotated

import typer

from orthotune import __version__
from orthotune.inputs.errors import InputError, OrthotuneError
from orthotune.tuning.cli.output import print_json
from orthotune.tuning.workflows.loading import loading, own_the_process

# For each panel of the help, the commands as MODULE.FUNCTION.
COMMANDS = {
    "Tune": [
        "init.init",
        "run.check",
        "run.run",
        "results.status",
        "results.export",
        "report.report",
        "tracking.ui",
        "tracking.sync",
        "tracking.promote",
    ],
    "Run on a cluster": [
        "service.serve",
        "service.join",
        "service.submit",
        "service.logs",
        "service.cancel",
    ],
    "Analyse": [
        "sheets.design",
        "sheets.analyze",
        "compare.compare",
        "sweep.sweep",
        "reproduce.reproduce",
    ],
    "Built-in models": [
        "solve.solve",
        "solve.price",
        "models.generate",
        "models.solvers",
        "schema.schema",
    ],
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"orthotune {__version__}")
        raise typer.Exit


def _options(
    debug: Annotated[bool, typer.Option("--debug", help="Show a traceback for an error.")] = False,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Tune the parameters of a stochastic solver, and show the evidence."""


def build_app(wanted: str | None = None) -> typer.Typer:
    """Return the application. If `wanted` is a command, it gets no other, which is quicker."""
    app = typer.Typer(
        name="orthotune",
        callback=_options,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    every = [(panel, *each.split(".")) for panel, listed in COMMANDS.items() for each in listed]
    for panel, module, function in [each for each in every if each[-1] == wanted] or every:
        found = getattr(importlib.import_module(f"{__name__}.{module}"), function)
        app.command(function, rich_help_panel=panel)(found)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run one command, and exit with 0 when done, 1 if the work failed or 2 for bad input."""
    if arguments is None:
        arguments = sys.argv[1:]
        own_the_process()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        # --debug is taken out here so that it may stand anywhere on the line.
        words = [word for word in arguments if word != "--debug"]
        with loading():
            app = build_app(words[0] if words else None)
            importlib.import_module("pydantic.main")  # Typer would, to check the options
        app(words, prog_name="orthotune")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # the reader has gone, as `head` does
    except SystemExit as stop:
        # Typer has shown what is wrong with the command line, and exits while it handles that.
        describe = getattr(stop.__context__, "format_message", None)
        if stop.code and describe and "--json" in arguments:
            print_json({"error": describe()})
        raise
    except Exception as error:
        if "--debug" in arguments:
            raise
        message = str(error)
        if not isinstance(error, OrthotuneError):
            message = f"{type(error).__name__}: {error} (--debug shows where)"
        print(f"error: {message}", file=sys.stderr)
        if "--json" in arguments:
            print_json({"error": message})
        sys.exit(2 if isinstance(error, InputError) else 1)
