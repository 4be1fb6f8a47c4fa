import io
import math
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orthotune.inputs import grids
from orthotune.inputs.errors import InputError
from orthotune.inputs.numerals import readings
from orthotune.inputs.tables import read_table
from tests.support import public_data

CLEAN = "name,x,fixed_cost\nZürich,1.5,12000.5\nBern,-3.125,9000\nGenève,0.5,1500000\n"
EXPECTED = [["Zürich", "Bern", "Genève"], [1.5, -3.125, 0.5], [12000.5, 9000, 1500000]]
GERMAN = "name;x;fixed_cost\nZürich;1,5;12.000,5\nBern;-3,125;9.000\nGenève;0,5;1.500.000\n"
VARIANTS = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "decomposed accents": CLEAN.replace("ü", "u\u0308").encode(),
    "semicolons": CLEAN.replace(",", ";").encode(),
    "spaces": CLEAN.replace(",", "   ").encode(),
    "decimal commas": GERMAN.encode(),
    "thousands commas": CLEAN.replace("9000", '"9,000"').replace("12000.5", '"12,000.5"').encode(),
    "thousands spaces": GERMAN.replace(".", "\u202f").encode(),
    "accountants' minus": CLEAN.replace("-3.125", "(3.125)").encode(),
    "sep line": ("sep=|\n" + CLEAN.replace(",", "|")).encode(),
    "titles": ("Depots, as of May; draft\n\nExported:,2024\n" + CLEAN).encode(),
    "group names": (",Figures,\n" + CLEAN).encode(),
    "units": CLEAN.replace("cost\n", "cost\n,km,EUR\n").encode(),
    "total and footnote": (CLEAN + "Total,-1.125,1521000.5\n\nSource: our books\n").encode(),
    "empty rows": CLEAN.replace("\n", "\n,,\n  \n").encode(),
    "empty columns": ("," + CLEAN.replace("\n", ",\n,")).encode(),
    "stray spaces": CLEAN.replace(",", " , ").encode(),
    "header words": CLEAN.replace("name,x,fixed_cost", "NAME,X,Fixed Cost").encode(),
    "fence": f"```csv\n{CLEAN}```\n".encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


def contents(table):
    return [table.text("name"), table.numbers("x"), table.numbers("fixed_cost")]


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_table_reads_the_same_however_it_was_saved(read, variant):
    assert contents(read(VARIANTS[variant])) == EXPECTED


def test_a_workbooks_table_is_found_behind_notes_a_title_and_a_margin(read):
    rows = [[None, "Depots"], [], [None, "Name", "X", "Fixed cost"]]
    rows += [[None, *row] for row in zip(*EXPECTED, strict=True)]
    rows[3][2] = "1,5"

    table = read(workbook(notes=[["Read me first"]], data=rows))

    assert contents(table) == EXPECTED
    assert (table.sheet, table.rows, table.notes) == ("data", [4, 5, 6], ())


def test_of_two_tables_the_first_is_read_with_a_note_and_the_other_by_name(read):
    book = workbook(May=[["a", "b"], [1, 2]], June=[["a", "b"], [3, 4]])

    assert read(book).notes == ("sheet 'May' was read, and not 'June'",)
    assert read(book, sheet="june").numbers("a") == [3]
    with pytest.raises(InputError, match="did you mean 'June'"):
        read(book, sheet="Jun")


def test_failed_and_uncomputed_formulas_are_missing_with_a_note(read):
    table = read(workbook(data=[["a", "b"], [1, 2], [3, "#DIV/0!"], [4, "=1+1"]]))

    assert table.values("b") == [2, None, None]
    assert table.notes[0].endswith("the workbook has 2")


def test_the_old_excel_format_is_read():
    table = read_table(public_data("daskin/daskin49.csv"))
    (sheet, *_) = grids.read_grids(public_data("daskin/data49UFLP.xls"))

    assert [row[4] for row in sheet.rows[3:52]] == table.numbers("fixed_cost")


@pytest.mark.parametrize(
    ("variant", "note"),
    [
        ("units", "row 2 was taken for units"),
        ("total and footnote", "row 5"),
        ("code page", "1252"),
    ],
)
def test_whatever_is_left_out_or_assumed_is_noted(read, variant, note):
    assert note in " ".join(read(VARIANTS[variant]).notes)


def test_numbers_may_name_the_columns_of_a_wide_table(read):
    table = read("Costs by seed\ninstance,1,2\na,5,6\nb,7,8\n")

    assert table.columns == ["instance", "1", "2"]
    assert table.numbers("2") == [6, 8]


def test_a_first_row_of_failed_runs_is_data(read):
    table = read("solver,cost,seconds\nsa,failed,failed\nsa,5,1\nga,6,1\nga,7,1\n")

    assert table.rows == [2, 3, 4, 5]
    assert table.is_numeric("cost")


def test_a_separator_inside_cells_does_not_split_them(read):
    assert read("name,prices\na,5;4;3\nb,6;5;4\n").text("prices") == ["5;4;3", "6;5;4"]


def test_values_are_typed_by_column(read):
    table = read(",n,rate,kind,code\n0,1.0,5%,none,1_2\n1,NA,0.5,,1_3\n")

    assert {column: table.values(column) for column in table.columns} == {
        "column 1": [0, 1],
        "n": [1, None],
        "rate": [0.05, 0.5],
        "kind": ["none", None],
        "code": ["1_2", "1_3"],
    }
    assert math.isnan(table.numbers("n")[1])


def test_columns_that_differ_only_in_case_stay_apart(read):
    table = read("T,t\n1,2\n")

    assert (table.numbers("T"), table.numbers("t")) == ([1], [2])


def test_an_ambiguous_number_is_settled_by_other_columns_or_by_the_caller(read):
    assert read("a;b\n741.571;0,8\n").numbers("a") == [741571]
    assert read("a;b\n741.571;0.8\n").numbers("a") == [741.571]
    assert read("a,b\n741.571,8\n").numbers("a") == [741.571]
    assert read("a;b\n741.571;8\n", decimal=",").numbers("a") == [741571]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;b\n\n1,234;8\n", r"table.csv: row 3, column 'a': '1,234' could be 1.234 or 1234"),
        ("a;b\n1.234;8\n", "could be 1.234 or 1234"),
        ("a,b\n1,2\nabout 3,4\n5,6\n", "row 3, column 'a': 'about 3' is not a number"),
        ("a,b\n1,2\n3,4,5\n6,7\n8,9\n", "row 3: '5' stands in column 3, which has no name"),
        ("a,a\n1,2\n", "two columns are called 'a'"),
        ("1,2\n3,4\n", "row 1: the table needs a header"),
        ("a,b\n", "a header and no rows"),
        (" \n", "empty"),
        ('a,b\n1,2\n"3,4\n5,6\n', "row 3: a quote is never closed"),
        ("aa,b\n1,2\n", "unknown column 'a'; did you mean 'aa'"),
        (workbook(data=[["a"], [1]])[:-40], "damaged, truncated"),
    ],
    ids=lambda value: value if isinstance(value, str) else "workbook",
)
def test_a_mistake_is_named_with_its_place(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content).numbers("a")


def test_too_many_rows_are_refused(read):
    with pytest.raises(InputError, match="the limit is 1,048,576"):
        read("a,b\n" + "1,2\n" * grids.MAX_ROWS)


def test_a_workbook_with_a_cell_in_the_far_corner_is_refused(read):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(stream)

    with pytest.raises(InputError, match="cells; the limit is"):
        read(stream.getvalue())


def test_a_workbook_that_unpacks_beyond_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(grids, "MAX_UNPACKED_BYTES", 2**20)
    stream = io.BytesIO(workbook(data=[["a"], [1]]))
    with zipfile.ZipFile(stream, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 2**21)

    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        read(stream.getvalue())


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_a_formatted_number_reads_back(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))

    assert readings(text) == {marks[1]: cents / 100}


def test_a_level_called_mean_is_not_taken_for_a_row_of_totals(read):
    table = read("pooling,k,cost\nmax,1,5\nmax,2,6\nmean,1,7\nmean,2,8\nTotal,6,26\n")

    assert table.numbers("cost") == [5, 6, 7, 8]
