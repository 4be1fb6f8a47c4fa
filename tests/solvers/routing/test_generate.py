import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orthotune.solvers import api
from orthotune.solvers.base import Budget
from orthotune.solvers.reading import parse_instance

TABLE_3 = {
    "purchase_cost": (5, 10),
    "shortage_cost": (70, 90),
    "fixed_cost": (5000, 7000),
    "order_cost": (5, 15),
    "holding_cost": (25, 40),
    "max_stock": (15, 30),
}


def test_draws_fill_the_ranges_of_table_3():
    data = api.generate("routing", 1, customers=200, depots=200)
    travel = np.array(data["travel_cost"])[~np.eye(400, dtype=bool)]
    draws = [([depot[key] for depot in data["depots"]], span) for key, span in TABLE_3.items()]
    draws += [
        ([customer["demand"] for customer in data["customers"]], (50, 150)),
        (travel, (5, 10)),
    ]

    for values, (low, high) in draws:
        margin = (high - low) / 20
        assert low <= min(values) < low + margin and high - margin < max(values) <= high
    assert 250 <= data["vehicle_capacity"] <= 350 and 4500 <= data["supply_rate"] <= 5500


def test_a_weight_changes_nothing_else():
    plain = api.generate("routing", 3)

    assert api.generate("routing", 3, transport_weight=2) == plain | {"transport_weight": 2}
    assert api.generate("routing", 4) != plain


@pytest.mark.parametrize("kind", ["paper", "plane", "capacitated"])
@given(
    st.integers(0, 99), st.integers(1, 120), st.integers(1, 8), st.sampled_from([0, 0, 1, 3, 12])
)
def test_every_generated_instance_has_a_solution(kind, seed, customers, depots, vehicles):
    sizes = {"customers": customers, "depots": depots, "vehicles": vehicles}
    instance = parse_instance(api.generate("routing", seed, kind=kind, **sizes))

    solution = api.solve(instance, budget=Budget(iterations=5000))

    assert sum(len(route["customers"]) for route in solution["routes"]) == customers
