"""Checking parsed input against a pydantic model, with one readable message for a mistake."""

import re
from collections.abc import Sequence
from os import PathLike
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from orthotune.inputs.errors import InputError, unknown


def plain_key(key: str) -> str:
    """Spell a key as the schemas do: `Fixed Cost` and `fixedCost` are both `fixed_cost`."""
    words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", key.strip())
    return re.sub(r"[\s-]+", "_", words).casefold()


class Schema(BaseModel):
    """Frozen fields whose keys may come in any letter case. An unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        fields = cls.model_fields
        if data.keys() <= fields.keys():
            return data
        spelled = {name.replace("_", ""): name for name in fields}
        renamed = {}
        for key, value in data.items():
            if key == "$schema":
                continue
            name = spelled.get(plain_key(str(key)).replace("_", ""))
            if name is None:
                raise ValueError(unknown("key", str(key), fields))
            if name in renamed:
                raise ValueError(f"the key {name!r} is given twice")
            renamed[name] = value
        return renamed


Checked = TypeVar("Checked", bound=BaseModel)


def validate(
    schema: type[Checked], data: Any, file: str | PathLike[str] | None = None, place: str = ""
) -> Checked:
    """Return `data` as a `schema`, or raise an InputError for its first mistake."""
    try:
        return schema.model_validate(data)
    except ValidationError as errors:
        error = errors.errors(include_url=False)[0]
    if error["type"] == "missing":
        cause = "this key is required"
    elif error["type"] == "value_error":
        cause = error["msg"].removeprefix("Value error, ")
    else:
        given = repr(error["input"])
        given = given if len(given) <= 60 else given[:57] + "..."
        wanted = re.sub(r" or instance of \w+|, unable to parse .*|, got .*", "", error["msg"])
        cause = f"{wanted.replace('Input should', 'should')}, not {given}"
    raise InputError(cause, file, _path(place, error["loc"]))


def _path(start: str, steps: Sequence[int | str]) -> str:
    joined = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
    return (start + joined).lstrip(".")
