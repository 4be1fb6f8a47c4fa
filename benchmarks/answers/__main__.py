"""Run the studies that the cache lacks, and print how true the answers are."""

import argparse
import itertools
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.answers import peers
from benchmarks.answers.catalog import BY_NAME, FAMILIES
from benchmarks.answers.judge import Judgement
from benchmarks.answers.problem import METHODS
from benchmarks.answers.results import run_ours, run_peers
from benchmarks.answers.table import print_table


def parse_arguments():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.answers", description=__doc__)
    add = parser.add_argument
    add("--families", nargs="+", choices=BY_NAME, default=list(FAMILIES), metavar="NAME")
    add("--skip-held-out", action="store_true")
    add("--methods", nargs="+", choices=METHODS, default=METHODS, help="they take seeds in turn")
    add("--studies", type=int, default=100, help="for each family")
    add("--first-seed", type=int, default=1)
    add("--cache", type=Path, default=Path(tempfile.gettempdir(), "answer-results"))
    add("--processes", type=int, default=1)
    add("--by-method", action="store_true", help="add a row for each method")
    add("--run-peers", type=int, default=0, metavar="N", help="store the peers' first N seeds")
    return parser.parse_args()


def main():
    arguments = parse_arguments()
    names = arguments.families
    if arguments.skip_held_out:
        names = [name for name in names if not BY_NAME[name].held_out]
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.studies)
    plan = list(zip(itertools.cycle(arguments.methods), seeds))

    lines = run_ours(names, plan, arguments.cache, arguments.processes)
    run_peers(names, range(1, arguments.run_peers + 1), arguments.processes)

    print_table(row for name in names for row in rows(name, lines[name], arguments.by_method))
    print()
    for method in arguments.methods:
        own = [line for line in itertools.chain(*lines.values()) if line["method"] == method]
        if own:
            print(f"{method}: {np.mean([line['cpu_seconds'] for line in own]):.2f} CPU s a study")


def rows(name, lines, by_method):
    groups = {"Orthotune": lines}
    if by_method:
        groups |= {method: [li for li in lines if li["method"] == method] for method in METHODS}
    for tuner, own in groups.items():
        if judgements := [Judgement(**line["judgement"]) for line in own]:
            yield BY_NAME[name], tuner, judgements, tuner == "Orthotune"
    for peer, by_seed in peers.stored(name).items():
        if by_seed:
            yield BY_NAME[name], peer, list(by_seed.values()), False


if __name__ == "__main__":
    main()
