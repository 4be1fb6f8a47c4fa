"""The tables of a comparison and of a sweep, worded once for the terminal and the report."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from orthotune.tuning.grid.compare import p_text
from orthotune.tuning.parameter import as_text
from orthotune.tuning.summary import number, short

Figures = Mapping[str, Any]


class Column(NamedTuple):
    """A heading, and how a cell under it is written. A cell may be None."""

    heading: str
    write: Callable[[Any], str] = as_text


class GridTable(NamedTuple):
    """`rows` hold the figures unrounded. The terminal leaves a `detail` to the report."""

    title: str
    note: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]
    detail: bool = False


def _seconds(value: float) -> str:
    return f"{value:.3g}" if abs(value) < 1000 else number(value)


def _fixed(value: float) -> str:
    return f"{value:.3f}"


def comparison_tables(analysis: Figures) -> Iterator[GridTable]:
    unit = ", %" if analysis["unit"] == "percent" else ""
    yield _ranking(analysis)
    yield from _pair_tables(analysis, analysis["pairs"], "cost", unit)
    yield from _pair_tables(analysis, analysis["time_pairs"], "run time", unit)
    if test := analysis["friedman"]:
        columns = [Column(analysis["blocks"]), Column("χ²", short), Column("df")]
        columns += [Column("p", p_text), Column("Kendall's W", _fixed)]
        row = [test[key] for key in ("blocks", "statistic", "freedom", "p_value", "concordance")]
        yield GridTable("Friedman's test", "W is 1 if every block gives one order.", columns, [row])
    names = [contender["name"] for contender in analysis["contenders"]]
    for key, title, write in (
        ("cost", "Mean cost by instance", number),
        ("deviation", "Deviation from the best run by instance, %", short),
        ("seconds", "Mean seconds by instance", _seconds),
    ):
        columns = [Column("instance"), *(Column(name, write) for name in names)]
        rows = [[i["name"], *map(i[key].get, names)] for i in analysis["instances"] if i[key]]
        yield GridTable(title, "", columns, rows, detail=key != "cost")
    if analysis["blocks"] == "instances":
        yield _seed_tests(analysis["instances"])
    yield _saw(analysis["instances"], names)


def _ranking(analysis: Figures) -> GridTable:
    columns = {
        "name": Column("contender"),
        "cost": Column("mean cost", number),
        "deviation": Column("deviation, %", short),
        "mean_rank": Column("mean rank", lambda rank: f"{rank:.2f}"),
        "best_on": Column("best on"),
        "seconds": Column("seconds", _seconds),
        "saw": Column("SAW", _fixed),
        "runs": Column("runs"),
    }
    if any(contender["failed"] for contender in analysis["contenders"]):
        columns["failed"] = Column("failed")
    rows = [[contender[key] for key in columns] for contender in analysis["contenders"]]
    note = (
        "The deviation is from each instance's best run. SAW weighs cost and time by their "
        "entropy; 1 is the best in both."
    )
    return GridTable("Ranking", note, list(columns.values()), rows)


def _pair_tables(
    analysis: Figures, pairs: Sequence[Figures], measure: str, unit: str
) -> Iterator[GridTable]:
    write = short if unit else number
    is_corrected, is_detail = len(pairs) > 1, measure != "cost"
    ends = [Column("95% from", write), Column("to", write)]
    p_values = [Column("p", p_text), *[Column("p, Holm", p_text)] * is_corrected]
    note = f"First minus second, with the {analysis['blocks']} as blocks"
    note += ", in percent of the two's mean." if unit else "."

    def rows(test: str, middle: str, statistic: str) -> list[list[Any]]:
        return [
            [pair["first"], pair["second"], found["pairs"], found[middle]]
            + [*(found["interval"] or (None, None)), found[statistic], found["p_value"]]
            + [found["holm_p_value"]] * is_corrected
            + [found["effect_size"]]
            for pair in pairs
            if (found := pair[test])
        ]

    names = [Column("first"), Column("second"), Column("pairs")]
    columns = [*names, Column(f"mean{unit}", write), *ends, Column("t", short), *p_values]
    columns.append(Column("Cohen's d", short))
    yield GridTable(
        f"Paired t-tests of {measure}", note, columns, rows("t", "mean", "t"), is_detail
    )
    columns = [*names, Column(f"shift{unit}", write), *ends, Column("W", number), *p_values]
    columns.append(Column("rank-biserial r", short))
    note = "The shift is the Hodges-Lehmann estimate. Only the pairs that differ are ranked."
    title = f"Wilcoxon signed-rank tests of {measure}"
    yield GridTable(title, note, columns, rows("wilcoxon", "estimate", "statistic"), is_detail)


def _seed_tests(instances: Sequence[Figures]) -> GridTable:
    columns = [Column("instance"), Column("first"), Column("second"), Column("seeds")]
    columns += [Column(heading, number) for heading in ("cost difference", "95% from", "to")]
    columns += [Column("t", short), Column("p", p_text), Column("p, Holm", p_text)]
    columns += [Column("time difference, s", _seconds), Column("p of time", p_text)]
    rows = []
    for instance in instances:
        for test in instance["tests"]:
            cost, time = test["cost"], test["seconds"] or {}
            row = [instance["name"], test["first"], test["second"], cost["pairs"], cost["mean"]]
            row += [*cost["interval"], cost["t"], cost["p_value"], cost["holm_p_value"]]
            rows.append([*row, time.get("mean"), time.get("p_value")])
    note = "First minus second, over the seeds. Each result holds for its instance alone."
    return GridTable("Paired t-tests on each instance", note, columns, rows, detail=True)


def _saw(instances: Sequence[Figures], names: Sequence[str]) -> GridTable:
    headings = ("weight of cost", "weight of time", *names)
    columns = [Column("instance"), *(Column(heading, "{:.4f}".format) for heading in headings)]
    rows = [
        [instance["name"], *saw["weights"].values(), *map(saw["scores"].get, names)]
        for instance in instances
        if (saw := instance["saw"])
    ]
    note = (
        "Simple additive weighting with entropy weights (Najafi et al. 2017). The criterion that "
        "varies more in proportion gets more weight, and that is usually time."
    )
    return GridTable("SAW scores by instance", note, columns, rows, detail=True)


def sweep_tables(analysis: Figures) -> Iterator[GridTable]:
    names, points = [axis["name"] for axis in analysis["axes"]], analysis["points"]
    places = [[point["values"].get(name) for name in names] for point in points]
    axes, depots = [Column(name) for name in names], Column("open depots", "{:.3g}".format)
    cost, change = Column("mean cost", number), Column("change, %", short)

    columns = [*axes, cost, change, Column("95% from", short), Column("to", short), depots]
    rows = []
    for place, p in zip(places, points, strict=True):
        figures = [p["cost"], p["change"], *(p["change_interval"] or (None, None))]
        rows.append([*place, *figures, p["open_depots"], p["seconds"], p["failed"] or None])
    note = "The change is from the cost with nothing changed, on the same instances and seeds."
    yield GridTable(
        "Cost at each point", note, [*columns, Column("seconds", _seconds), Column("failed")], rows
    )

    metrics = list(analysis["base"]["metrics"])
    if metrics:
        rows = [[*place, *p["metrics"].values()] for place, p in zip(places, points, strict=True)]
        columns = [*axes, *(Column(name, number) for name in metrics)]
        yield GridTable("Parts of the cost, and other figures", "", columns, rows, detail=True)
    if len(analysis["base"]["instances"]) > 1:
        rows = [
            [*place, i["name"], i["cost"], i["change"], i["open_depots"]]
            for place, point in zip(places, points, strict=True)
            for i in point["instances"]
        ]
        columns = [*axes, Column("instance"), cost, change, depots]
        yield GridTable("Results by instance", "", columns, rows, detail=True)
