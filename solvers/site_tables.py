"""An instance from a table of depots and a table of customers, whose columns are their fields."""

import difflib
import math
import re
import typing
from collections.abc import Callable, Mapping
from typing import Any

from pydantic.fields import FieldInfo

from orthotune.inputs.errors import InputError
from orthotune.inputs.numerals import is_missing, readings
from orthotune.inputs.schema import plain_key, validate
from orthotune.inputs.tables import Table, loose
from orthotune.solvers.catalog import MODELS, find_model, model_module

Warn = Callable[[str], None]

_OTHER_NAMES = {
    "name": ("depot", "customer", "site", "city", "label", "id"),
    "latitude": ("lat",),
    "longitude": ("lon", "lng", "long"),
}
_ROW = re.compile(r"(depots|customers)\[(\d+)\](?:\.(\w+)\S*?)?:? (.*)", re.DOTALL)


def instance_from_tables(
    tables: Mapping[str, Table], model: str | None, fields: Mapping[str, Any], warn: Warn
) -> Any:
    """Return the checked `Instance` for `tables["depots"]` and `tables["customers"]`.

    `fields` are its other fields. One that belongs to a depot or a customer fills the rows that
    lack it.
    """
    fields = {plain_key(key): value for key, value in fields.items()}
    stated = fields.pop("model", None)
    name = find_model(model or str(stated or _likely_model(tables))).name
    if not _suits_tables(name):
        raise InputError(f"a {name} instance has more than two tables can hold; write it as JSON")
    schema = model_module(name, "instance").Instance
    data = {"model": name, **fields}
    for group, table in tables.items():
        declared = _site_fields(name, group)
        common = {key: fields[key] for key in fields.keys() & declared - schema.model_fields.keys()}
        data = {key: value for key, value in data.items() if key not in common}
        data[group] = _sites(table, declared, common, warn)
    try:
        return validate(schema, data)
    except InputError as error:
        raise _in_tables(error, tables, name) from None


def _suits_tables(model: str) -> bool:
    declared = model_module(model, "instance").Instance.model_fields
    lists = {name for name, field in declared.items() if field.is_required() and _is_list(field)}
    return lists == {"depots", "customers"}


def _site_fields(model: str, group: str) -> dict[str, FieldInfo]:
    sites = model_module(model, "instance").Instance.model_fields[group].annotation
    return typing.get_args(sites)[0].model_fields


def _is_list(field: FieldInfo) -> bool:
    return typing.get_origin(field.annotation) is list


def _likely_model(tables: Mapping[str, Table]) -> str:
    """Return the one model that has a use for most of the columns, and lacks none."""

    def fit(model: str) -> tuple[bool, int]:
        found = [
            (bool(_columns(table, name, field)), field.is_required())
            for group, table in tables.items()
            for name, field in _site_fields(model, group).items()
        ]
        complete = all(given for given, required in found if required)
        return complete, sum(given for given, _ in found)

    fits = {model: fit(model) for model in MODELS if _suits_tables(model)}
    best = [model for model in fits if fits[model] == max(fits.values())]
    if len(best) > 1:
        raise InputError(f"the columns suit {' and '.join(best)} alike; choose one with --model")
    return best[0]


def _columns(table: Table, name: str, field: FieldInfo) -> list[str]:
    """Return the field's column, or for a list its numbered columns: `price 1`, `price 2`, …"""
    for spelling in (name, *_OTHER_NAMES.get(name, ())):
        if column := table.find(spelling):
            return [column]
    pattern = re.compile(rf"{loose(name).removesuffix('s')}s?(\d+)")
    numbered = {int(m[1]): c for c in table.columns if (m := pattern.fullmatch(loose(c)))}
    return [numbered[number] for number in sorted(numbered)] if _is_list(field) else []


def _sites(
    table: Table, declared: Mapping[str, FieldInfo], common: Mapping[str, Any], warn: Warn
) -> list[dict[str, Any]]:
    columns = {name: _columns(table, name, field) for name, field in declared.items()}
    absent = {loose(name): name for name in declared if not columns[name] and name not in common}
    unused = [c for c in table.columns if not any(c in used for used in columns.values())]
    for column in unused:
        if meant := difflib.get_close_matches(loose(column), absent, n=1, cutoff=0.8):
            raise table.error(f"unknown column {column!r}; did you mean {absent[meant[0]]!r}?")
    for name in absent.values():
        if declared[name].is_required():
            raise table.error(
                f"a column {name!r} is required; there are {', '.join(table.columns)}"
            )
    ignored = [f"no use is made of the columns {', '.join(map(repr, unused))}"] if unused else []
    for note in (*table.notes, *ignored):
        warn(str(table.error(note)))

    sites = [dict(common) for _ in range(len(table))]
    for name, found in columns.items():
        values = _values(table, found, name, declared[name]) if found else []
        for site, value in zip(sites, values, strict=False):
            if value not in (None, "", []):
                site[name] = value
    return sites


def _values(table: Table, columns: list[str], name: str, field: FieldInfo) -> list[Any]:
    if name == "name":
        return table.text(columns[0])
    for column in columns:
        for index, text in enumerate(table.text(column)):
            # An empty capacity means no limit, which a failed formula must not be taken for.
            if text.startswith("#") or text.casefold() == "nan":
                raise table.error(f"{text[:60]!r} is not a number", index, column)
    if _is_list(field) and len(columns) == 1:
        return [
            _listed(table, index, columns[0], text)
            for index, text in enumerate(table.text(columns[0]))
        ]
    rows = zip(*map(table.numbers, columns), strict=True)
    given = [[number for number in row if not math.isnan(number)] for row in rows]
    return given if _is_list(field) else [row[0] if row else None for row in given]


def _listed(table: Table, index: int, column: str, text: str) -> list[float]:
    """Read a cell such as `5; 4.5; 4`, `5 4.5 4` or `[5, 4.5, 4]`."""
    bracketed, numbers = text.startswith("["), []
    for word in re.split(r"[\s,;|]+" if bracketed else r",?[\s;|]+", text.strip("[] ")):
        fits = readings(word)
        if not is_missing(word):
            if not fits or ("," in word and len(set(fits.values())) > 1):
                cause = f"{text[:60]!r} is not a list of numbers, such as 5; 4.5; 4"
                raise table.error(cause, index, column)
            numbers.append(next(iter(fits.values())))
    return numbers


def _in_tables(error: InputError, tables: Mapping[str, Table], model: str) -> InputError:
    """Name the row and column of a mistake, or say how to give a field that is missing."""
    if found := _ROW.fullmatch(str(error)):
        group, index, field, cause = found.groups()
        cause = cause.replace("this key is required", "a value is required")
        return tables[group].error(
            cause, int(index), field and (tables[group].find(field) or field)
        )
    if needed := re.match(r"(\w+)(: this key)? is required", str(error)):
        why = "" if needed[2] else f" ({error.cause})"
        return InputError(f"the {model} model needs --field {needed[1]}=VALUE{why}")
    return error
