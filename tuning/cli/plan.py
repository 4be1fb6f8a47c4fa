"""A solution for a reader: printed as tables, or written as JSON."""

import json
import re
from collections.abc import Mapping
from typing import Any

from rich import box
from rich.table import Table

from orthotune.solvers.base import PlanTable, Value
from orthotune.solvers.catalog import model_module
from orthotune.tuning.cli.output import console

MOST_ROWS = 200
MOST_CURVE_ROWS = 20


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
        every = len(curve) // MOST_CURVE_ROWS + 1
        shown = curve[(len(curve) - 1) % every :: every]  # so that the last is among them
        tables.append(PlanTable("Convergence", ["seconds", "iteration", "cost"], shown))
    cost = solution["cost"]
    parts: list[list[Value]] = [
        [part.replace("_", " "), float(value), 100 * value / (cost or 1.0)]
        for part, value in solution["breakdown"].items()
    ]
    tables.append(PlanTable("Cost", ["part", "cost", "%"], parts))
    for table in tables:
        _print_table(table)
    summary = f"Total cost {as_shown(cost)}"
    if "bound" in solution:
        summary += f", at most {100 * solution['gap']:.3g}% above the optimum"
        summary += f" (lower bound {as_shown(solution['bound'])})"
    console().print(summary, style="bold")
    effort = f"{solution['iterations']:,} iterations in {solution['seconds']:.2f} s"
    console().print(f"{solution['solver']}, seed {solution['seed']}, {effort}")


def _print_table(plan: PlanTable) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, safe_box=True)
    rows = plan.rows[:MOST_ROWS]
    for at, name in enumerate(plan.columns):
        numeric = any(not isinstance(row[at], str) for row in rows)
        table.add_column(as_shown(name), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(as_shown, row))
    out = console()
    out.print(plan.title, style="bold")
    out.print(table)
    if len(plan.rows) > len(rows):
        out.print(f"and {len(plan.rows) - len(rows):,} more rows; --json has them all")
    out.print()


def as_shown(value: Value) -> str:
    if isinstance(value, str):
        return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", value)  # a name must not steer the terminal
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:.3g}" if 0 < abs(value) < 0.1 else f"{value:,.2f}"
