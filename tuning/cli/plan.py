"""A solution for a reader: printed as tables, drawn as a picture, or written as JSON."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rich import box
from rich.table import Table

from orthotune.inputs.errors import InputError
from orthotune.solvers.base import PlanTable, Value
from orthotune.solvers.catalog import model_module
from orthotune.tuning.cli.output import console, warn

MOST_ROWS = 200
MOST_CURVE_ROWS = 20
PICTURE_FORMATS = (".png", ".svg", ".pdf")


def json_text(data: Mapping[str, Any]) -> str:
    """Write one line for each field, and for each entry of a list of lists or objects.

    Indenting further would give each number of a cost matrix a line of its own.
    """

    def inline(value: Any) -> str:
        return json.dumps(value, default=lambda array: array.tolist())

    def field(value: Any) -> str:
        if isinstance(value, list) and value and isinstance(value[0], list | dict):
            return "[\n    " + ",\n    ".join(map(inline, value)) + "\n  ]"
        return inline(value)

    return "{\n" + ",\n".join(f"  {inline(key)}: {field(data[key])}" for key in data) + "\n}"


def print_plan(instance: Any, solution: Mapping[str, Any]) -> None:
    """Print the details first, so that the answer is what stays on the screen."""
    tables = list(model_module(instance.model, "plan").tables(instance, solution))
    if curve := solution.get("curve"):
        shown = curve[:: -(len(curve) // MOST_CURVE_ROWS + 1)][::-1]
        tables.append(PlanTable("Convergence", ["seconds", "iteration", "cost"], shown))
    cost = solution["cost"]
    parts: list[list[Value]] = [
        [part.replace("_", " "), float(value), 100 * value / (cost or 1.0)]
        for part, value in solution["breakdown"].items()
    ]
    tables.append(PlanTable("Cost", ["part", "cost", "%"], parts))
    for table in tables:
        _print_table(table)
    summary = f"Total cost {_figure(cost)}"
    if "bound" in solution:
        summary += f", at most {100 * solution['gap']:.3g}% above the optimum"
        summary += f" (lower bound {_figure(solution['bound'])})"
    console().print(summary, style="bold")
    effort = f"{solution['iterations']:,} iterations in {solution['seconds']:.2f} s"
    console().print(f"{solution['solver']}, seed {solution['seed']}, {effort}")


def _print_table(plan: PlanTable) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, safe_box=True)
    rows = plan.rows[:MOST_ROWS]
    for at, name in enumerate(plan.columns):
        numeric = any(not isinstance(row[at], str) for row in rows)
        table.add_column(_figure(name), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(_figure, row))
    out = console()
    out.print(plan.title, style="bold")
    out.print(table)
    if len(plan.rows) > len(rows):
        out.print(f"and {len(plan.rows) - len(rows):,} more rows; --json has them all")
    out.print()


def _figure(value: Value) -> str:
    if isinstance(value, str):
        return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", value)  # a name must not steer the terminal
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:.3g}" if 0 < abs(value) < 0.1 else f"{value:,.2f}"


def check_picture(path: Path) -> None:
    """Refuse a picture that could not be saved, before time is spent on solving."""
    if path.suffix.casefold() not in PICTURE_FORMATS:
        raise InputError(f"a picture's name ends in {', '.join(PICTURE_FORMATS)}", path)
    if not path.parent.is_dir():
        raise InputError("no such folder", path.parent)


def save_picture(instance: Any, solution: Mapping[str, Any], path: Path) -> None:
    """Draw the plan, and under it the convergence curve if the solution has one."""
    import warnings

    import matplotlib
    from matplotlib.figure import Figure

    # Names are users' text, and a dollar sign in one starts no formula.
    with (
        matplotlib.rc_context({"text.parse_math": False}),
        warnings.catch_warnings(record=True) as caught,
    ):
        heights = [3, 1] if solution.get("curve") else [3]
        figure = Figure(figsize=(10, 2.4 * sum(heights)), layout="constrained")
        axes = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        model_module(instance.model, "plan").draw(instance, solution, axes[0])
        name = _figure(instance.name or instance.model)
        axes[0].set_title(f"{name}: cost {_figure(solution['cost'])} by {solution['solver']}")
        if len(axes) > 1:
            seconds, _, costs = zip(*solution["curve"], strict=True)
            end = max(solution["seconds"], seconds[-1])
            axes[1].step([*seconds, end], [*costs, costs[-1]], where="post")
            axes[1].set(xlabel="seconds", ylabel="best cost")
            axes[1].ticklabel_format(axis="y", style="plain", useOffset=False)
        try:
            figure.savefig(path, dpi=130, bbox_inches="tight")
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", path) from None
    if any("Glyph" in str(warning.message) for warning in caught):
        warn(f"{path}: the font lacks some letters of the names")
