"""Reading what a target returns."""

import math
import reprlib
from collections.abc import Mapping
from typing import Any

from orthotune.cluster.work import CallError
from orthotune.tuning.targets.base import Reported

MAX_METRICS = 100


def read_report(returned: Any) -> Reported:
    """Read a number, or a mapping with `cost`, maybe `seconds`, and any further figures."""
    fields = returned if isinstance(returned, Mapping) else {"cost": returned}
    cost = _number(fields.get("cost"))
    if cost is None:
        shown = reprlib.repr(returned)
        raise CallError(f'the target must return a number or a dict with "cost", not {shown}')
    figures = {
        str(name): figure
        for name, value in fields.items()
        if name != "cost" and (figure := _number(value)) is not None and math.isfinite(figure)
    }
    seconds = figures.pop("seconds", None)
    return Reported(cost, seconds, dict(list(figures.items())[:MAX_METRICS]) or None)


def _number(value: Any) -> float | None:
    if isinstance(value, str | bytes):
        return None
    try:
        return float(value)
    except (TypeError, ValueError):
        return None
    except OverflowError:
        return math.inf
