"""Results on disk, so that the benchmark resumes, and losses against the best one known."""

import hashlib
import json
import time

import numpy as np

from benchmarks.tuners.peers import TUNERS, auto

BUDGET = 500
_LONG_BUDGET = 2000
_FINALISTS = 5
_FINAL_SETS = range(100, 104)


class Results:
    """One scenario's winners and test costs. Each is a file, which may be deleted to redo it."""

    def __init__(self, scenario, cache):
        self.scenario = scenario
        self._folder = cache / f"{scenario.name}-{scenario.fingerprint}"
        self._folder.mkdir(parents=True, exist_ok=True)

    def tune(self, tuner, seed):
        """Run a tuner, unless that has been done, and judge its winner on the seed set `seed`."""

        def tuned():
            started = time.process_time()
            best = TUNERS[tuner](self.scenario, seed, BUDGET)
            return {"best": best, "cpu_seconds": time.process_time() - started}

        self._costs(self._kept(f"winner {tuner} {seed}", tuned)["best"], seed)

    def winners(self, tuner):
        paths = self._folder.glob(f"winner {tuner} *.json")
        return {int(path.stem.split()[-1]): json.loads(path.read_text())["best"] for path in paths}

    def losses(self):
        """Return each tuner's loss for each seed: its winner's mean excess cost, in percent.

        The best configuration known is chosen on seeds of its own, among the best-looking winners
        and that of a long study. It is then run on each winner's seeds. Under `resolution` is the
        standard error that the test runs alone give a mean loss.
        """
        winners = {tuner: self.winners(tuner) for tuner in TUNERS}
        found = [(best, seed) for own in winners.values() for seed, best in own.items()]
        if not found:
            return {}
        typical = np.mean([self._costs(*pair) for pair in found], axis=0)
        found.sort(key=lambda pair: np.mean(self._costs(*pair) / typical))
        long = self._kept("long", lambda: auto(self.scenario, 0, _LONG_BUDGET))
        reference = min(
            [long, *(best for best, _ in found[:_FINALISTS])],
            key=lambda best: np.mean([self._costs(best, own) / typical for own in _FINAL_SETS]),
        )
        seeds = sorted({seed for _, seed in found})
        scale = np.mean([self._costs(reference, seed) for seed in seeds], axis=0)

        def loss(best, seed):
            return 100 * np.mean((self._costs(best, seed) - self._costs(reference, seed)) / scale)

        winners["defaults"] = dict.fromkeys(seeds[:2], self.scenario.space.defaults)
        repeats = [self._costs(reference, own) / scale for own in (*seeds, *_FINAL_SETS)]
        variance = np.var(repeats, axis=0, ddof=1).mean() / len(scale)
        return {"resolution": 100 * np.sqrt(2 * variance / len(seeds))} | {
            tuner: {seed: loss(best, seed) for seed, best in own.items()}
            for tuner, own in winners.items()
            if own
        }

    def _costs(self, configuration, seed_set):
        digest = hashlib.sha256(json.dumps(configuration, sort_keys=True).encode()).hexdigest()
        name = f"costs {digest[:16]} {seed_set} {self.scenario.test_seeds}"
        return np.array(self._kept(name, lambda: self.scenario.test_costs(configuration, seed_set)))

    def _kept(self, name, compute):
        path = self._folder / f"{name}.json"
        if not path.exists():
            partial = path.with_suffix(".part")
            partial.write_text(json.dumps(compute()))
            partial.rename(path)
        return json.loads(path.read_text())
