"""How soon each model's `search` reaches the optimum of the cases, and how `production` scales.

python -m benchmarks.cases optima [--seeds 5]
python -m benchmarks.cases production
"""

import argparse
import csv
import json
import math
import resource
import statistics
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from orthotune.solvers import api
from orthotune.solvers.base import Budget
from orthotune.solvers.reading import parse_instance, read_instance

CASES = Path(__file__).parent.parent / "tests" / "cases"
PAPER_SIZES = range(1, 6)
LARGE_SIZES = [(20, 30, 60, 8), (30, 50, 200, 10), (30, 100, 400, 8), (40, 200, 2000, 8)]


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names):
    print_row(*names)
    print_row(*["---"] * len(names))


def seconds_to(target, solution):
    return next((at for at, _, cost in solution["curve"] if cost <= target), math.inf)


def timed_solve(instance, solver, **options):
    """Return a solution and its CPU seconds, without compilation."""
    api.warm_up(solver)
    started = time.process_time()
    return api.solve(instance, solver, **options), time.process_time() - started


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024


def best_known(folder, first, last):
    """Return these rows of a public set's table of best known costs, counted from 1."""
    with (folder / "best_known.csv").open() as file:
        return list(csv.DictReader(file))[first - 1 : last]


def optima(seeds):
    print_header("Case", "Reached", "Median ms", "Slowest ms", "`exact` ends, ms", "Ratio")
    for path in sorted(CASES.glob("*.optimum.json")):
        name = path.name.removesuffix(".optimum.json")
        instance, known = read_instance(CASES / f"{name}.json"), json.loads(path.read_text())
        margin, seconds = (1e-3, 10.0) if instance.model == "production" else (0.0, 2.0)
        target, budget = known["cost"] * (1 + margin) + 1e-3, Budget(seconds)
        times = [
            seconds_to(target, api.solve(instance, seed=seed, budget=budget, curve=True))
            for seed in range(1, seeds + 1)
        ]
        # The same margin is asked of the exact solver, which must also prove it.
        settings = {"tolerance": margin} if margin else None
        exact = api.solve(instance, f"{instance.model}.exact", settings, budget=Budget(10.0))
        median, reached = statistics.median(times), sum(at <= seconds for at in times)
        figures = (f"{1000 * at:.2f}" for at in (median, max(times), exact["seconds"]))
        print_row(name, f"{reached} of {seeds}", *figures, f"{exact['seconds'] / median:.0f}")


def production(seeds):
    print_header("Size", "`search` gap, mean", "worst", "ms", "`ga` gap", "ms", "`sa` gap", "ms")
    for size in PAPER_SIZES:
        runs = {solver: [] for solver in ("search", "ga", "sa")}
        for seed in range(1, seeds + 1):
            instance = parse_instance(api.generate("production", seed, size=size))
            for solver, solutions in runs.items():
                solution, seconds = timed_solve(instance, f"production.{solver}", seed=seed)
                solutions.append(solution | {"seconds": seconds})
        cells = []
        for solver, solutions in runs.items():
            pairs = zip(solutions, runs["search"], strict=True)
            gaps = [solution["cost"] / search["bound"] - 1 for solution, search in pairs]
            mean, seconds = statistics.mean(gaps), statistics.mean(s["seconds"] for s in solutions)
            cells += [f"{mean:.4%}", f"{max(gaps):.4%}"] if solver == "search" else [f"{mean:.1%}"]
            cells.append(f"{1000 * seconds:.0f}")
        print_row(size, *cells)

    print()
    print_header("Plants, depots, customers, products", "Gap", "CPU s", "Peak MB")
    for counts in LARGE_SIZES:
        options = dict(zip(("plants", "depots", "customers", "products"), counts, strict=True))
        instance = parse_instance(api.generate("production", 1, **options))
        solution, seconds = timed_solve(instance, "production.search")
        label = ", ".join(map(str, counts))
        print_row(label, f"{solution['gap']:.4%}", f"{seconds:.1f}", peak_megabytes())


if __name__ == "__main__":
    benchmarks = {"optima": optima, "production": production}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        benchmarks[arguments.benchmark](arguments.seeds)
