"""Instances from files, recognised by their content. No numba is loaded."""

import importlib.util
import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from orthotune.inputs.errors import InputError
from orthotune.inputs.schema import plain_key, validate
from orthotune.inputs.text import parse_json, read_text
from orthotune.solvers.catalog import MODELS, find_model, model_module


def read_instance(
    path: str | PathLike[str], model: str | None = None, fields: Mapping[str, Any] | None = None
) -> Any:
    """Return the checked `Instance` in a file. `FILE#N` is the Nth problem of several, from 1.

    `fields` add to the file's top-level fields, or replace them.
    """
    file, number = split_number(path)
    problems = _read_problems(file, model)
    count = len(problems)
    if number is None and count > 1:
        cause = f"this file holds {count} problems; name one, from {file.name}#1 to #{count}"
        raise InputError(cause, file)
    if number is not None and not 1 <= number <= count:
        raise InputError(f"there is no problem {number}; the file holds {count}", file)
    return parse_instance(problems[(number or 1) - 1], model, fields, path)


def count_instances(path: str | PathLike[str], model: str | None = None) -> int:
    """Return how many problems a file holds."""
    file, number = split_number(path)
    return len(_read_problems(file, model)) if number is None else 1


def split_number(path: str | PathLike[str]) -> tuple[Path, int | None]:
    """Split `FILE#N` into the file and N, unless a file has that very name."""
    numbered = re.fullmatch(r"(.+)#(\d{1,9})", str(path))
    if numbered is None or Path(path).exists():
        return Path(path), None
    return Path(numbered[1]), int(numbered[2])


def parse_instance(
    data: Any,
    model: str | None = None,
    fields: Mapping[str, Any] | None = None,
    file: str | PathLike[str] | None = None,
) -> Any:
    """Return the checked `Instance` for an instance's JSON. `file` is named in messages."""
    if not isinstance(data, dict):
        raise InputError('an instance is a JSON object with a "model"', file)
    replaced = {plain_key(key) for key in fields or {}}
    data = {key: value for key, value in data.items() if plain_key(key) not in replaced}
    data.update(fields or {})
    stated = [data.pop(key) for key in list(data) if plain_key(key) == "model"]
    if not stated and model is None:
        raise InputError(f"this key is required, as one of {', '.join(MODELS)}", file, "model")
    try:
        name = find_model(str(stated[0] if stated else model)).name
    except InputError as error:
        raise error.within(file, "model") from None
    if model is not None and name != find_model(model).name:
        raise InputError(f"this is a {name} instance, and a {model} instance is needed", file)
    return validate(model_module(name, "instance").Instance, {"model": name, **data}, file)


def _read_problems(path: Path, model: str | None) -> list[Any]:
    text = read_text(path)
    if not text.strip() or text.lstrip().startswith(("{", "[")):
        data = parse_json(text, path)
        return data if isinstance(data, list) and data else [data]
    return _read_public(text, path, model)


def _read_public(text: str, path: Path, model: str | None) -> list[Any]:
    """Try the wanted model's formats first. Another model's match makes for a clearer refusal."""
    wanted = None if model is None else find_model(model).name
    for name in sorted(MODELS, key=lambda name: name != wanted):
        if importlib.util.find_spec(f"orthotune.solvers.{name}") is None:
            continue
        if importlib.util.find_spec(f"orthotune.solvers.{name}.formats") is None:
            continue
        try:
            problems = model_module(name, "formats").read(text, path)
        except InputError as error:
            raise error.within(path) from None
        if problems:
            return problems
    kind = f"of the {wanted} model" if wanted else "that a built-in model reads"
    raise InputError(f"this is neither instance JSON nor a public format {kind}", path)
