"""Daskin's tables, and the OR-Library and Holmberg files."""

import numpy as np
import pytest

from orthotune.inputs.errors import InputError
from orthotune.solvers import api
from orthotune.solvers.reading import count_instances, read_instance
from tests.support import public_data

BY_CUSTOMER = "2 3\n capacity 70.\n capacity 90.\n 2\n 10.5 31\n 4\n 22.5 12\n 0\n 7.25 16\n"
BY_SITE = "2 3\n6 70\n5 90\n2 4 1\n10 22 7\n31 12 16\n"
MEDIANS = "2\n1 5\n3 2 9\n1 0 0 4\n2 3 5 5\n3 30 0 6\n2 7\n2 1 9\n1 0 0 4\n2 5 5 5\n"
BOOK = """No.  Long.  Lat.  First Demand Second Demand Fixed Cost  City  ST
 1  100.5  40.25  2,000,000  9,000  70,000  Mill Creek  KS
 2  90  35  900,500  800  65000  Ford  TN
"""
FLAT = """id,longitude_west,latitude,population,demand,fixed_cost
1,100.5,40.25,2000000,20,70000
2,90,35,900500,9.005,65000
"""
SHEET = """,N,alpha,,,,
index,demand,emerg cost,failable,fixed cost,lat,lon
,2,,,,,demands are divided by 10^5
1,20,1,1,70000,40.25,100.5
2,9.005,1,0,65000,35,90
"""
SAVED = {
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "note": lambda text: f"\n{text}\nend of data\n".encode(),
    "padding": lambda text: text.encode() + b"\0\0\0 17 4\0",
}


@pytest.fixture
def read(tmp_path):
    def run(content, model=None, number=""):
        (tmp_path / "given").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return read_instance(f"{tmp_path}/given{number}", model)

    return run


def cost(instance, assignment):
    return api.price(instance, {"assignment": assignment})["cost"]


def test_costs_cover_a_customers_whole_demand_even_when_it_is_zero(read):
    assert cost(read(BY_CUSTOMER), [0, 1, 0]) == pytest.approx(70 + 90 + 10.5 + 12 + 7.25)
    assert cost(read(BY_SITE), [0, 1, 0]) == pytest.approx(70 + 90 + 10 + 12 + 7)


def test_only_holmbergs_format_has_capacities(read):
    assert [depot.capacity for depot in read(BY_SITE).depots] == [6, 5]
    assert read(BY_CUSTOMER.replace("capacity", "3")).depots[0].capacity is None


def test_median_distances_are_floored_and_not_weighted(read, tmp_path):
    assert cost(read(MEDIANS, number="#1"), [0, 0, 2]) == pytest.approx(5)
    assert read(MEDIANS, number="#2").open_depots == 1
    assert count_instances(tmp_path / "given") == 2


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("text", [BY_CUSTOMER, BY_SITE, MEDIANS, BOOK], ids=range(4))
def test_a_file_saved_another_way_is_the_same_instance(read, text, way):
    assert read(SAVED[way](text), number="#1") == read(text, number="#1")


@pytest.mark.parametrize("by_site", [False, True])
@pytest.mark.parametrize("width", [1, 5, 10**6])
def test_the_order_is_recognised_when_line_breaks_mean_nothing(read, by_site, width):
    rng = np.random.default_rng(1)
    rows = np.vstack([rng.integers(5, 50, 23), rng.integers(20, 900, (4, 23))])
    words = list(map(str, (rows if by_site else rows.T).ravel()))
    lines = [" ".join(words[at : at + width]) for at in range(0, len(words), width)]

    instance = read("4 23\n" + "500 80\n" * 4 + "\n".join(lines))

    assert [customer.demand for customer in instance.customers] == rows[0].tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BY_SITE[:-6], "line 6: the file is truncated: 2 sites and 3 customers need 15"),
        (BY_SITE.replace("22", "2x"), "line 5: '2x' is not a number"),
        (BY_SITE + "4\n", "line 7: there are more numbers"),
        ("2 2\n9 9 9 9 1 1 1 1 1 1", "OR-Library's order or Holmberg's"),
        ("99999999 99999999\n1 2\n", "truncated"),
        (MEDIANS[:-4], "truncated: the first 2 of 2 problems"),
        (BOOK.replace("900,500", "many"), "line 3: the first demand is missing"),
        (FLAT.replace(",35,", ",,"), "row 3, column 'latitude'"),
        (SHEET.replace("divided by", "in"), "needs its note on scale"),
    ],
)
def test_a_damaged_file_is_refused_with_its_place(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("text", [BOOK, FLAT, SHEET], ids=["book", "csv", "sheet"])
@pytest.mark.parametrize(("model", "fixed_cost"), [("perishable", 7e5), ("unreliable", 7e3)])
def test_a_daskin_table_is_scaled_as_each_paper_does(read, text, model, fixed_cost):
    instance = read(text, model)

    assert [customer.demand for customer in instance.customers] == [2000, 900.5]
    assert (instance.depots[0].point, instance.depots[0].fixed_cost) == (
        (-100.5, 40.25),
        fixed_cost,
    )


@pytest.mark.parametrize("name", ["88_nodes_dataset.txt", "daskin88.csv", "data88UFLP.xls"])
def test_daskins_own_files_give_the_known_facility_location_cost(name):
    table = str(public_data(f"daskin/{name}"))
    instance = read_instance(table, "unreliable")
    sites = [site - 1 for site in (4, 5, 7, 17, 30, 33, 46, 59, 67)]

    total = sum(100 * instance.depots[site].fixed_cost for site in sites)
    for index, customer in enumerate(instance.customers):
        total += customer.demand / 10 * min(instance.delivery_cost(site, index) for site in sites)

    assert total == pytest.approx(1202413.22, rel=5e-5)  # the book rounds coordinates
    assert api.generate("unreliable", 1, table=table)["customers"][0]["demand"] == 7322.564
