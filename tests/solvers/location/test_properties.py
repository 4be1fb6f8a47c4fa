"""What holds on random instances, with brute force and the plain-Python cost as witnesses."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orthotune.solvers import api
from orthotune.solvers.base import Budget, InfeasibleError
from orthotune.solvers.catalog import check_settings, find_model, model_module
from orthotune.solvers.location.incumbent import Incumbent
from orthotune.solvers.location.network import running_costs
from orthotune.solvers.location.partition import partition
from orthotune.solvers.location.piecewise import refine
from orthotune.solvers.location.relaxation import Relaxation, shared_costs
from orthotune.solvers.location.subproblem import best_sets, new_workspace
from orthotune.solvers.progress import start
from tests.solvers.location.instances import MODELS, awkward, brute_force, optimum

SEEDS = st.integers(0, 10**6)
each_model = pytest.mark.parametrize("model", MODELS)


def network_of(instance):
    return model_module(instance.model, "network").network_of(instance)


@each_model
@given(SEEDS, st.integers(1, 3), st.integers(1, 5))
def test_exact_equals_brute_force(model, seed, depots, customers):
    instance = awkward(model, seed, depots, customers)

    assert optimum(instance) == pytest.approx(brute_force(instance))


@each_model
@given(SEEDS, st.integers(1, 6), st.integers(1, 10))
def test_no_heuristic_beats_exact_no_bound_passes_it_and_both_costs_agree(
    model, seed, depots, customers
):
    instance = awkward(model, seed, depots, customers)
    best = optimum(instance)
    if best == math.inf:
        with pytest.raises(InfeasibleError):
            api.solve(instance, budget=Budget(iterations=50))
        return

    for solver in find_model(model).solvers:
        run, defaults = (
            model_module(model, solver.name).solve,
            check_settings(solver.parameters, {}),
        )
        try:
            found = run(instance, defaults, seed, Budget(iterations=2000))
        except InfeasibleError:
            assert solver.name in ("ga", "sa")  # their repair may fail where capacity is tight
            continue
        assert api.price(instance, found.decision)["cost"] == pytest.approx(found.cost, abs=1e-7)
        assert (found.bound or 0) - 1e-6 <= best <= found.cost + 1e-6
        if solver.name == "search":
            assert found.cost == pytest.approx(best)


@each_model
@settings(max_examples=15)
@given(SEEDS, st.integers(1, 4), st.integers(1, 8))
def test_highs_proves_the_optimum_that_enumeration_finds(model, seed, depots, customers):
    instance = awkward(model, seed, depots, customers)
    best = optimum(instance)
    if best == math.inf and model == "perishable":
        return
    network, progress = network_of(instance), start(Budget(seconds=300))
    incumbent = Incumbent(network, progress)

    if model == "perishable":
        quickest = min(range(depots), key=lambda depot: instance.depots[depot].lead_days)
        incumbent.offer(np.array([quickest] * customers + [0] * depots))
        relaxation = Relaxation(network, shared_costs(network, best), nodes=100)
        relaxation.ascend(best, 3, progress)
        partition(incumbent, relaxation)
    else:
        refine(incumbent)

    assert incumbent.cost == pytest.approx(best)
    assert incumbent.bound == pytest.approx(best, abs=1e-5)


@each_model
@given(SEEDS, st.integers(1, 9))
def test_the_subproblem_is_solved_listed_and_bounded_with_any_multipliers(model, seed, customers):
    network = network_of(awkward(model, seed, 2, customers))
    rng = np.random.default_rng(seed)
    multipliers = network.serve_from[0] + rng.normal(rng.uniform(0, 40), 20, customers)
    sets = np.array(list(itertools.product([False, True], repeat=customers)))
    loads = sets @ network.demand
    values = sets @ (network.serve_from[0] - multipliers)
    values += running_costs(network, 0, loads, sets @ network.variance)
    values[loads > network.sites["capacity"][0]] = math.inf

    def solve(nodes, cutoff, rows):
        space, found = new_workspace(network, nodes, 0.0), np.zeros((rows, customers), bool)
        bound = best_sets(network, space, 0, multipliers, cutoff, found, rows > 1)
        return bound, found[: space.limits[0]["listed"]]

    assert solve(10**6, 0.0, 1)[0] == pytest.approx(values.min())
    assert solve(0, 0.0, 1)[0] <= values.min() + 1e-9
    cutoff = values.min() + 17.123
    listed = {tuple(row) for row in solve(10**6, cutoff, 600)[1] if row.any()}
    assert listed == {tuple(row) for row in sets[values < cutoff] if row.any()}
