"""What holds for every solver of every model."""

import functools
import json
from itertools import pairwise

import numpy as np
import pytest

from orthotune.inputs.errors import InputError
from orthotune.solvers import api
from orthotune.solvers.base import Budget
from orthotune.solvers.catalog import (
    MODELS,
    check_settings,
    check_value,
    find_model,
    find_solver,
    model_module,
)
from orthotune.solvers.reading import parse_instance, read_instance
from tests.support import CASES

SOLVERS = [f"{model}.{solver.name}" for model in MODELS for solver in find_model(model).solvers]
OPTIMA = sorted(CASES.glob("*.optimum.json"))
SMALL_CASES = {
    "routing": "routing-base-stock",
    "perishable": "perishable-short-life",
    "unreliable": "unreliable-capacitated",
    "discount": "discount-all-units",
    "production": "production-size1",
}
BUDGET = Budget(iterations=40)


def case_of(optimum):
    return read_instance(str(optimum).replace(".optimum", "")), json.loads(optimum.read_text())


def small_case(solver):
    return case_of(CASES / f"{SMALL_CASES[solver.partition('.')[0]]}.optimum.json")


@functools.cache
def solved(solver):
    return api.solve(small_case(solver)[0], solver, seed=7, budget=BUDGET, curve=True)


@pytest.mark.parametrize("optimum", OPTIMA, ids=lambda path: path.name)
def test_each_cases_optimum_prices_exactly(optimum):
    instance, known = case_of(optimum)

    solution = api.price(instance, known)

    assert solution["cost"] == pytest.approx(known["cost"], abs=1e-3)
    assert sum(solution["breakdown"].values()) == pytest.approx(solution["cost"])


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_seed_and_an_iteration_budget_fix_the_answer(solver):
    def timeless(solution):
        return {**solution, "seconds": 0, "curve": [point[1:] for point in solution["curve"]]}

    first = solved(solver)
    api.solve(small_case(solver)[0], solver, seed=8, budget=Budget(iterations=3))
    again = api.solve(small_case(solver)[0], solver, seed=7, budget=BUDGET, curve=True)

    assert timeless(again) == timeless(first)


@pytest.mark.parametrize("model", MODELS)
def test_a_numpy_seed_gives_the_same_answer_as_a_plain_one(model):
    solver = f"{model}.search"

    solution = api.solve(small_case(solver)[0], solver, seed=np.int64(7), budget=BUDGET)

    assert solution["cost"] == solved(solver)["cost"]
    assert json.dumps(solution["seed"]) == "7"


@pytest.mark.parametrize("model", MODELS)
def test_a_negative_seed_counts_as_its_unsigned_twin(model):
    solver, seeds = f"{model}.search", (-7, 2**64 - 7)

    first, second = (api.solve(small_case(solver)[0], solver, seed=s, budget=BUDGET) for s in seeds)

    assert (first["seed"], first["cost"]) == (-7, second["cost"])
    assert api.generate(model, -7) != api.generate(model, 7)


@pytest.mark.parametrize("model", MODELS)
def test_a_decision_that_lacks_its_fields_is_bad_input(model):
    with pytest.raises(InputError, match=r"^(routes|assignment|shipments): "):
        api.price(small_case(model)[0], {})


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_solution_survives_json_and_lies_between_its_bound_and_the_optimum(solver):
    instance, known = small_case(solver)

    solution = json.loads(json.dumps(solved(solver), allow_nan=False))

    assert api.price(instance, solution)["cost"] == solution["cost"]
    assert solution["cost"] >= known.get("lower_bound", known["cost"]) - 1e-3
    assert solution.get("bound", 0) <= known["cost"] + 1e-3


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_curve_falls_to_the_cost_within_the_iterations(solver):
    solution = solved(solver)
    curve = solution["curve"]

    assert all(a[0] <= b[0] and a[2] > b[2] for a, b in pairwise(curve))
    assert curve[-1][2] == pytest.approx(solution["cost"], rel=1e-9)
    if not solver.endswith(".exact"):  # an exact solver's phases count different things
        steps = [*(step for _, step, _ in curve), solution["iterations"], BUDGET.iterations]
        assert steps == sorted(steps)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_time_limit_ends_a_run_that_would_take_hours(solver):
    model, algorithm = find_solver(solver)
    efforts = ("generations", "steps", "max_iterations", "outer_patience")
    endless = {
        p.name: min(p.high or 10**6, 10**6) for p in algorithm.parameters if p.name in efforts
    }
    instance = parse_instance(api.generate(model.name, 1, customers=40))

    solution = api.solve(instance, solver, endless, budget=Budget(0.1, 10**12))

    assert solution["seconds"] < 20  # a guard against hanging, on a machine that may be busy


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_warm_up_leaves_nothing_to_compile(solver):
    from numba.core.event import install_recorder

    instance = small_case(solver)[0]
    api.warm_up(solver)

    with install_recorder("numba:compile") as recorder:
        api.solve(instance, solver, seed=2**40, budget=Budget(30.0, 300))

    assert recorder.buffer == []


@pytest.mark.parametrize("solver", SOLVERS)
def test_defaults_tuning_ranges_and_the_papers_levels_are_accepted(solver):
    for parameter in find_solver(solver)[1].parameters:
        for value in (parameter.default, *(parameter.tune or ()), *parameter.levels):
            assert check_value(parameter, value) == value
        if parameter.tune:
            assert parameter.tune[0] <= parameter.default <= parameter.tune[1]


@pytest.mark.parametrize("model", MODELS)
def test_a_generated_instance_depends_only_on_its_seed_and_is_feasible(model):
    first, again, other = (api.generate(model, seed) for seed in (1, 1, 2))

    assert json.dumps(first) == json.dumps(again) != json.dumps(other)
    instance = parse_instance(first)
    assert parse_instance(instance.model_dump(exclude_none=True)) == instance
    defaults = check_settings(find_solver(f"{model}.search")[1].parameters, None)
    found = model_module(model, "search").solve(instance, defaults, 1, BUDGET)
    assert api.price(instance, found.decision)["cost"] == pytest.approx(found.cost, rel=1e-9)
