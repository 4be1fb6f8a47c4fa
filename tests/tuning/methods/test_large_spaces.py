"""`auto` in spaces of 20 parameters or more, on targets whose truth is known."""

import math
from collections import Counter
from statistics import fmean

import pytest

from orthotune.tuning.engine.resume import open_record
from orthotune.tuning.engine.session import AskAndTell
from orthotune.tuning.methods import create_method
from orthotune.tuning.record.workspace import StudyFolder
from tests.tuning.methods.driver import Drive, study_of
from tests.tuning.results.targets import luck, said, studied
from tests.tuning.studies import make_study, run_inline

SPACE = {f"x{n}": {"low": 0.0, "high": 1.0, "default": 0.3} for n in range(12)}
SPACE |= {f"c{n}": {"choices": ["a", "b", "c"], "default": "a"} for n in range(12)}
SPACE["x11"]["when"] = 'c11 == "b"'
DEFAULTS = {name: table["default"] for name, table in SPACE.items()}
BEST = DEFAULTS | {"x0": 0.8, "x1": 0.9, "c0": "b"}


def height(params, best=BEST):
    """Three changes to the defaults pay, and every other one does some harm."""
    apart = [(value, best[name]) for name, value in params.items() if name in best]
    return sum(0.2 * (v != b) if isinstance(v, str) else (v - b) ** 2 for v, b in apart)


def noisy(params, instance, seed):
    return height(params) + luck(params, instance, seed).gauss(0, 0.05)


def share_left(record):
    return height(record.result["best"]) / height(DEFAULTS)


@pytest.mark.parametrize(
    ("loss", "tables"),
    [
        (lambda value, size: size * math.exp(value), {}),
        (lambda value, size: size * (value - 0.5), {}),
        (lambda value, size: size * (20 - value), {"goal": "max"}),
        (lambda value, size: 10 ** (6 * value - 9), {"average": "geometric"}),
        (lambda value, size: max(round(10 * value), 0), {}),
    ],
    ids=["positive", "mixed signs", "a score", "orders of magnitude", "ties at zero"],
)
def test_it_makes_the_three_changes_that_pay(tmp_path, loss, tables):
    def solve(params, instance, seed):
        return loss(noisy(params, instance, seed), 3 ** int(instance))

    record = studied(tmp_path, solve, budget=300, parameters=SPACE, **tables)

    assert share_left(record) < 0.3
    assert record.result["confirmation"]["gain"]["beats_defaults"]


def test_defaults_that_cannot_be_beaten_stay(tmp_path):
    def solve(params, instance, seed):
        return 10 + height(params, DEFAULTS) + luck(params, instance, seed).gauss(0, 0.1)

    record = studied(tmp_path, solve, budget=200, parameters=SPACE)

    assert record.result["best"] == record.study.space.defaults
    assert "does not beat" in said(record)


def test_a_switch_that_pays_only_with_its_dependant_moved_is_found():
    def solve(params, instance, seed):
        gain = params["x11"] - 0.4 if "x11" in params else 0
        return 10 - gain + luck(params, seed).gauss(0, 0.05)

    best = Drive(study_of("auto", SPACE, instances=3), solve).to(200).conclude().best

    assert best["c11"] == "b" and best["x11"] > 0.8


def test_it_keeps_out_of_failures_forbidden_places_and_broken_constraints(tmp_path):
    def solve(params, instance, seed):
        if params["x0"] > 0.7 or luck(seed, params).random() < 0.02:
            raise RuntimeError("no")
        return {"cost": 10 + noisy(params, instance, seed), "memory": 100 * params["x1"]}

    tables = {"constraints": ["mean(memory) <= 70"], "forbidden": ['c0 == "b" and c1 == "a"']}
    record = studied(tmp_path, solve, budget=300, parameters=SPACE, **tables)

    best = record.result["best"]
    assert 0.45 < best["x0"] <= 0.7 and 0.45 < best["x1"] <= 0.7
    assert not any(t.configuration["c0"] + t.configuration["c1"] == "ba" for t in record.trials)


@pytest.mark.parametrize("table", [{"low": 0.0, "high": 1.0}, {"choices": ["a", "b"]}])
def test_one_kind_of_parameter_without_defaults_on_a_deterministic_target(table):
    def solve(params, instance, seed):
        return sum(v == "a" if isinstance(v, str) else v for v in params.values())

    study = study_of("auto", {f"p{n}": table for n in range(20)}, deterministic=True)

    assert solve(Drive(study, solve).to(200).conclude().best, 0, 0) < 3  # a random one has 10


@pytest.mark.parametrize("budget", [5, 12, 30])
def test_a_tiny_budget_or_a_flat_target_keeps_the_defaults(tmp_path, budget):
    record = studied(tmp_path, lambda params, instance, seed: 0.0, budget=budget, parameters=SPACE)

    assert record.result["best"] == record.study.space.defaults


def test_a_restart_changes_no_run():
    study = study_of("auto", SPACE, instances=3)

    whole, restarted = (Drive(study, noisy).to(120, restart_at=at) for at in ((), (2, 5, 9)))

    assert whole.made == restarted.made


@pytest.mark.parametrize(("effect", "deviation"), [(1, 1.0), (0, 0.001)], ids=["noisy", "idle"])
def test_runs_go_to_the_instances_that_show_differences_most_clearly(effect, deviation):
    def solve(params, instance, seed):
        size, noise = (effect, deviation) if instance % 3 == 0 else (1, 0.05)
        return 10 + size * height(params) + luck(params, seed).gauss(0, noise)

    drive = Drive(study_of("auto", SPACE, instances=30), solve).to(400)

    uses = Counter(run.instance for run in drive.runs)
    poor, clear = ([n for i, n in uses.items() if (i % 3 == 0) == side] for side in (True, False))
    assert fmean(poor) < fmean(clear)
    assert height(drive.conclude().best) < 0.3 * height(DEFAULTS)


def test_earlier_runs_spare_most_of_the_search(tmp_path):
    def solve(params, instance, seed):
        return 10 + noisy(params, instance, seed)

    studied(tmp_path, solve, budget=250, parameters=SPACE, name="monday")
    record = studied(tmp_path, solve, budget=70, parameters=SPACE, earlier=["monday"], seed=5)

    assert record.result["reused"] and share_left(record) < 0.3


def test_slow_settings_do_not_use_up_a_budget_in_seconds(tmp_path):
    """Four in five random settings time out, which would leave about 60 runs."""
    tables = {"objective": "time", "timeout_penalty": 10, "target": {"timeout": 100}}
    tables["instances"] = {"train": [*map(str, range(20))], "files": False}
    method = {"name": "auto", "budget_seconds": 5000}
    study = make_study(tmp_path, parameters=SPACE, method=method, **tables)

    with open_record(StudyFolder(tmp_path, "test"), study) as writer:
        session = AskAndTell(writer, create_method(study))
        while runs := session.ask():
            for run in runs:
                is_fatal = any(run.params[f"c{n}"] == "c" for n in range(1, 5))
                seconds = 1e3 if is_fatal else 5 * math.exp(noisy(run.params, 0, run.seed))
                if seconds > run.timeout:
                    session.fail(run, timed_out=True)
                else:
                    session.tell(run, None, seconds)

    assert len(writer.record.runs) > 200 and share_left(writer.record) < 0.5


def test_a_switch_that_gains_nothing_and_can_blow_up_stays_off():
    def solve(params, instance, seed):
        chance = (1.03 - params["x11"]) ** 2 if "x11" in params else 0
        rng = luck(params, seed)
        return (10 + height(params) + rng.gauss(0, 0.2)) * (12 if rng.random() < chance else 1)

    studies = (study_of("auto", SPACE, instances=3, seed=seed) for seed in range(3))

    assert all(Drive(study, solve).to(150).conclude().best["c11"] != "b" for study in studies)


@pytest.mark.parametrize(("behind", "reason"), [(0.05, "search"), (1.0, "no gain")])
def test_few_noisy_fresh_runs_overrule_a_clear_search_only_if_they_are_clear(
    tmp_path, behind, reason
):
    """The fresh runs of every challenger swing by 1 about a loss that is `behind` the defaults'."""
    tables = {"parameters": SPACE, "method": {"name": "auto", "budget": 260, "confirm": 20}}
    study = make_study(tmp_path, **tables)

    with open_record(StudyFolder(tmp_path, "test"), study) as writer:
        session = AskAndTell(writer, create_method(study))
        while runs := session.ask():
            for run in runs:
                stored, cost = writer.record.runs[run.number], noisy(run.params, 0, run.seed)
                if stored.phase != "search":
                    is_challenger = run.params != study.space.defaults
                    cost = is_challenger * (behind + (-1) ** stored.replicate)
                session.tell(run, 10 + cost)

    assert writer.record.result["confirmation"]["reason"] == reason
    assert "does not" in said(writer.record)
    assert ("too few to overrule" in said(writer.record)) == (reason == "search")


@pytest.mark.parametrize("conflict", [1, 0])
def test_groups_get_their_own_sets_only_if_they_want_them(tmp_path, conflict):
    def solve(params, instance, seed):
        wanted = 0.3 + conflict * (0.6 if instance < "2" else -0.3)
        return 10 + noisy(params | {"x2": 0.3}, instance, seed) + 2 * (params["x2"] - wanted) ** 2

    instances = {"train": [*"0123"], "files": False, "groups": {"a": [*"01"], "b": [*"23"]}}
    method = {"name": "auto", "budget": 300}
    study = make_study(tmp_path, solve, parameters=SPACE, instances=instances, method=method)

    result = run_inline(study, tmp_path).result

    first, second = (group["best"]["x2"] for group in result["groups"].values())
    assert result["split"] == bool(conflict)
    assert first - second == pytest.approx(0.9 * conflict, abs=0.5)
