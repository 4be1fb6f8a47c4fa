import pytest
from matplotlib.figure import Figure

from orthotune.solvers import api
from orthotune.solvers.routing import plan
from tests.solvers.routing.instances import line_instance

DECISION = {"routes": [{"depot": 1, "customers": [2, 0]}, {"depot": 1, "customers": [1]}]}
DEPOTS = [{}, {"name": r"$\North$", "capacity": 90}]


def test_tables_list_depots_by_name_and_customers_in_order():
    instance = line_instance([10, 20, 30], DEPOTS)

    depots, routes = plan.tables(instance, api.price(instance, DECISION))

    assert depots.rows == [[r"$\North$", 2, 3, 60, 90]]
    assert [row[1:] for row in routes.rows] == [[40, 6, "2, 0"], [20, 4, "1"]]


@pytest.mark.parametrize("on_map", [True, False])
def test_every_customer_is_drawn_at_a_point_of_its_own(on_map, tmp_path):
    bare = {"customers": [{"demand": 10}] * 3, "travel_cost": [[1] * 5] * 5}
    instance = line_instance([10, 20, 30], DEPOTS, **({} if on_map else bare))
    figure = Figure()

    plan.draw(instance, api.price(instance, DECISION), figure.add_subplot())
    figure.savefig(tmp_path / "plan.png")

    dotted = [line for line in figure.axes[0].lines if line.get_marker() == "o"]
    assert len({tuple(point) for line in dotted for point in line.get_xydata()}) == 3
