import numpy as np
import pytest
from matplotlib.figure import Figure

from orthotune.inputs.errors import InputError
from orthotune.solvers import api
from orthotune.solvers.base import InfeasibleError
from orthotune.solvers.production.instance import Line
from orthotune.solvers.production.plan import draw
from orthotune.solvers.reading import parse_instance

PLAN = {"shipments": [[[85]]], "deliveries": [[[85]]]}


@pytest.fixture
def data():
    """One line whose lot of 100 has 20 defects, of which 5 are scrapped beside 10 others."""
    line = {"production_rate": 1000, "demand_rate": 500, "setup_time": 0.01}
    line |= {"defect_rate": 0.2, "scrap_rate": 0.1, "rework_scrap_rate": 0.25}
    line |= {"production_cost": 4, "rework_cost": 5, "scrap_cost": 2, "holding_cost": 10}
    return {
        "model": "production",
        "products": [{"volume": 2}],
        "plants": [{"lines": [line | {"setup_cost": 7}]}],
        "depots": [{}],
        "customers": [{"demand": [85]}],
        "shipment_cost": [[[3]]],
        "delivery_cost": [[[1]]],
    }


def test_a_plan_costs_what_its_stock_curve_and_units_add_up_to(data):
    # Stock rises to 70 − 50 in the run of 0.1 years, to 20 + 15 − 10 in the rework of 0.02 years,
    # and is then sold in 0.05 years.
    area = np.trapezoid([0, 20, 25, 0], [0, 0.1, 0.12, 0.17])

    solution = api.price(parse_instance(data), PLAN)

    assert solution["breakdown"]["holding"] == pytest.approx(10 * area)
    assert solution["cost"] == pytest.approx(7 + 10 * area + 400 + 20 * 5 + 15 * 2 + 85 * 4)
    assert solution["cycle_time"] == pytest.approx(0.17)
    assert solution["plants"][0]["storage"] == pytest.approx(2 * 25)


def test_dollar_signs_in_names_are_drawn_as_text(data, tmp_path):
    data["plants"][0]["name"], data["products"][0]["name"] = r"$\North$", r"$\Bolts$"
    instance, figure = parse_instance(data), Figure()

    draw(instance, api.price(instance, PLAN), figure.add_subplot())
    figure.savefig(tmp_path / "plan.svg")

    picture = (tmp_path / "plan.svg").read_text()
    assert r"$\North$" in picture and r"$\Bolts$" in picture


def test_long_set_ups_stretch_the_cycle(data):
    data["plants"][0]["lines"][0]["setup_time"] = 0.3

    assert api.price(parse_instance(data), PLAN)["cycle_time"] == pytest.approx(0.42)


@pytest.mark.parametrize(
    ("group", "field", "enough", "too_little"),
    [
        ("plants", "storage", 50, 49.9),
        ("plants", "budget", 500, 499),
        ("lines", "capacity", 100, 99.5),
        ("depots", "capacity", 85, 84),
        ("depots", "product_capacity", [85], [84]),
        ("customers", "capacity", 85, 84),
        ("customers", "product_capacity", [85], [84]),
    ],
)
def test_each_limit_can_be_met_exactly_and_is_named_when_it_cannot(
    data, group, field, enough, too_little
):
    site = data["plants"][0]["lines"][0] if group == "lines" else data[group][0]
    site[field] = enough
    assert api.solve(parse_instance(data))["shipments"] == PLAN["shipments"]

    site[field] = too_little
    named = rf"{group[:-1]}.* {field}\b"
    with pytest.raises(InfeasibleError, match=named):
        api.price(parse_instance(data), PLAN)
    with pytest.raises(InfeasibleError, match=named):
        api.solve(parse_instance(data))


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (PLAN | {"shipments": [[[86]]]}, "depot 0 takes"),
        ({"shipments": [[[84]]], "deliveries": [[[84]]]}, "its demand is"),
        (PLAN | {"shipments": [[[84.5]]]}, "not a whole number"),
        (PLAN | {"deliveries": [[[85, 0]]]}, "must have the shape"),
    ],
)
def test_a_plan_that_does_not_add_up_is_refused(data, plan, message):
    with pytest.raises(InfeasibleError, match=message):
        api.price(parse_instance(data), plan)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"customers": [{"demand": [1, 2]}]}, r"customers\[0\].demand has 2 entries"),
        ({"customers": [{"demand": [1.5]}]}, r"customers\[0\].demand\[0\]"),
        ({"delivery_cost": [[[1, 1]]]}, r"delivery_cost\[0\]\[0\] has 2 entries"),
        ({"shipment_cost": [[[-1]]]}, r"shipment_cost\[0\]\[0\]\[0\]"),
    ],
)
def test_a_wrong_field_is_named(data, change, message):
    with pytest.raises(InputError, match=message):
        parse_instance(data | change)


def test_a_line_slower_than_its_demand_is_refused(data):
    data["plants"][0]["lines"][0]["demand_rate"] = 800

    with pytest.raises(InputError, match=r"plants\[0\].lines\[0\]: .*cannot keep up"):
        parse_instance(data)


@pytest.mark.parametrize(
    ("size", "counts"),
    list(
        enumerate([(3, 6, 3, 3), (6, 8, 9, 5), (8, 10, 10, 6), (9, 12, 11, 7), (13, 16, 17, 8)], 1)
    ),
)
def test_the_generator_has_the_papers_sizes_and_ranges(size, counts):
    data = api.generate("production", 1, size=size)

    assert tuple(len(data[k]) for k in ("plants", "depots", "customers", "products")) == counts
    assert all(500 <= units <= 700 for site in data["customers"] for units in site["demand"])
    assert 9 <= np.min(data["shipment_cost"]) < np.max(data["shipment_cost"]) <= 15
    lines = [Line(**line) for plant in data["plants"] for line in plant["lines"]]
    assert all(line.stock_after_run > 0 and line.stock_after_rework > 0 for line in lines)


def test_the_generator_makes_room_for_far_more_customers_than_the_papers():
    instance = parse_instance(api.generate("production", 1, plants=1, depots=2, customers=300))

    assert api.solve(instance)["gap"] < 1e-3
