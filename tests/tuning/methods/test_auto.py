"""What `auto` does beyond the other methods, and the analysis that all of them share."""

import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orthotune.designs.model import surrogate
from orthotune.tuning.methods.ablation import ablation_path
from orthotune.tuning.methods.auto.shortlist import leader, recommended
from orthotune.tuning.methods.cube import Cube
from orthotune.tuning.methods.model import Model
from orthotune.tuning.methods.table import Runs
from tests.tuning.methods.driver import TANGLED, UNIT, Drive, bowl, height, noise, study_of
from tests.tuning.studies import make_study, run_inline


@pytest.fixture(scope="module")
def conclusion():
    """Of 100 + 12 (a − ½)² + b + ½ [c = "slow"], from defaults that cost 3 + 1 + ½ too much."""
    parameters = {
        "idle": UNIT | {"default": 0.5},
        "b": UNIT | {"default": 1.0},
        "a": UNIT | {"default": 1.0},
        "c": {"choices": ["slow", "quick"], "default": "slow"},
    }

    def solve(params, instance, seed):
        cost = 100 + 12 * (params["a"] - 0.5) ** 2 + params["b"] + 0.5 * (params["c"] == "slow")
        return (1 + 9 * instance) * (cost + noise(params, seed, 0.03))

    return Drive(study_of("auto", parameters, instances=2), solve).to(160).conclude()


def test_importance_is_each_terms_share_of_the_variance(conclusion):
    variances = {"a": 144 / 180, "b": 1 / 12, "c": 1 / 16, "idle": 0}
    expected = {name: variance / sum(variances.values()) for name, variance in variances.items()}

    shares = {row["parameter"]: row["share"] for row in conclusion.analysis["importance"]}

    assert shares == pytest.approx(expected, abs=0.05)


def test_an_effect_curve_is_the_true_excess_in_percent(conclusion):
    curve = conclusion.analysis["effects"][0]
    truth = 12 * (np.array(curve["values"]) - 0.5) ** 2

    assert (conclusion.analysis["unit"], curve["parameter"]) == ("percent", "a")
    assert curve["excess"] == pytest.approx(truth, rel=0.15, abs=0.1)
    assert np.mean((curve["low"] <= truth + 0.01) & (truth - 0.01 <= curve["high"])) > 0.8


def test_the_path_makes_the_most_useful_change_first(conclusion):
    path = conclusion.analysis["path"][:4]

    assert [step["parameter"] for step in path] == [None, "a", "b", "c"]
    assert [step["excess"] for step in path] == pytest.approx([4.5, 1.5, 0.5, 0], abs=0.35)


def test_the_path_changes_two_at_once_where_each_alone_is_forbidden():
    parameters = {name: {"low": 0, "high": 1, "default": 0} for name in "ab"}
    space = study_of("auto", parameters, forbidden=["a != b"]).space

    path = ablation_path(
        space, {"a": 1, "b": 1}, lambda found: np.array([1 - c["a"] for c in found])
    )

    assert [(step["parameter"], step["also"]) for step in path] == [(None, {}), ("a", {"b": 1})]


def test_pure_noise_gets_a_warning():
    drive = Drive(study_of("auto"), lambda params, instance, seed: noise(params, seed, 1)).to(60)

    assert "explain only" in drive.conclude().analysis["warnings"][0]


def test_a_narrow_ridge_near_the_ends_of_two_ranges_is_followed():
    def excess(params):
        hot, slow = math.log10(params["heat"] / 12), math.log10((1 - params["cooling"]) / 0.01)
        return 2 * (1 - math.exp(-((hot - 0.7 * slow) ** 2) / 0.3)) + 0.3 * slow**2

    def solve(params, instance, seed):
        return 20 + excess(params) + noise(params, seed, 0.05)

    parameters = {"heat": {"low": 0.1, "high": 500.0}, "cooling": {"low": 0.8, "high": 0.9999}}

    assert excess(Drive(study_of("auto", parameters), solve).to(200).conclude().best) < 0.03


def test_instances_that_disagree_are_all_served():
    def solve(params, instance, seed):
        return 10 + (params["x"] - instance / 19) ** 2 + noise(params, seed, 0.01)

    best = Drive(study_of("auto", {"x": UNIT}, instances=20), solve).to(200).conclude().best

    assert best["x"] == pytest.approx(0.5, abs=0.1)


def test_a_search_past_the_exact_models_size_still_closes_in(monkeypatch):
    monkeypatch.setattr(surrogate, "MOST_EXACT", 40)

    assert height(Drive(study_of("auto", instances=3), bowl).to(150).conclude().best) < 0.01


def test_a_limit_on_time_that_few_configurations_meet_is_reached():
    def solve(params, instance, seed):
        return 1 - params["a"], 10 ** sum(params.values())

    study = study_of("auto", dict.fromkeys("abcde", UNIT), max_seconds=2)

    assert solve(Drive(study, solve).to(70).conclude().best, 0, 0)[1] <= 2


def test_a_clearly_bad_default_does_not_win(tmp_path):
    def solve(params, instance, seed):
        return 5 * (params["x"] - 0.3) ** 2 + random.Random(f"{params}{seed}").gauss(0, 0.3)

    study = make_study(tmp_path, solve, method={"name": "auto", "budget": 80})
    result = run_inline(study, tmp_path).result

    assert result["best"]["x"] == pytest.approx(0.3, abs=0.2)
    assert result["confirmation"]["gain"]["beats_defaults"]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_narrow_cliff_beside_the_optimum_is_not_recommended(seed):
    rng, count = np.random.default_rng(seed), 250
    points = rng.random((count, 2))
    points[:150, 0] = rng.uniform(0.002, 0.01, 150)
    points[:150, 1] = rng.normal(0.5, 0.05, 150)
    points[:10, 0] = 0
    rate, other = points.T
    losses = 100 + 5 * rate + 5 * (other - 0.5) ** 2 + rng.normal(0, 0.3, count) + 50 * (rate == 0)
    one_block = np.zeros(count, int)
    runs = Runs(np.arange(count), points, one_block, one_block, losses, np.ones(count))
    study = study_of("auto")

    model = Model(study, Cube(study.space), runs, losses, {})

    assert 0 < recommended(model, np.random.default_rng(0))[0][0] < 0.05
    assert 0 < leader(model)[0] < 0.05


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 1), min_size=5, max_size=5))
def test_points_in_bulk_are_active_and_allowed_as_they_are_one_by_one(point):
    space = study_of("auto", TANGLED, forbidden=["part > 5 and level == 1"]).space
    cube = Cube(space)

    [placed], [is_allowed] = cube.placed(np.array([point]))

    assert is_allowed == ((configuration := cube.decode(placed)) is not None)
    if is_allowed:
        assert (np.isnan(placed) == np.isnan(space.encode(configuration))).all()
