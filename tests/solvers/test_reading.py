import json
import subprocess
import sys

import pytest

from orthotune.inputs.errors import InputError
from orthotune.inputs.sheets import xlsx_bytes
from orthotune.solvers import api
from orthotune.solvers.reading import (
    count_instances,
    parse_instance,
    read_instance,
    read_two_tables,
)
from tests.support import CASES, public_data

CASE = CASES / "routing-base-stock.json"
DEPOTS = (
    "Depot,X,Y,Fixed cost,Order cost,Prices,Breakpoints\n7,0,0,100,5,5; 4.5,80\nB,3,4,90,6,6,\n"
)
CUSTOMERS = "name,x,y,demand\nc,1,1,50\nd,2.5,2,60\n"
FIELDS = {"deterioration_rate": 0.1, "deterioration_cost": 2, "holding_cost": 1}
FIELDS |= {"transport_rate": 0.5}
EXPECTED = {
    "model": "discount",
    **FIELDS,
    "depots": [
        {"name": "7", "x": 0, "y": 0, "fixed_cost": 100, "order_cost": 5}
        | {"prices": [5, 4.5], "breakpoints": [80]},
        {"name": "B", "x": 3, "y": 4, "fixed_cost": 90, "order_cost": 6, "prices": [6]},
    ],
    "customers": [
        {"name": "c", "x": 1, "y": 1, "demand": 50},
        {"name": "d", "x": 2.5, "y": 2, "demand": 60},
    ],
}


@pytest.fixture
def from_tables(tmp_path):
    def read(depots=DEPOTS, customers=CUSTOMERS, fields=FIELDS, model=None, warn=pytest.fail):
        (tmp_path / "one.csv").write_text(depots)
        (tmp_path / "two.csv").write_text(customers)
        return read_two_tables((tmp_path / "one.csv", tmp_path / "two.csv"), model, fields, warn)

    return read


def test_json_is_recognised_under_any_name_and_encoding(tmp_path):
    (tmp_path / "case.dat").write_text(CASE.read_text(), encoding="utf-16")

    assert read_instance(tmp_path / "case.dat") == read_instance(CASE)


def test_fields_replace_the_files_own():
    assert read_instance(CASE, fields={"Vehicle Capacity": "999"}).vehicle_capacity == 999


def test_one_of_several_problems_is_picked_by_its_number(tmp_path):
    problems = [api.generate("routing", seed) for seed in (1, 2)]
    path = tmp_path / "both.json"
    path.write_text(json.dumps(problems))

    assert (count_instances(path), count_instances(f"{path}#2")) == (2, 1)
    assert read_instance(f"{path}#2") == parse_instance(problems[1])
    with pytest.raises(InputError, match="holds 2 problems; name one"):
        read_instance(path)
    with pytest.raises(InputError, match="there is no problem 3"):
        read_instance(f"{path}#3")


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("holmberg/p1", "unreliable"),
        ("daskin/data49UFLP.xls", "perishable"),
        ("daskin/49_nodes_dataset.txt", "perishable"),
    ],
)
def test_a_public_file_finds_its_model(name, model):
    assert read_instance(public_data(name)).model == model


@pytest.mark.parametrize(
    ("text", "model", "message"),
    [
        ("", None, "empty"),
        (CASE.read_text()[:200], None, "truncated"),
        ('{"a": [1,\n ]}', None, "no comma after the last item"),
        ("{ // mine\n}", None, "no comments"),
        ("{}", None, "model: this key is required"),
        ('{"model": "ruting"}', None, "did you mean 'routing'"),
        ("[3]", None, "an instance is a JSON object"),
        (CASE.read_text(), "discount", "a routing instance, and a discount instance is needed"),
        ("some words", None, "not instance JSON"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, text, model, message):
    (tmp_path / "bad").write_text(text)

    with pytest.raises(InputError, match=f"bad: .*{message}"):
        read_instance(tmp_path / "bad", model)


def test_reading_and_generating_load_no_numba():
    script = (
        "import sys; from orthotune.solvers import api, catalog, reading\n"
        "for model in catalog.MODELS: reading.parse_instance(api.generate(model, 1))\n"
        "sys.exit('numba' in sys.modules)"
    )

    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_two_tables_in_either_order_give_the_instance_and_show_its_model(from_tables):
    assert from_tables() == from_tables(CUSTOMERS, DEPOTS) == parse_instance(EXPECTED)


def test_a_list_may_stand_in_numbered_columns(from_tables):
    depots = "name;x;y;fixed_cost;order_cost;price 2;price 1;breakpoint 1\n"
    depots += "7;0;0;100;5;4,5;5;80\nB;3;4;90;6;;6;\n"

    assert from_tables(depots) == parse_instance(EXPECTED)


def test_a_depots_field_fills_the_empty_cells(from_tables):
    depots = DEPOTS.replace("90,6", "90,")

    assert from_tables(depots, fields=FIELDS | {"order_cost": "6"}) == parse_instance(EXPECTED)


def test_one_workbook_holds_depots_customers_and_fields(tmp_path):
    def sheet(text):
        header, *rows = (line.split(",") for line in text.splitlines())
        return header, rows

    fields = ["Field", "Value"], FIELDS.items()
    book = {"Fields": fields, "Customers": sheet(CUSTOMERS), "Depots": sheet(DEPOTS)}
    (tmp_path / "plan.xlsx").write_bytes(xlsx_bytes(book))

    assert read_instance(tmp_path / "plan.xlsx") == parse_instance(EXPECTED)
    assert count_instances(tmp_path / "plan.xlsx") == 1


def test_a_column_of_no_use_is_left_out_with_a_warning(from_tables):
    warnings = []

    instance = from_tables(
        customers=CUSTOMERS.replace("demand", "demand,phone"), warn=warnings.append
    )

    assert instance == parse_instance(EXPECTED)
    assert "two.csv: no use is made of the columns 'phone'" in warnings[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"customers": CUSTOMERS.replace("60", "-60")}, "two.csv: row 3, column 'demand': should"),
        ({"customers": CUSTOMERS.replace("60", "")}, "row 3, column 'demand': a value is required"),
        ({"depots": DEPOTS.replace("5; 4.5", "cheap")}, "row 2, column 'Prices': 'cheap' is not"),
        ({"depots": DEPOTS.replace(",80", ",#REF!")}, "column 'Breakpoints': '#REF!' is not"),
        ({"depots": DEPOTS.replace(",80", ",")}, "one.csv: row 2: breakpoints must be"),
        ({"depots": DEPOTS.replace("Breakpoints", "Brakepoints")}, "did you mean 'breakpoints'"),
        ({"depots": "x,y\n1,2\n", "model": "routing"}, "a column 'fixed_cost' is required"),
        ({"fields": {}}, "needs --field deterioration_rate=VALUE"),
        ({"model": "production"}, "write it as JSON"),
    ],
)
def test_a_mistake_in_the_tables_names_its_cell(from_tables, change, message):
    with pytest.raises(InputError, match=message):
        from_tables(**change)
