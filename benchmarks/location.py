"""The location solvers on public instances beside HiGHS, the Lagrangian's gap, and large sizes.

python -m benchmarks.location {uncapacitated,holmberg,p-median} [--first N] [--last N]
python -m benchmarks.location lagrangian
python -m benchmarks.location scale
"""

import argparse
import math
import statistics
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.cases import best_known, peak_megabytes, print_header, print_row, seconds_to
from orthotune.solvers import api
from orthotune.solvers.base import Budget
from orthotune.solvers.program import Program
from orthotune.solvers.reading import parse_instance, read_instance

SETS = {
    "uncapacitated": ("orlib_uncap", "{}.txt", 5.0),
    "holmberg": ("holmberg", "{}", 2.0),
    "p-median": ("orlib_pmedcap", "pmedcap1.txt#{}", 2.0),
}
LIFETIMES = range(3, 10)
LARGE = {
    "discount": ("discount", {"transport_rate": 1, "policy": "all-units"}),
    "perishable": ("perishable", {"transport_rate": 0.05, "variance_spread": 3}),
    "unreliable, capacitated": (
        "unreliable",
        {"open_depots": 0, "capacity_ratio": 1, "lost_sale_cost": 0, "transport_weight": 0.001},
    ),
}


def highs_seconds_to(target, instance, limit):
    """Return when HiGHS first holds a plan of this cost on the strong formulation, or infinity.

    It need not prove the plan optimal, and building the program is not counted.
    """
    demand = np.array([customer.demand for customer in instance.customers])
    program = Program()
    serves = program.add_columns(np.array(instance.unit_cost) * demand, 1)
    opens = program.add_columns(np.array([depot.fixed_cost for depot in instance.depots]), 1)
    each_open = np.broadcast_to(opens[:, None], serves.shape)
    program.add_rows(np.ones(len(demand)), 1, (serves.T, 1))
    program.add_rows(-math.inf, np.zeros(serves.shape), (serves, 1), (each_open, -1))
    program.set_whole(opens)
    if instance.depots[0].capacity is not None:
        capacity = np.array([depot.capacity for depot in instance.depots])
        loads = (serves, demand), (opens, -capacity)
        program.add_rows(-math.inf, np.zeros(len(opens)), *loads)
        program.set_whole(serves)
    if instance.open_depots is not None:
        program.add_rows(instance.open_depots, instance.open_depots, (opens, 1))
    for option, value in {"threads": 1, "mip_rel_gap": 0.0, "objective_target": target}.items():
        program.highs.setOptionValue(option, value)
    started = time.perf_counter()
    values = program.solve(limit)
    seconds = time.perf_counter() - started
    reached = values is not None and program.highs.getObjectiveValue() <= target
    return seconds if reached else math.inf


def public(arguments):
    folder, pattern, seconds = SETS[arguments.benchmark]
    rows = best_known(arguments.data / folder, arguments.first, arguments.last)
    print_header("Instance", "Gap", "`search` ms", "HiGHS ms", "Ratio")
    gaps, ratios, solved_by_highs = [], [], 0
    for row in rows:
        path = arguments.data / folder / pattern.format(row["instance"])
        instance, best = read_instance(path, "unreliable"), float(row["best_known"])
        target = best + 0.01
        solution = api.solve(instance, seed=arguments.seed, budget=Budget(seconds), curve=True)
        ours = seconds_to(target, solution)
        theirs = highs_seconds_to(target, instance, arguments.highs_seconds)
        gaps.append(0.0 if ours < math.inf else solution["cost"] / best - 1)
        ratios.append((theirs if theirs < math.inf else arguments.highs_seconds) / ours)
        solved_by_highs += theirs < math.inf
        times = (f"{1000 * at:.1f}" if at < math.inf else "-" for at in (ours, theirs))
        at_least = "" if theirs < math.inf else "> "
        print_row(row["instance"], f"{gaps[-1]:.4%}", *times, f"{at_least}{ratios[-1]:.1f}")
    print()
    print_header("Mean gap", "Worst", "Reached", "by HiGHS", "Median ratio", "Least", "10 or more")
    counts = (f"{count} of {len(rows)}" for count in (gaps.count(0), solved_by_highs))
    spread = f"{statistics.median(ratios):.0f}", f"{min(ratios):.1f}"
    tenfold = sum(ratio >= 10 for ratio in ratios)
    print_row(f"{statistics.mean(gaps):.4%}", f"{max(gaps):.4%}", *counts, *spread, tenfold)


def lagrangian(arguments):
    table = str(arguments.data / "daskin" / "daskin49.csv")
    columns = "Mean gap", "Worst", "Above optimum", "Iterations", "ms", "Mean gap, no `improve`"
    print_header("`transport_rate`", "`variance_spread`", "Open depots", *columns)
    for rate, spread in [(50, 1), (1, 1), (0.05, 1), (0.005, 1), (1, 4), (0.05, 4), (0.005, 4)]:
        options = {"table": table, "transport_rate": rate, "variance_spread": spread}
        runs, plain, above = [], [], []
        for days in LIFETIMES:
            instance = parse_instance(api.generate("perishable", 1, lifetime_days=days, **options))
            runs.append(api.solve(instance, "perishable.lagrangian"))
            plain.append(api.solve(instance, "perishable.lagrangian", {"improve": False})["gap"])
            exact = api.solve(instance, "perishable.exact")
            if exact["gap"] > 1e-6 or runs[-1]["bound"] > exact["cost"] * (1 + 1e-9):
                raise SystemExit(f"the bound is not confirmed for {options} and {days} days")
            above.append(max(0.0, runs[-1]["cost"] / exact["cost"] - 1))
        gaps, opened = [run["gap"] for run in runs], [len(run["open"]) for run in runs]
        shares = statistics.mean(gaps), max(gaps), statistics.mean(above)
        print_row(
            rate,
            spread,
            f"{statistics.mean(opened):.0f}",
            *(f"{share:.3%}" for share in shares),
            f"{statistics.mean(run['iterations'] for run in runs):.0f}",
            f"{1000 * statistics.mean(run['seconds'] for run in runs):.0f}",
            f"{statistics.mean(plain):.3%}",
        )


def scale(arguments):
    def large(label, customers):
        model, options = LARGE[label]
        sizes = {"customers": customers, "depots": customers // 10}
        return parse_instance(api.generate(model, 1, **sizes, **options))

    def microseconds(instance, solver, iterations):
        """Leave out the set-up, by subtracting a run of one iteration on arrays already built."""
        budgets = [Budget(iterations=count) for count in (1, 1, iterations + 1)]
        settings = {"steps": 10**6} if solver == "sa" else None
        runs = [api.solve(instance, f"{instance.model}.{solver}", settings, 1, b) for b in budgets]
        return 1e6 * (runs[2]["seconds"] - runs[1]["seconds"]) / iterations

    print_header(
        "Customers x depots", "`discount.sa` move, µs", *(f"{label}, µs" for label in LARGE)
    )
    for customers in (250, 500, 1000, 2000):
        move = microseconds(large("discount", customers), "sa", 10**6)
        steps = (microseconds(large(label, customers), "search", 1000) for label in LARGE)
        print_row(f"{customers} x {customers // 10}", f"{move:.2f}", *(f"{us:.0f}" for us in steps))
    print()
    print_header("2000 x 200", "First plan, s", "Gap at 1 s", "at 10 s", "Took, s", "Peak MB")
    for label in LARGE:
        instance = large(label, 2000)
        short = api.solve(instance, budget=Budget(1.0), curve=True)
        long = api.solve(instance, budget=Budget(10.0))
        bound = api.solve(instance, f"{instance.model}.exact", budget=Budget(15.0))["bound"]
        gaps = (f"{1 - bound / run['cost']:.2%}" for run in (short, long))
        peak = peak_megabytes()
        print_row(label, f"{short['curve'][0][0]:.2f}", *gaps, f"{long['seconds']:.2f}", peak)


if __name__ == "__main__":
    benchmarks = {**dict.fromkeys(SETS, public), "lagrangian": lagrangian, "scale": scale}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--highs-seconds", type=float, default=3.0)
    parser.add_argument("--first", type=int, default=1, help="first instance of a public set")
    parser.add_argument("--last", type=int, help="last instance of a public set")
    parsed = parser.parse_args()
    with threadpool_limits(1):
        benchmarks[parsed.benchmark](parsed)
