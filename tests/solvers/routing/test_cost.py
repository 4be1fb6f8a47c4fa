import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orthotune.inputs.errors import InputError
from orthotune.solvers import api
from orthotune.solvers.base import InfeasibleError
from orthotune.solvers.reading import parse_instance, read_instance
from orthotune.solvers.routing.cost import mean_stock
from orthotune.solvers.routing.instance import check_feasible
from orthotune.solvers.routing.network import network_of, stock_cost
from tests.solvers.routing.instances import line_instance, stock_cost_by_summing
from tests.support import CASES

STOCKED = {"holding_cost": 1, "shortage_cost": 5}


def routes(*pairs):
    return {"routes": [{"depot": depot, "customers": stops} for depot, stops in pairs]}


def test_the_known_optimum_is_priced_exactly():
    known = json.loads((CASES / "routing-base-stock.optimum.json").read_text())

    solution = api.price(read_instance(CASES / "routing-base-stock.json"), known)

    assert solution["cost"] == pytest.approx(known["cost"], abs=5e-5)
    assert solution["open"] == [0, 1]


def test_mean_stock_agrees_with_the_queue_of_open_orders():
    on_order = 0.6 / (1 - 0.6)

    assert mean_stock(5, 600, 1000) == pytest.approx(5 - on_order + 0.6**5 * on_order)


@given(st.floats(0, 0.9999), st.integers(0, 40), st.integers(0, 90), st.integers(0, 60))
def test_plain_and_compiled_base_stocks_match_full_enumeration(rho, holding, shortage, most):
    depot = {"holding_cost": holding, "shortage_cost": shortage, "max_stock": most}
    instance = line_instance([100 * rho], [depot], supply_rate=100)
    expected = pytest.approx(stock_cost_by_summing(instance.depots[0], 100 * rho, 100), abs=1e-7)

    parts = api.price(instance, routes((0, [0])))["breakdown"]

    assert parts["holding"] + parts["shortage"] == expected
    assert stock_cost(network_of(instance).stock, 0, 100 * rho, 100.0) == expected


def test_one_way_costs_follow_the_order_of_the_route():
    instance = line_instance([1, 1], travel_cost=[[0, 1, 20], [300, 0, 2], [4, 5000, 0]])

    assert api.price(instance, routes((0, [0, 1])))["breakdown"]["travel"] == 1 + 2 + 4
    assert api.price(instance, routes((0, [1, 0])))["breakdown"]["travel"] == 20 + 5000 + 300


def test_latitude_and_longitude_give_great_circle_distances():
    # A quarter of the equator, there and back.
    depot, customer = {"longitude": 0, "fixed_cost": 0}, {"longitude": 90, "demand": 1}
    sites = {"depots": [depot | {"latitude": 0}], "customers": [customer | {"latitude": 0}]}
    instance = parse_instance({"vehicle_capacity": 1, "distance_unit": "km", **sites}, "routing")

    assert api.price(instance, routes((0, [0])))["cost"] == pytest.approx(20_015, abs=1)


def test_a_route_without_its_depot_is_bad_input():
    with pytest.raises(InputError, match=r"routes\[0\]: must have a depot"):
        api.price(line_instance([1]), {"routes": [{"customers": [0]}]})


def test_float_error_does_not_break_a_capacity():
    instance = line_instance([0.1, 0.2], [{"capacity": 0.3}], vehicle_capacity=0.3)

    assert api.price(instance, routes((0, [0, 1])))["cost"] == 14


@pytest.mark.parametrize(
    ("decision", "fields", "message"),
    [
        (routes((0, [0])), {}, "customer 1 is visited 0 times"),
        (routes((0, [0, 1]), (0, [1])), {}, "customer 1 is visited 2 times"),
        (routes((0, [0, 1, -1])), {}, "no customer -1"),
        (routes((3, [0, 1])), {}, "no depot 3"),
        (routes((0, [0, 1])), {"vehicle_capacity": 69}, "vehicle_capacity of 69"),
        (routes((0, [0]), (0, [1])), {"vehicles": 1}, "vehicles is 1"),
        (routes((0, [0, 1])), {"depots": [{"capacity": 69}]}, "capacity of 69"),
        (
            routes((0, [0, 1])),
            {"depots": [STOCKED], "supply_rate": 70},
            "not below the supply_rate",
        ),
    ],
)
def test_a_broken_constraint_is_named(decision, fields, message):
    with pytest.raises(InfeasibleError, match=message):
        api.price(line_instance([30, 40], **fields), decision)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"vehicle_capacity": 39}, "customer 1 .* vehicle_capacity"),
        ({"depots": [{"capacity": 39}] * 3}, "customer 1 .* capacity"),
        ({"depots": [{"capacity": 45}]}, "total demand of 70 .* capacity"),
        ({"depots": [STOCKED], "supply_rate": 70}, "supply_rate of 70"),
        ({"vehicle_capacity": 50, "vehicles": 1}, "at least 2 routes"),
        ({"depots": [{"capacity": 45}] * 2, "vehicles": 1}, "vehicles = 1"),
    ],
)
def test_an_impossible_instance_names_its_constraint(fields, message):
    with pytest.raises(InfeasibleError, match=message):
        check_feasible(line_instance([30, 40], **fields))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"travel_cost": [[0, 1], [1, 0]]}, "travel_cost has 2 rows and needs 3"),
        ({"travel_cost": [[0, 1, 1], [1, 0], [1, 1, 0]]}, r"travel_cost\[1\] has 2 entries"),
        ({"supply_rate": 90}, r"depots\[0\].holding_cost"),
        ({"depots": [{"x": None, "y": None}]}, r"depots\[0\].x"),
        ({"depots": [{"fixed_cost": -1}]}, r"depots\[0\].fixed_cost"),
        ({"vehicle_capacity": float("nan")}, "vehicle_capacity"),
        ({"vehicle": 2}, "did you mean 'vehicles'"),
    ],
)
def test_a_mistake_names_its_field(fields, message):
    with pytest.raises(InputError, match=message):
        line_instance([30, 40], **fields)
