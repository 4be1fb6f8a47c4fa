import itertools
import json
import math
from unittest import mock

import pytest
from hypothesis import given, settings

from orthotune.solvers import api
from orthotune.solvers.base import Budget, InfeasibleError
from orthotune.solvers.catalog import check_settings, find_solver, model_module
from orthotune.solvers.progress import start
from orthotune.solvers.reading import parse_instance, read_instance
from orthotune.solvers.routing import sa
from orthotune.solvers.routing.exact import listing, prove
from orthotune.solvers.routing.instance import check_feasible
from orthotune.solvers.routing.network import network_of
from tests.solvers.routing.instances import brute_force, line_instance, tiny_instances
from tests.support import CASES, public_data

CASE = read_instance(CASES / "routing-base-stock.json")
OPTIMUM = json.loads((CASES / "routing-base-stock.optimum.json").read_text())["cost"]
HEURISTICS = ["routing.sa", "routing.search"]


def generated(seed=1, **options):
    return parse_instance(api.generate("routing", seed, **options))


def run_unpriced(solver, instance, iterations):
    algorithm = find_solver(solver)[1]
    check_feasible(instance)
    defaults, budget = check_settings(algorithm.parameters, None), Budget(iterations=iterations)
    return model_module("routing", algorithm.name).solve(instance, defaults, 1, budget)


def test_the_papers_string_decodes_to_the_papers_routes():
    string = "-2 13 15 1 0 3 10 -4 0 0 -3 2 9 18 16 6 20 17 -1 0 19 11 5 14 8 4 -5 7 12 0 0"
    network = network_of(generated(kind="example"))

    routes = sa.decode(network, [int(entry) for entry in string.split()])

    assert [(depot + 1, [site - 4 for site in sites]) for depot, sites in routes] == [
        (2, [13, 15, 1]),
        (2, [3, 10]),
        (3, [2, 9, 18, 16]),
        (3, [6, 20, 17]),
        (1, [19, 11, 5, 14]),
        (1, [8, 4]),
        (5, [7, 12]),
    ]
    assert sorted(sa.encode(network, routes)) == sorted(map(int, string.split()))


def test_the_papers_annealing_reaches_the_optimum_within_five_seeds():
    costs = [api.solve(CASE, "routing.sa", seed=seed)["cost"] for seed in range(5)]

    assert min(costs) == pytest.approx(OPTIMUM, abs=1e-4)


@pytest.mark.parametrize("name", ["inner_patience", "outer_patience"])
def test_more_patience_makes_more_moves(name):
    short, long = (api.solve(CASE, "routing.sa", {name: value}) for value in (2, 200))

    assert long["iterations"] > 2 * short["iterations"]


@pytest.mark.parametrize("seed", range(5))
def test_search_reaches_the_optimum(seed):
    solution = api.solve(CASE, seed=seed, budget=Budget(iterations=20_000))

    assert solution["cost"] == pytest.approx(OPTIMUM, abs=1e-4)


def test_exact_proves_the_optimum():
    solution = api.solve(CASE, "routing.exact")

    assert solution["bound"] == solution["cost"] == pytest.approx(OPTIMUM, abs=1e-4)


@pytest.mark.parametrize("most_routes", [listing.MOST_ROUTES, 0], ids=["routes", "legs"])
@settings(max_examples=60)
@given(tiny_instances())
def test_either_program_alone_matches_brute_force(most_routes, instance):
    optimum = brute_force(instance)
    try:
        check_feasible(instance)
        with mock.patch.object(listing, "MOST_ROUTES", most_routes):
            found = prove(instance, None, start(Budget()))
    except InfeasibleError:
        assert optimum == math.inf
    else:
        assert [found.cost, found.bound] == pytest.approx([optimum] * 2, rel=1e-6, abs=1e-6)


@settings(max_examples=60)
@given(tiny_instances())
def test_search_and_exact_match_brute_force_and_annealing_never_beats_it(instance):
    optimum = brute_force(instance)
    if optimum == math.inf:
        for solver in (*HEURISTICS, "routing.exact"):
            with pytest.raises(InfeasibleError):
                api.solve(instance, solver, budget=Budget(iterations=500))
        return
    annealed, searched = (run_unpriced(solver, instance, 5000) for solver in HEURISTICS)
    exact = api.solve(instance, "routing.exact")

    for found in (annealed, searched):
        assert found.cost == pytest.approx(api.price(instance, found.decision)["cost"], abs=1e-6)
    assert annealed.cost >= optimum - 1e-6
    assert [searched.cost, exact["cost"], exact["bound"]] == pytest.approx([optimum] * 3, abs=1e-3)


@pytest.mark.parametrize("solver", HEURISTICS)
@pytest.mark.parametrize(
    "options",
    [
        {"kind": "paper", "customers": 90, "depots": 8, "vehicles": 30},
        {"kind": "plane", "customers": 350, "depots": 20},
        {"kind": "capacitated", "customers": 150, "depots": 3, "vehicles": 2},
    ],
)
def test_the_compiled_cost_stays_true_over_many_moves(solver, options):
    instance = generated(**options)

    found = run_unpriced(solver, instance, 20_000)

    assert found.cost == pytest.approx(api.price(instance, found.decision)["cost"], rel=1e-9)


@pytest.mark.parametrize("solver", HEURISTICS)
def test_a_seed_and_iterations_fix_the_answer_and_the_curve_ends_at_it(solver):
    instance, budget = generated(kind="capacitated", customers=80, depots=8), Budget(600, 4000)

    first, again, other = (api.solve(instance, solver, None, s, budget, True) for s in (1, 1, 2))

    costs = [cost for _, _, cost in first["curve"]]
    assert first["routes"] == again["routes"] != other["routes"]
    assert first["iterations"] == 4000
    assert costs == sorted(costs, reverse=True) and costs[-1] == pytest.approx(first["cost"])


@pytest.mark.parametrize("solver", [*HEURISTICS, "routing.exact"])
@pytest.mark.parametrize("budget", [Budget(seconds=1e-6), Budget(iterations=1)])
def test_the_smallest_budget_still_gives_a_solution(solver, budget):
    solution = api.solve(generated(kind="capacitated", customers=12), solver, budget=budget)

    assert solution.get("bound", 0) <= solution["cost"]


@pytest.mark.parametrize("solver", [*HEURISTICS, "routing.exact"])
def test_a_time_limit_ends_a_large_run(solver):
    instance = generated(kind="capacitated", customers=2000, depots=200)
    endless = {"outer_patience": 10**9} if solver == "routing.sa" else None

    solution = api.solve(instance, solver, endless, budget=Budget(seconds=0.3))

    assert solution["seconds"] < 30 and solution.get("bound", 0) < solution["cost"]


@pytest.mark.parametrize("solver", [*HEURISTICS, "routing.exact"])
def test_demands_that_fit_in_total_but_not_one_by_one_are_refused(solver):
    instance = line_instance([60, 60, 60], [{"capacity": 100}] * 2)

    with pytest.raises(InfeasibleError, match=r"no routes .* the depots' capacity"):
        api.solve(instance, solver, budget=Budget(iterations=2000))


@pytest.mark.parametrize("solver", [*HEURISTICS, "routing.exact"])
def test_a_packing_that_first_fit_misses_is_found(solver):
    instance = line_instance([44, 44, 32, 32, 24, 24], vehicles=2)

    assert [route["load"] for route in api.solve(instance, solver)["routes"]] == [100, 100]


def test_search_opens_a_costly_depot_that_only_the_packing_needs():
    instance = line_instance([60] * 5, [{"capacity": 100, "fixed_cost": 10**6}] * 8)

    assert api.solve(instance, budget=Budget(iterations=5000))["cost"] == 5 * 10**6 + 30


def test_one_long_route_around_a_circle_is_untangled():
    angles = [2 * math.pi * (37 * step % 150) / 150 for step in range(150)]
    sites = [{"x": math.cos(angle), "y": math.sin(angle)} for angle in angles]
    customers = [site | {"demand": 0} for site in sites[1:]]
    instance = line_instance([], [sites[0]], customers=customers, vehicles=1)

    solution = api.solve(instance, budget=Budget(iterations=30_000))

    assert solution["breakdown"]["travel"] == pytest.approx(300 * math.sin(math.pi / 150))


@pytest.mark.parametrize(
    ("file", "optimum"),
    [("lrp_prins/coord20-5-1.dat", 54793), ("lrp_barreto/coordGaspelle2.dat", 585.1085)],
)
def test_search_reaches_published_optima(file, optimum):
    solution = api.solve(read_instance(public_data(file)), budget=Budget(iterations=50_000))

    assert solution["cost"] == pytest.approx(optimum, abs=1e-3)


def test_search_fills_three_depots_to_the_last_unit():
    instance = read_instance(public_data("lrp_prins/coord100-10-1b.dat"))

    solution = api.solve(instance, budget=Budget(iterations=200_000))

    assert len(solution["open"]) == 3 and solution["cost"] < 1.03 * 230_989


@pytest.mark.parametrize("supply_rate", [101, 110, 400])
def test_exact_closes_its_gap_with_unlimited_storage(supply_rate):
    stocked = {"holding_cost": 0.05, "shortage_cost": 3, "fixed_cost": 40}
    instance = line_instance([30, 25, 25, 20], [stocked] * 2, supply_rate=supply_rate)
    plans = [[(0, [0, 1, 2, 3])]] + [
        [(0, list(own)), (1, sorted({0, 1, 2, 3} - set(own)))]
        for size in (1, 2)
        for own in itertools.combinations(range(4), size)
    ]
    decisions = ({"routes": [{"depot": d, "customers": c} for d, c in plan]} for plan in plans)
    optimum = min(api.price(instance, decision)["cost"] for decision in decisions)

    found = prove(instance, None, start(Budget()))

    assert [found.cost, found.bound] == pytest.approx([optimum] * 2)
