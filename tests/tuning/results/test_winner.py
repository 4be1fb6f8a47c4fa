"""The step from runs to the answer: who wins, what is claimed, and in which words."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from orthotune.designs.analysis.gain import Sample
from orthotune.designs.model.blow_ups import Burden
from orthotune.tuning.record.state import Run
from orthotune.tuning.results.edges import on_the_edge
from orthotune.tuning.results.judging.pairs import Pairs, Setting, Side
from orthotune.tuning.study.objective import Objective
from tests.tuning.results.targets import SQUARE, away, luck, said, studied
from tests.tuning.studies import make_study

ADAPTIVE = ["auto", "race", "random"]
SIZE = {"size": {"low": 0, "high": 5000}}


@pytest.mark.parametrize("method", ADAPTIVE)
def test_a_small_region_that_the_search_found_wins_over_a_plateau(tmp_path, method):
    record = studied(tmp_path, lambda p, i, s: 5 if away(p) < 0.025 else 400, method=method, seed=2)

    assert any(run.cost == 5 for run in record.runs if run.phase == "search")
    assert away(record.result["best"]) < 0.025


@pytest.mark.parametrize("deterministic", [True, False])
@pytest.mark.parametrize("method", ADAPTIVE)
def test_every_start_runs_and_an_isolated_best_one_wins(tmp_path, method, deterministic):
    def solve(params, instance, seed):
        return 7 if params["size"] == 4750 else 10 + abs(params["size"] - 900) / 1000

    starts = [{"size": size} for size in range(0, 5000, 250)]
    tables = {"parameters": SIZE, "start": starts, "target": {"deterministic": deterministic}}

    record = studied(tmp_path, solve, 0, 70, method, **tables)

    assert all(start in [trial.configuration for trial in record.trials] for start in starts)
    assert record.result["best"] == {"size": 4750}


def test_starts_that_the_budget_leaves_out_are_named(tmp_path):
    starts = [{"size": size} for size in range(30)]
    record = studied(tmp_path, lambda p, i, s: p["size"], 0, 20, parameters=SIZE, start=starts)
    assert re.search(r"\d+ of the 30 starts never ran: size = \d+", said(record))


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_failure_by_chance_does_not_cost_a_far_better_set_the_win(tmp_path, seed):
    def solve(params, instance, seed):
        own = luck(params, instance, seed)
        if own.random() < 0.04:
            raise ConnectionError("no licence is free")
        return 50 + 300 * away(params) + own.gauss(0, 1)

    levels = {name: {"levels": [0.3, 0.6, 0.9], "default": 0.9} for name in "xy"}
    record = studied(tmp_path, solve, budget=None, method="taguchi", parameters=levels, seed=seed)

    assert record.failed and record.result["best"] == {"x": 0.3, "y": 0.3}


@pytest.mark.parametrize(("method", "seed"), [("auto", 1), ("auto", 3), ("race", 2), ("random", 4)])
def test_a_setting_that_fails_on_two_instances_loses_and_the_trade_is_stated(
    tmp_path, method, seed
):
    def solve(params, instance, seed):
        if params["x"] < 0.45 and instance in ("4", "22"):
            raise ArithmeticError("the result is wrong")
        return (1 + params["x"] + (params["y"] - 0.5) ** 2) * luck(seed).lognormvariate(0, 0.05)

    record = studied(tmp_path, solve, 30, 320, method, seed=seed)

    assert 0.45 <= record.result["best"]["x"] < 0.8
    assert re.search("but lost|was passed over", said(record))


@pytest.mark.parametrize("seed", range(1, 5))
def test_rare_blow_ups_that_undo_a_gain_leave_the_defaults(tmp_path, seed):
    def solve(params, instance, seed):
        own = luck(params, instance, seed)
        usual = 100 if params["x"] > 0.8 else 600 if own.random() < 0.06 else 90
        return usual + own.gauss(0, 1)

    result = studied(tmp_path, solve, seed=seed).result

    assert result["best"]["x"] > 0.8 and not (result["confirmation"]["gain"] or {}).get(
        "beats_defaults"
    )


@pytest.mark.parametrize("method", [*ADAPTIVE, "taguchi"])
def test_in_a_tie_the_defaults_are_the_answer(tmp_path, method):
    record = studied(tmp_path, lambda p, i, s: 2.5, budget=140, method=method)
    assert record.result["best"] == {"x": 0.9, "y": 0.9}
    assert said(record).startswith("Tuning does not beat the defaults")


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize("budget", [61, 157])
def test_a_budget_is_spent_to_the_last_run(tmp_path, method, budget):
    def solve(params, instance, seed):
        return (1 + int(instance)) * (1 + 9 * away(params)) * luck(params, seed).gauss(1, 0.1)

    assert studied(tmp_path, solve, 7, budget, method).result["runs"] == budget


def test_a_budget_that_is_not_spent_is_explained(tmp_path):
    tables = {"parameters": {"x": [1, 2, 3]}, "target": {"deterministic": True}}
    record = studied(tmp_path, lambda p, i, s: p["x"], 2, 50, **tables)
    assert "44 of the budget's 50 runs were not made, because the target is determ" in said(record)


def test_the_confirmation_drops_a_beaten_candidate(tmp_path):
    def solve(params, instance, seed):
        return 10 + 30 * away(params) + luck(params, instance, seed).gauss(0, 0.05)

    evidence = studied(tmp_path, solve, method="random").result["confirmation"]

    dropped = [each["runs"] for each in evidence["candidates"] if each["dropped"]]
    assert dropped and 2 * max(dropped) < evidence["candidates"][evidence["winner"]]["runs"]


def test_two_seeds_on_few_instances_give_an_interval_no_wider_than_the_paired_t_test():
    gains = np.array([0.11, 0.14, 1.4, 0.1, 0.21, 0.33, 0.5, 0.62])  # one instance has most noise
    found = Sample(np.repeat(range(4), 2), True, 0.025).mean(gains)
    assert found.interval == pytest.approx(stats.ttest_1samp(gains, 0).confidence_interval())
    assert found.interval[0] > 0


def test_after_a_raised_budget_the_earlier_winner_runs_again_on_new_seeds(tmp_path):
    def solve(params, instance, seed):
        return {"cost": 0, "seconds": (1 + away(params)) * luck(params, seed).gauss(1, 0.03)}

    first = studied(tmp_path, solve, budget=80, objective="time")
    record = studied(tmp_path, solve, budget=200, objective="time")

    candidates = record.batch_of("confirm")["candidates"]
    (earlier,) = [each for each in candidates if "earlier winner" in each["roles"]]
    assert earlier["configuration"] == first.result["best"]
    seeds = {record.runs[number].seed for each in candidates for number in each["runs"]}
    assert not seeds & {run.seed for run in first.runs}
    assert said(record).startswith("In run time, the tuned set beats")


@pytest.mark.parametrize(("average", "best"), [("relative", 0), ("geometric", 0), ("mean", 1)])
def test_the_average_decides_between_a_large_instance_and_two_small_ones(tmp_path, average, best):
    costs = {0: [1000, 8, 8], 1: [900, 10, 10], 2: [1100, 11, 11]}
    tables = {"parameters": {"n": {"choices": [0, 1, 2], "default": 2}}, "average": average}
    tables["target"] = {"deterministic": True}

    record = studied(tmp_path, lambda p, i, s: costs[p["n"]][int(i)], 3, 60, **tables)

    ours, theirs = np.array(costs[best]), np.array(costs[2])
    ratio = {
        "relative": np.mean(ours / theirs),
        "mean": ours.mean() / theirs.mean(),
        "geometric": stats.gmean(ours / theirs),
    }
    assert record.result["best"] == {"n": best}
    assert record.result["confirmation"]["gain"]["percent"] == pytest.approx(
        100 - 100 * ratio[average]
    )


@given(
    st.lists(st.sampled_from([-1e5, -100, -3, 4, 100, 1e5]), min_size=2, max_size=4),
    st.integers(1, 99),
)
def test_the_verdict_agrees_with_the_interval_beside_it(tmp_path_factory, offsets, seed):
    def solve(params, instance, seed):
        slope = luck(offsets, instance).uniform(-1, 3)
        return offsets[int(instance)] + slope * params["x"] + luck(params, seed).gauss(0, 0.2)

    folder, tables = (
        tmp_path_factory.mktemp("signs"),
        {"parameters": {"x": SQUARE["x"]}, "seed": seed},
    )
    words = said(studied(folder, solve, len(offsets), 60, "random", **tables))

    figure = r"(-?[\d.,e+-]+)%?"
    for claim in re.finditer(
        rf"beats the defaults by {figure}(?: \(95% interval {figure})?", words
    ):
        assert not claim[1].startswith("-") and not (claim[2] or "").startswith("-")
    for doubt in re.finditer(
        rf"does not clearly beat[^(]*\(95% interval {figure} to {figure}", words
    ):
        assert doubt[1].startswith("-") and not doubt[2].startswith("-")


@pytest.mark.parametrize(
    ("table", "value", "is_named"),
    [
        ({"low": 0.2, "high": 1.0}, 1.0, False),
        ({"low": 0.0, "high": 5.0}, 0.0, False),
        ({"low": 1, "high": 50}, 1, False),
        ({"low": 0.2, "high": 1.0}, 0.2, True),
        ({"low": 1, "high": 50}, 50, True),
    ],
)
def test_no_better_value_is_promised_beyond_a_natural_bound(tmp_path, table, value, is_named):
    space = make_study(tmp_path, parameters={"p": table}).space
    assert on_the_edge(space, {"p": value}) == ["p"] * is_named


def test_no_interval_reaches_beyond_what_a_positive_cost_can_do(tmp_path):
    def solve(params, instance, seed):
        return (0.01 + away(params)) * luck(params, seed).lognormvariate(0, 1)

    method = {"name": "random", "confirm": 2}
    confirmation = studied(tmp_path, solve, 0, 60, method).result["confirmation"]

    assert min(each["cost_interval"][0] for each in confirmation["candidates"]) == 0
    found = confirmation["gain"] or confirmation["challenger"]["gain"]
    assert found["percent_interval"][1] == 100


@pytest.mark.parametrize(("seen", "own", "wins"), [(1, 0, True), (1, 1, False), (5, 0, False)])
def test_a_stray_blow_up_of_another_setting_does_not_cost_a_small_gain(seen, own, wins):
    def side(cost, burden):
        costs = [cost + luck(cost, n).gauss(0, 0.0004) for n in range(24)]
        runs = [Run(n, "confirm", 0, 0, n, n, status="ok", cost=c) for n, c in enumerate(costs)]
        return Side({(0, run.replicate): run for run in runs}, frozenset(), burden)

    burden = Burden(mean=0.00025, low=0.00001, high=0.0015, seen=seen, runs=500)
    setting = Setting(Objective(), 1, np.ones(1), is_exact=False)
    pairs = Pairs(setting, side(1.001, burden), side(1.0, replace(burden, own=own)))

    assert not pairs.gain(0.025)["beats_defaults"]
    assert pairs.gains_with_blow_ups_weighed(0.025) == wins


def test_a_blow_up_on_an_instance_that_the_search_has_not_seen_counts_in_full():
    def side(first, shares, blown):
        costs = [share * 2**n for n, share in enumerate(shares)]
        runs = [
            Run(first + n, "confirm", 0, n, 0, n, status="ok", cost=c) for n, c in enumerate(costs)
        ]
        return Side({(run.instance, 0): run for run in runs}, frozenset(blown), Burden())

    shares = [0.7] * 19 + [10.0]
    setting = Setting(Objective(), 50, np.full(50, np.nan), is_exact=False)
    gain = Pairs(setting, side(0, [1.0] * 20, ()), side(20, shares, [39])).gain(0.025)

    assert gain["percent"] == pytest.approx(100 * (1 - np.mean(shares)), abs=5)
    assert not gain["beats_defaults"]
