"""Aryanezhad, Jalali Naini and Jabbarzadeh (2011), section 5."""

from collections.abc import Iterator
from statistics import fmean

from orthotune.tuning.report.page import Chart, Column, Figure, Series, Table
from orthotune.tuning.reproduce.bench import Bench
from orthotune.tuning.reproduce.beyond import Contest
from orthotune.tuning.reproduce.findings import (
    Blocks,
    Columns,
    Finding,
    Part,
    all_near,
    excess,
    listed,
    rises,
)
from orthotune.tuning.reproduce.printed import printed_rows

CONTEST = Contest(
    "ga",
    "88 random nodes with 15 open depots, capacities 1.2 times the demand and a lost-sale cost of "
    "1,000, since without capacities the Lagrangian start is already optimal",
    {
        "depots": 88,
        "customers": 88,
        "open_depots": 15,
        "capacity_ratio": 1.2,
        "lost_sale_cost": 1e3,
    },
)

SETS = (49, 88, 150)
GRID = ("open_depots", "lost_sale_cost", "inventory_weight", "transport_weight")


def experiments(bench: Bench) -> Iterator[Part]:
    printed = printed_rows("aryanezhad-tables-2-4")
    instances = [
        bench.instance(
            f"{row['nodes']}-nodes-row-{number % 16 + 1}",
            row["nodes"],
            **bench.nodes(row["nodes"]),
            **{key: row[key] for key in GRID},
        )
        for number, row in enumerate(printed)
    ]
    seeds = bench.sized(5, 1)
    result = bench.compare("grid", [bench.solver("ga"), bench.solver("sa")], instances, seeds)
    ours = [row["cost"] for row in result["analysis"]["instances"]]
    gains, printed_gains = ([excess(r["sa"], r["ga"]) for r in rows] for rows in (ours, printed))
    bounds = [bound for bound in bench.bounds(result) if bound is not None]  # the GA proves one
    gap = -fmean(excess(bound, row["ga"]) for bound, row in zip(bounds, ours, strict=True)) + 0.0
    excess_of_sa = fmean(excess(row["sa"], bound) for bound, row in zip(bounds, ours, strict=True))
    by_set, printed_by_set = (
        [fmean(values[start : start + 16]) for start in (0, 16, 32)]
        for values in (gains, printed_gains)
    )
    ratios = [theirs["ga"] / own["ga"] for theirs, own in zip(printed, ours, strict=True)]
    on_sa = (
        f"Our GA ends {gap:.2g}% above its Lagrangian bound on average, so a wide margin needs a "
        "poor SA. The paper does not describe its SA; ours uses the GA's moves."
    )
    findings = [
        Finding(
            "GA beats SA in every row (Tables 2 to 4)",
            "48 of 48",
            f"{sum(gain > 0 for gain in gains)} of 48, with {gains.count(0)} ties",
            min(gains) > 0,
            on_sa,
        ),
        Finding(
            "GA's mean margin on 49, 88 and 150 nodes, within a factor of two",
            listed(printed_by_set, ".1f") + "%",
            listed(by_set, ".2f") + "%",
            all(0.5 <= a / b <= 2 for a, b in zip(by_set, printed_by_set, strict=True)),
            f"Our SA ends {excess_of_sa:.2g}% above that bound on average.",
        ),
        Finding(
            "The margin grows with the number of nodes",
            "grows",
            "grows" if rises(by_set) else "does not grow throughout",
            rises(by_set),
            "Margins as small as ours are mostly the luck of the seeds.",
        ),
        Finding(
            "GA's costs (Tables 2 to 4)",
            f"{printed[0]['ga']:,} in the first row",
            f"{ours[0]['ga']:,.0f}",
            all_near([row["ga"] for row in ours], [row["ga"] for row in printed], 5),
            f"The printed costs are {min(ratios):.3g} to {max(ratios):.3g} times ours. They are "
            "about 1.25 times the sum of the P smallest fixed costs, without the division that "
            "the text describes. Capacities and yields are not stated, and row 12 of Table 2 "
            "repeats the cost of row 8.",
        ),
    ]
    columns: Columns = ["nodes", "P", "u", Column("θ", "short"), Column("β", "short")]
    columns += ["printed GA", "printed SA", Column("printed margin (%)", ".2f")]
    columns += ["our GA", "our SA", Column("our margin (%)", ".2f")]
    rows = [
        [*printed[n].values(), printed_gains[n], ours[n]["ga"], ours[n]["sa"], gains[n]]
        for n in range(len(printed))
    ]
    charts = [
        Chart(
            "row",
            "SA above GA (%)",
            [
                Series(range(1, 17), values[16 * at : 16 * at + 16], label)
                for label, values in (("printed", printed_gains), ("ours", gains))
            ],
            title=f"{nodes} nodes",
        )
        for at, nodes in enumerate(SETS)
    ]
    said = (
        f"Each row is solved with {seeds} seed{'s' * (seeds > 1)}, and the GA has the settings of "
        "Table 1. Yields are drawn at random, and depots have no capacity."
    )
    blocks: Blocks = [
        said,
        Figure("GA's margin", charts, same_scale=True),
        Table("The grid (Tables 2 to 4)", columns, rows),
    ]
    yield Part("GA against SA on the 48-row grid", blocks, findings)
