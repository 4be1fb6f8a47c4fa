import pytest

from orthotune.inputs.errors import InputError
from orthotune.solvers import api
from orthotune.solvers.reading import read_instance
from tests.support import public_data

TEXT = "2\n1\n\n0\t0\n\n1\t1\n4\t5\n\n70\n\n140\n\n17\n18\n\n500\n\n1000\n\n0\n"
ONE_ROUTE = {"routes": [{"depot": 0, "customers": [0, 1]}]}


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8", name="tiny.dat"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_instance(tmp_path / name)

    return read_text


def test_whole_costs_are_a_hundred_times_the_length_rounded_up(read):
    assert api.price(read(TEXT), ONE_ROUTE)["cost"] == 500 + 1000 + 142 + 500 + 641


def test_real_costs_are_the_length(read):
    cost = api.price(read(TEXT[:-2] + "1"), ONE_ROUTE)["cost"]

    assert cost == pytest.approx(1500 + 2**0.5 + 5 + 41**0.5)


@pytest.mark.parametrize(
    ("text", "encoding", "name"),
    [
        (TEXT.replace("\n", "\r\n"), "utf-8-sig", "tiny.dat"),
        (TEXT, "utf-16", "tiny.DAT"),
        (TEXT.replace("\t", "   ").replace("\n\n", " \n"), "utf-8", "tiny"),
        (" ".join(TEXT.split()), "utf-8", "tiny.txt"),
        (TEXT.replace("500", "500,0"), "utf-8", "tiny.dat"),
        ("# Données\n" + TEXT + "EOF\n", "cp1252", "tiny.dat"),
    ],
)
def test_encoding_layout_and_file_name_change_nothing(read, text, encoding, name):
    assert read(text, encoding, name) == read(TEXT)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT[: TEXT.index("18")], "line 13: the file is truncated: it ends at the demands"),
        (TEXT.replace("140", "14O"), "line 11: '14O' in the depots' capacities is not a number"),
        (TEXT.replace("17", "-17"), r"customers\[0\].demand"),
        (TEXT + "7\n", "line 21: there are more numbers"),
        (TEXT[:-2] + "2", "should be 0"),
        ("99999999\n99999999\n1 2\n", "truncated"),
    ],
)
def test_a_damaged_file_is_refused_with_the_place(read, text, message):
    with pytest.raises(InputError, match=f"tiny.dat.*{message}"):
        read(text)


@pytest.mark.parametrize(("name", "count"), [("prins", 30), ("barreto", 13), ("tuzun", 36)])
def test_every_public_file_is_recognised(name, count):
    models = [read_instance(path).model for path in public_data(f"lrp_{name}").glob("*.dat")]

    assert models == ["routing"] * count
