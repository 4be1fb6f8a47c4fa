"""A study's plan and its answer, laid out for the terminal."""

import os
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from orthotune.tuning.cli.output import PIPE_WIDTH, console, print_summary
from orthotune.tuning.methods import GRIDS
from orthotune.tuning.record.result import Result, mean_of
from orthotune.tuning.results.summary import counted, duration, in_a_line, sentences, written
from orthotune.tuning.study.definition import Study
from orthotune.tuning.study.parameter import as_text, shown

if TYPE_CHECKING:
    from orthotune.tuning.workflows.first_run import FirstRun


def print_rows(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print an indented table without the columns that are empty."""
    cells = [["" if cell is None else as_text(cell) for cell in row] for row in rows]
    used = [column for column in range(len(header)) if any(row[column] for row in cells)]
    kept = [[row[column] for column in used] for row in (header, *cells)]
    if lines := _plain_lines(kept):
        print(*lines, sep="\n")
        return

    from rich.padding import Padding
    from rich.table import Table

    table = Table(box=None, pad_edge=False)
    for name in kept[0]:
        table.add_column(name, overflow="fold")
    for row in kept[1:]:
        table.add_row(*row)
    console().print(Padding.indent(table, 2))


def _plain_lines(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lay out a table as rich would, without loading it, if nothing needs measuring or folding."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["".join(f"  {cell:<{n}}" for cell, n in zip(row, widths, strict=True)) for row in rows]
    is_terminal, text = sys.stdout.isatty(), "".join(lines)
    room = shutil.get_terminal_size().columns if is_terminal else PIPE_WIDTH
    if not (0 < len(lines[0]) <= room and text.isascii() and text.isprintable()):
        return []
    if is_terminal and os.environ.get("TERM", "dumb") != "dumb":
        lines[0] = f"\x1b[1m{lines[0]}\x1b[0m"
    return lines


def print_answer(study: Study, result: Result) -> None:
    """Print a finished study's tuned set, its summary, and the front if that was the objective."""
    from orthotune.tuning.report.kit.cells import printable

    defaults = (study.space.has_defaults and study.space.defaults) or {}
    if result["best"] and study.method.name not in GRIDS:
        rows = [
            (name, shown(value), shown(defaults[name]) if name in defaults else None)
            for name, value in result["best"].items()
        ]
        print_rows(["parameter", "tuned", "default"], rows)
        print()
    print_summary(sentences(study, result), result["warnings"])
    if study.aim.is_front and result["front"]:
        kind = "front" if study.objectives else "cost-time front"
        picks = "`export --point N`" + " or `--max-seconds S`" * study.aim.reads_seconds
        print(f"\nThe {kind}, from which {picks} picks:")
        figures = study.aim.figures
        points = [
            [
                n,
                *(written(f, mean_of(each, f.name)[0] or 0) for f in figures),
                in_a_line(each["configuration"]),
            ]
            for n, each in enumerate(result["front"], 1)
        ]
        names = ["time" if figure.is_time else figure.name for figure in figures]
        print_rows(["point", *names, "configuration"], points)
    if "advice" in result:
        print("\nAdvice:")
        for sentence in result["advice"]["text"]:
            print(f"  {printable(sentence)}")  # unwrapped, so that its lines can be copied


def print_plan(plan: Mapping[str, Any]) -> None:
    print(f"{plan['study']}: {plan['aim']} of {plan['target']}\n")
    defaults = plan["defaults"] or {}
    rows = [
        (p["name"], p["kind"], p["values"], defaults.get(p["name"]), p["when"])
        for p in plan["space"]
    ]
    print_rows(["parameter", "kind", "values", "default", "when"], rows)
    size = [f"at most {counted(plan['runs'], 'run')}"] if plan["runs"] else []
    size += [f"{duration(plan['budget_seconds'])} of runs"] if plan["budget_seconds"] else []
    tests = f", and {plan['test_runs']:,} on the test instances" if plan["test"] else ""
    print()
    for label, text in (
        *(("Forbidden", rule) for rule in plan["forbidden"]),
        *(("Constraint", text) for text in plan["constraints"]),
        ("Train", _some(plan["train"]) or "no instances"),
        ("Test", _some(plan["test"])),
        ("Method", plan["plan"]),
        ("Size", f"{' and '.join(size)}, confirmation included{tests}"),
        ("Recorded", plan["recorded"] and counted(plan["recorded"], "run")),
    ):
        if text:
            print(f"{label:<10} {text}")


def print_first_run(run: "FirstRun") -> None:
    from orthotune.tuning.report.kit.cells import printable

    where = f" on {run['instance']}" if run["instance"] else ""
    print(f"\nOne run with the defaults{where}:")
    if run["command"]:
        print(f"  $ {run['command']}")
    for title, text in (*run["files"].items(), ("The end of its output", run["output"])):
        if text:
            print(
                f"\n{title}:\n{textwrap.indent(printable(text).rstrip(), '  | ', lambda _: True)}"
            )
    status = "" if run["exit_status"] is None else f" with exit status {run['exit_status']}"
    print(f"\nIt ended{status} after {duration(run['seconds'])}.")
    if run["ok"]:
        read = ", ".join(f"{name} = {value:.10g}" for name, value in run["figures"].items())
        print(f"Read: {read or 'nothing, since the clock gives the time'}")
    else:
        print(f"The run failed: {printable(run['error'] or '')}")
    if run["advice"]:
        print("", *run["advice"], sep="\n")


def _some(labels: Sequence[str]) -> str:
    more = f" and {len(labels) - 4:,} more" if len(labels) > 4 else ""
    return ", ".join(labels[:4]) + more
