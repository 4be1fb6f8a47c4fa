"""The built-in models and solvers by name, and the check of their settings. No numba is loaded."""

import functools
import importlib
import math
import numbers
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any

from orthotune.inputs.errors import InputError, unknown
from orthotune.inputs.schema import plain_key
from orthotune.solvers.base import Model, Parameter, Solver, Value

MODELS = ("routing", "perishable", "unreliable", "discount", "production")
"""A public file that suits several models is read as the first of them."""

_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}
_MAX_WHOLE = 2**62  # kernels hold whole numbers in 64 bits


@functools.cache
def find_model(name: str) -> Model:
    spelled = name.strip().casefold()
    if spelled not in MODELS:
        raise InputError(unknown("model", name, MODELS))
    return importlib.import_module(f"orthotune.solvers.{spelled}").MODEL


@functools.cache
def find_solver(name: str) -> tuple[Model, Solver]:
    """Return the model and the solver that `MODEL.ALGORITHM` names."""
    model_name, dot, algorithm = name.partition(".")
    if not dot:
        raise InputError(f"a solver is named MODEL.ALGORITHM, such as 'routing.sa', not {name!r}")
    model = find_model(model_name)
    for solver in model.solvers:
        if solver.name == algorithm.strip().casefold().replace("_", "-"):
            return model, solver
    raise InputError(unknown("solver", name, (f"{model.name}.{s.name}" for s in model.solvers)))


@functools.cache
def model_module(model: str, part: str) -> ModuleType:
    """Import one of the modules that `base` lists for a model, such as `cost` or `sa-ga`."""
    package = f"orthotune.solvers.{find_model(model).name}"
    return importlib.import_module(f"{package}.{part.replace('-', '_')}")


def check_settings(
    parameters: Sequence[Parameter], given: Mapping[str, Any] | None
) -> dict[str, Any]:
    """Return a value for every parameter: the given one, converted and checked, or its default."""
    declared = {parameter.name: parameter for parameter in parameters}
    settings = {name: parameter.default for name, parameter in declared.items()}
    for key, value in (given or {}).items():
        name = key if key in declared else plain_key(str(key))
        if name not in declared:
            raise InputError(unknown("parameter", str(key), declared))
        settings[name] = check_value(declared[name], value)
    return settings


def check_value(parameter: Parameter, given: Any) -> Value:
    """Return `given`, which may be text, in the type of the parameter's default."""
    value = _convert(parameter, given)
    if value is not None and parameter.choices and value not in parameter.choices:
        value = None
    if isinstance(value, int | float):
        too_low = parameter.low is not None and value < parameter.low
        too_high = parameter.high is not None and value > parameter.high
        value = None if too_low or too_high else value
    if value is None:
        raise InputError(f"{parameter.name} must be {accepted_values(parameter)}, not {given!r}")
    return value


def accepted_values(parameter: Parameter) -> str:
    """Say in words which values a parameter takes."""
    if parameter.choices:
        return "one of " + ", ".join(map(str, parameter.choices))
    if isinstance(parameter.default, bool):
        return "true or false"
    if isinstance(parameter.default, str):
        return "text"
    kind = "a whole number" if isinstance(parameter.default, int) else "a number"
    if parameter.low is not None and parameter.high is not None:
        return f"{kind} from {parameter.low:.12g} to {parameter.high:.12g}"
    if parameter.low is not None:
        return f"{kind} of at least {parameter.low:.12g}"
    return kind if parameter.high is None else f"{kind} of at most {parameter.high:.12g}"


def _convert(parameter: Parameter, given: Any) -> Value | None:
    if isinstance(parameter.default, bool):
        return _TRUTH.get(str(given).strip().casefold())
    if isinstance(parameter.default, str):
        text = str(given).strip()
        return {plain_key(str(c)): c for c in parameter.choices}.get(plain_key(text), text)
    if isinstance(given, bool):
        return None
    try:
        number = float(given)
    except (TypeError, ValueError, OverflowError):
        return None
    if not math.isfinite(number):
        return None
    if isinstance(parameter.default, float):
        return number
    if not number.is_integer() or abs(number) > _MAX_WHOLE:
        return None
    return int(given) if isinstance(given, numbers.Integral) else int(number)
