import pytest

from orthotune.inputs.errors import InputError
from orthotune.inputs.settings import parse_assignments, read_settings


@pytest.mark.parametrize(
    "text",
    [
        '{"size": 5, "rate": 0.25}',
        '{"study": "s", "best": {"size": 5, "rate": 0.25}}',
        "---\nsize: 5  # tuned\nrate: 0.25\n",
        "# tuned\nsize\N{NO-BREAK SPACE}= 5\nrate = 0.25\n",
        "export size=5\nexport rate='0.25'\n",
        "--size 5 --rate=0.25\n",
        "size,rate\n5,0.25\n",
        "size;rate\n5;0,25\n",
        "size rate\n5    0.25\n",
        "parameter,value\nsize,5\nrate,0.25\n",
        "```yaml\nsize: 5\nrate: 0.25\n```\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_format_is_told_from_the_content(tmp_path, text, encoding):
    path = tmp_path / "tuned.txt"
    path.write_text(text, encoding=encoding)

    settings = read_settings(path)

    assert {name: float(value) for name, value in settings.items()} == {"size": 5, "rate": 0.25}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.json", "", "empty"),
        ("a.json", "[1]", "expected names with their values"),
        ("a.toml", "a = 1\nb = \n", "line 2"),
        ("a.toml", "[a]\nb = 1\n", "a: expected one number"),
        ("a.yaml", "a: [1\n", "line 2"),
        ("a.yaml", "a: &x [1]\nb: [*x, *x]\n", "a: expected one number"),
        ("a.yaml", "a: 1\na: 2\n", "a is given twice"),
        ("a.yaml", "a:\n" + "- " * 5000, "nested too deeply"),
        ("a.args", "--a 1 --b", "expected --NAME VALUE, not '--b'"),
        ("a.env", "a='1\n", "No closing quotation"),
        ("a.csv", "a,b\n1,2\n3,4\n", "row 3: expected one row"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_names_the_file(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)

    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read_settings(tmp_path / name)


def test_an_assignment_splits_at_its_first_equals_sign():
    assert parse_assignments([" a = x=y"]) == {"a": "x=y"}
    with pytest.raises(InputError, match="expected NAME=VALUE"):
        parse_assignments(["a"])
