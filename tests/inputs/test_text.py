from pathlib import Path

import pytest

from orthotune.inputs.errors import InputError
from orthotune.inputs.text import parse_json


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"a": [1, 2,\n]}', "no comma after the last item"),
        ('{"a": 1, }', "no comma after the last item"),
        ('{"a": 1 // one\n}', "no comments"),
        ('{"a": [1, ', "truncated"),
        ('{"a": "b', "truncated"),
        ('{"a": 1, "a": 2}', "'a' appears twice"),
    ],
)
def test_a_mistake_in_json_is_explained(text, cause):
    with pytest.raises(InputError, match=f"a.json: .*{cause}"):
        parse_json(text, Path("a.json"))
