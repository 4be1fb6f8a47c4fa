"""Run what is missing, seed by seed, and print the table of whatever is complete."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.tuners.catalog import SCENARIOS
from benchmarks.tuners.peers import PEERS, TUNERS
from benchmarks.tuners.results import Results

_RESAMPLES = 2000


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tuners", description=__doc__)
    parser.add_argument("--scenarios", nargs="+", choices=SCENARIOS, default=list(SCENARIOS))
    usual = [tuner for tuner in TUNERS if tuner != "smac"]
    parser.add_argument("--tuners", nargs="*", choices=TUNERS, default=usual)
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=list(PEERS), help="in ratios")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--cache", type=Path, default=Path(tempfile.gettempdir(), "tuner-results"))
    parser.add_argument("--no-table", action="store_true")
    arguments = parser.parse_args()

    threadpool_limits(1)
    everything = [Results(SCENARIOS[name], arguments.cache) for name in arguments.scenarios]
    for seed in range(1, arguments.seeds + 1):
        for results in everything:
            for tuner in arguments.tuners:
                results.tune(tuner, seed)
    if not arguments.no_table:
        table = {results.scenario.name: results.losses() for results in everything}
        print_table(table, arguments.peers)


def print_table(table, rivals):
    columns = ["defaults", *PEERS, "race", "auto"]
    header = ["Scenario", "Held out", *columns, "Resolution", "Best peer"]
    header += ["Plain ratio", "Ratio", "90% interval"]
    print(f"| {' | '.join(header)} |")
    print("| --- | --- |" + " ---: |" * len(columns) + " ---: | --- | ---: | ---: | --- |")
    ratios = {}
    for name, losses in table.items():
        cells = [name, "yes" if SCENARIOS[name].held_out else "no"]
        cells += [_cell(losses.get(tuner, {})) for tuner in columns]
        if (peers := [peer for peer in rivals if peer in losses]) and "auto" in losses:
            best = min(peers, key=lambda peer: np.mean(list(losses[peer].values())))
            ratios[name], low, high = _ratio(losses["auto"], losses[best], losses["resolution"])
            cells += [
                f"{losses['resolution']:.2g}",
                best,
                _plain_ratio(losses["auto"], losses[best]),
                f"{ratios[name]:.2f}",
                f"{low:.2f} to {high:.2f}",
            ]
        print(f"| {' | '.join(cells)} |")
    held_out = [ratio for name, ratio in ratios.items() if SCENARIOS[name].held_out]
    for label, values in (("All", list(ratios.values())), ("Held out", held_out)):
        if values:
            print(f"\n{label}: mean ratio {np.mean(values):.2f}, highest {max(values):.2f}")
    seeds = {tuner: min(len(row.get(tuner, ())) for row in table.values()) for tuner in TUNERS}
    print("\nSeeds complete in every scenario:", seeds)


def _cell(losses):
    return f"{np.mean(list(losses.values())):.3g}" if losses else ""


def _plain_ratio(ours, theirs):
    our_mean, their_mean = (np.mean(list(losses.values())) for losses in (ours, theirs))
    return f"{our_mean / their_mean:.2f}" if their_mean > 0 else "undefined"


def _ratio(ours, theirs, resolution):
    """Return the ratio of mean losses, and its interval when each tuner's seeds are resampled.

    A mean loss counts as at least the resolution: two that cannot be told from zero are a tie.
    """
    rng = np.random.default_rng(0)
    samples = [list(losses.values()) for losses in (ours, theirs)]
    means = np.maximum([np.mean(sample) for sample in samples], resolution)
    redrawn = [rng.choice(sample, (_RESAMPLES, len(sample))).mean(axis=1) for sample in samples]
    ratios = np.divide(*np.maximum(redrawn, resolution))
    return means[0] / means[1], *np.quantile(ratios, [0.05, 0.95])


if __name__ == "__main__":
    main()
