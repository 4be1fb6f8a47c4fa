import csv
import io
import math

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orthotune.inputs.errors import InputError
from orthotune.inputs.sheets import csv_text, neutralise, restore, write_table, xlsx_bytes
from orthotune.inputs.tables import read_table

FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", "'=quoted", 'é, "and"\nmore']


def test_no_text_cell_of_a_csv_starts_a_formula_and_negative_numbers_stay_numbers():
    header, row = csv.reader(io.StringIO(csv_text(["=a", "b", "c"], [["\t=1+1", -2.5, "-3"]])))

    assert header == ["'=a", "b", "c"]
    assert row == ["'\t=1+1", "-2.5", "-3"]


def test_a_workbook_stores_formulas_as_text():
    data = xlsx_bytes({"a/b": (["=name"], [[text] for text in FORMULAS])})

    cells = [cell for (cell,) in openpyxl.load_workbook(io.BytesIO(data)).active.rows]

    assert [cell.value for cell in cells] == ["=name", *FORMULAS]
    assert {cell.data_type for cell in cells} == {"s"}


@pytest.mark.parametrize("name", ["table.csv", "table.XLSX"])
def test_a_written_table_reads_back(tmp_path, name):
    numbers = [np.int64(1), np.float64(0.125), 1e-300, None, math.nan, math.inf]
    write_table(tmp_path / name, ["=name", "cost"], zip(FORMULAS, numbers, strict=True))

    table = read_table(tmp_path / name)

    assert table.text("=name") == FORMULAS
    assert table.values("cost") == [1, 0.125, 1e-300, None, None, math.inf]


@given(st.text("'=+-@ 1a", max_size=5))
def test_restore_undoes_neutralise(text):
    assert restore(neutralise(text)) == text


def test_a_missing_folder_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        write_table(tmp_path / "absent" / "table.csv", ["a"], [[1]])
