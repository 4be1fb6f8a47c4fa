"""Optuna's TPE and irace on a problem, and the file that keeps what they returned."""

import json
import math
from pathlib import Path

import numpy as np
import optuna

from benchmarks.answers.catalog import BY_NAME, fingerprint
from benchmarks.answers.judge import Judgement, judge_set
from benchmarks.answers.truth import Truth
from benchmarks.tuners import peers
from orthotune.tuning.methods.optuna.suggestions import suggest

STORED = Path(__file__).with_name("peers.jsonl")


class _Scenario:
    """A problem as a peer sees it: a loss to minimise, which is infinite if the run fails."""

    def __init__(self, problem):
        self.problem, self.space, self.searched = problem, problem.space, []

    def solve(self, params, instance, seed):
        self.searched.append(params)
        value = self.problem.run(params, instance, seed)
        return math.inf if value is None else self.problem.sign * value


def tpe(scenario, seed):
    """A trial is the mean over the same runs: up to ten instances, with one seed each."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    problem, space, rng = scenario.problem, scenario.space, np.random.default_rng(seed)
    instances = rng.permutation(problem.instance_numbers)[:10].tolist()
    blocks = [(instance, int(rng.integers(1, 2**31))) for instance in instances]
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    for params in (space.defaults, *space.starts):
        study.enqueue_trial(params)

    def objective(trial):
        params = suggest(space, trial)
        return np.mean([scenario.solve(params, *block) for block in blocks])

    study.optimize(objective, n_trials=problem.budget // len(blocks))
    return space.complete(study.best_params)


def irace(scenario, seed):
    problem = scenario.problem
    try:
        return peers.irace(scenario, seed, problem.budget, len(problem.instance_numbers))
    except RuntimeError:  # it refused the budget, or rejected every configuration
        return None


PEERS = {"tpe": tpe, "irace": irace}


def run_peer(name, peer, seed):
    """Return a line for the stored file: the set returned, and the bar that the search set."""
    scenario = _Scenario(BY_NAME[name].problem(seed))
    best = PEERS[peer](scenario, seed)
    bar = Truth(scenario.problem).bar(scenario.searched)
    return [name, fingerprint(name), peer, seed, best, bar and round(bar, 4)]


def store(line):
    with STORED.open("a") as file:
        print(json.dumps(line, separators=(",", ":")), file=file)


def stored(name):
    """Judge the answers kept for a family as it is now, by peer and seed."""
    found = {peer: {} for peer in PEERS}
    lines = STORED.read_text().splitlines() if STORED.exists() else []
    for family, mark, peer, seed, best, bar in map(json.loads, lines):
        if (family, mark) != (name, fingerprint(name)):
            continue
        if best is None:
            found[peer][seed] = Judgement(as_good=None if bar is None else False, error="no answer")
        else:
            found[peer][seed] = judge_set(Truth(BY_NAME[name].problem(seed)), best, bar)
    return found
