"""Run the studies that are missing, seed by seed, and print the table."""

import argparse
import functools
import sys
import tempfile
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.large import peers
from benchmarks.large.auto import auto
from benchmarks.large.catalog import BUDGETS, MODULES, scenario_named
from benchmarks.large.results import Results
from benchmarks.large.table import print_table

TUNERS = {"auto": auto, "irace": peers.irace, "tpe-wilcoxon": peers.tpe, "smac": peers.smac}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.large", description=__doc__)
    parser.add_argument("--scenarios", nargs="+", choices=MODULES, default=list(MODULES))
    parser.add_argument("--tuners", nargs="*", choices=TUNERS, default=["auto"])
    parser.add_argument("--budgets", nargs="+", type=int, choices=BUDGETS, default=BUDGETS)
    parser.add_argument("--seeds", type=int, default=3)
    cache = Path(tempfile.gettempdir(), "large-results")
    parser.add_argument("--cache", type=Path, default=cache, help="for auto; empty it on a change")
    parser.add_argument("--slots", type=int, default=0, help="size auto's window for so many")
    parser.add_argument("--no-table", action="store_true")
    arguments = parser.parse_args()

    threadpool_limits(1)
    tuners = TUNERS | {"auto": functools.partial(auto, slots=arguments.slots)}
    everything = [Results(scenario_named(name), arguments.cache) for name in arguments.scenarios]
    for results in everything:
        if results.outdated:
            cause = "the solver behaves otherwise here, or the scenario has changed"
            _note(f"{results.scenario.name}: {results.outdated} results are left out: {cause}")
    for seed in range(1, arguments.seeds + 1):
        for budget in arguments.budgets:
            for results in everything:
                for tuner in arguments.tuners:
                    _note(_line(results, results.study(tuner, tuners[tuner], budget, seed)))
    if not arguments.no_table:
        print_table(everything)


def _line(results, row):
    relative = np.mean(row["costs"]) / np.mean(results.defaults["costs"])
    return (
        f"{results.scenario.name} {row['tuner']} budget {row['budget']} seed {row['seed']}: "
        f"{relative:.4f} of the defaults' test cost, {len(row['changes'])} changes, "
        f"{row['runs']} runs, {row['seconds']} s, own {row['own_ms']} ms a run"
    )


def _note(text):
    print(text, file=sys.stderr, flush=True)


if __name__ == "__main__":
    main()
