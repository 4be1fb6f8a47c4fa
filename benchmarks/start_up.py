"""The time of short commands from start to exit, beside an earlier commit and plain Optuna."""

import argparse
import compileall
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from orthotune.checkout import PACKAGES
from orthotune.cluster.nodes.descendants import adopt_orphans, reap

ROOT = Path(__file__).parent.parent
RUNS = 40

TARGET = """
def cost(params, instance, seed):
    return (params["x"] - 0.3) ** 2 + (params["y"] - 0.6) ** 2 + params["n"] + seed % 7 / 100
"""
STUDY = """
[target]
{target}
[parameters]
x = {{ low = 0.0, high = 1.0, default = 0.5 }}
y = {{ low = 0.0, high = 1.0, default = 0.5 }}
n = {{ low = 1, high = 9, default = 5 }}
[method]
{method}
"""
FUNCTION = 'python = "target.py:cost"'
STUDIES = {
    "function": (FUNCTION, f"budget = {RUNS}"),
    "program": ('command = ["echo", "{x}", "{y}", "{n}"]', f"budget = {RUNS}"),
    "taguchi": (FUNCTION, 'name = "taguchi"'),
    "surface": (FUNCTION, 'name = "response-surface"'),
}
CHECKS = {
    "`auto`, a Python function": "function.toml",
    "`auto`, a program": "program.toml",
    "`auto`, a built-in solver": "examples/routing-auto.toml",
    "a Taguchi design": "taguchi.toml",
    "a response surface": "surface.toml",
}
OPTUNA = f"""
import optuna
from target import cost

def objective(trial):
    params = {{name: trial.suggest_float(name, 0, 1) for name in "xy"}}
    return cost(params | {{"n": trial.suggest_int("n", 1, 9)}}, None, trial.number)

optuna.create_study().optimize(objective, n_trials={RUNS})
"""

Seconds = tuple[float, float]
"""Wall time and CPU time. The latter lacks Ray's workers, for which no process waits."""


class Version:
    """A byte-compiled copy of the source, with the studies and a cache of its own."""

    def __init__(self, folder: Path, commit: str | None) -> None:
        code, self.studies = folder / "code", folder / "studies"
        code.mkdir(parents=True)
        if commit:
            archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
            subprocess.run(["tar", "-x"], input=archive, cwd=code, check=True)
        else:
            for name in (*PACKAGES, "src", "examples"):
                shutil.copytree(ROOT / name, code / name)
        compileall.compile_dir(code, quiet=2)
        shutil.copytree(code / "examples", self.studies / "examples")
        (self.studies / "target.py").write_text(TARGET)
        for name, (target, method) in STUDIES.items():
            (self.studies / f"{name}.toml").write_text(STUDY.format(target=target, method=method))
        places = {"PYTHONPATH": str(code / "src"), "XDG_CACHE_HOME": str(folder / "cache")}
        self._environment = os.environ | places
        for name in ("RAY_ADDRESS", "MLFLOW_TRACKING_URI"):
            self._environment.pop(name, None)
        self.python("-c", f"import orthotune.tuning as t; assert {str(code)!r} in t.__file__")

    def python(self, *words: str) -> Seconds:
        cpu, started = _cpu_of_children(), time.perf_counter()
        done = subprocess.run(
            [sys.executable, *words], cwd=self.studies, env=self._environment, capture_output=True
        )
        wall = time.perf_counter() - started
        if done.returncode:
            sys.exit(done.stderr.decode())
        return wall, _cpu_of_children() - cpu

    def orthotune(self, *words: str) -> Seconds:
        return self.python("-P", "-m", "orthotune", *words)

    def new_study(self) -> Seconds:
        shutil.rmtree(self.studies / "mlruns", ignore_errors=True)
        return self.orthotune("run", "function.toml")


def _cpu_of_children() -> float:
    reap()
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def in_turn(repeats: int, *sides: Callable[[], Seconds]) -> list[Seconds]:
    """Return each side's medians. They take turns, so that other work slows them alike."""
    rounds = [[side() for side in sides] for _ in range(repeats)]
    return [
        (statistics.median(wall for wall, _ in own), statistics.median(cpu for _, cpu in own))
        for own in zip(*rounds, strict=True)
    ]


def show(case: str, now: Seconds, peer: Seconds) -> None:
    cells = [f"{a:.2f} | {b:.2f} | {a / b:.2f}" for a, b in zip(now, peer, strict=True)]
    print(f"| {case} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--before", default="299bafe", help="the commit to compare with")
    parser.add_argument("--repeats", type=int, default=9, help="of each short command")
    parser.add_argument("--studies", type=int, default=3, help="repeats of the whole study")
    given = parser.parse_args()
    adopt_orphans()  # so that their CPU time counts
    with tempfile.TemporaryDirectory() as scratch:
        now, old = Version(Path(scratch, "now"), None), Version(Path(scratch, "old"), given.before)

        def compare(case: str, *words: str) -> None:
            sides = (lambda: now.orthotune(*words), lambda: old.orthotune(*words))
            show(case, *in_turn(given.repeats, *sides))

        print("| Command | Wall s | Peer | Ratio | CPU s | Peer | Ratio |")
        print("| --- |" + " ---: |" * 6)
        for case, file in CHECKS.items():
            compare(f"`check`: {case}", "check", file)
        if given.studies:
            show(f"{RUNS} runs, with empty caches", now.new_study(), old.new_study())
            sides = (now.new_study, old.new_study, lambda: now.python("-c", OPTUNA))
            ours, before, optuna = in_turn(given.studies, *sides)
            show(f"{RUNS} runs", ours, before)
            show(f"{RUNS} runs, against Optuna", ours, optuna)
            compare("`run` on a finished study", "run", "function.toml")
        print(f"\nLoad average: {os.getloadavg()[1]:.1f} on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
