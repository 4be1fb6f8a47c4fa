"""Prodhon's format, in which the Prins, Barreto and Tuzun sets are published.

It is a list of numbers: the customers n and the depots m; m, then n points; the vehicle capacity;
m depot capacities; n demands; m opening costs; the cost of a route; and a flag. With the flag 1 a
leg costs its length. With 0 it costs 100 times its length, rounded up: the authors' note says
truncated, but their published values need rounding up.
"""

import math
from itertools import islice
from pathlib import Path
from typing import Any

from orthotune.inputs.errors import InputError


def read(text: str, path: Path) -> list[dict[str, Any]] | None:
    """Return the file's one instance, or None if the text is in another format."""
    words = [
        (number, word)
        for number, line in enumerate(text.split("\n"), 1)
        for word in line.partition("#")[0].split()
    ]
    if len(words) < 2 or not all(word.isdecimal() and len(word) < 9 for _, word in words[:2]):
        return None
    customers, depots = int(words[0][1]), int(words[1][1])
    parts = {
        "counts": 2,
        "depots' coordinates": 2 * depots,
        "customers' coordinates": 2 * customers,
        "vehicle capacity": 1,
        "depots' capacities": depots,
        "demands": customers,
        "opening costs": depots,
        "route cost": 1,
        "cost flag": 1,
    }
    size = sum(parts.values())
    # Other formats open with two counts too, but on one line.
    counts_stand_alone = len({line for line, _ in words[:3]}) == len(words[:3])
    if not counts_stand_alone and (len(words) != size or words[-1][1] not in ("0", "1")):
        return None
    if len(words) > size and math.isfinite(_number(words[size][1])):
        if path.suffix.lower() != ".dat":
            return None
        cause = f"there are more numbers than {customers} customers and {depots} depots need"
        raise InputError(cause, path, f"line {words[size][0]}")
    return [_instance(_split(words, parts, path), path)]


def _number(word: str) -> float:
    try:
        return float(word.replace(",", "."))
    except ValueError:
        return math.nan


def _split(words: list[tuple[int, str]], parts: dict[str, int], path: Path) -> list[list[float]]:
    rest, lists = iter(words), []
    for part, count in parts.items():
        taken = list(islice(rest, count))
        for line, word in taken:
            if not math.isfinite(_number(word)):
                cause = f"{word[:40]!r} in the {part} is not a number"
                raise InputError(cause, path, f"line {line}")
        if len(taken) < count:
            cause = (
                f"the file is truncated: it ends at the {part}, after {len(words)} of "
                f"{sum(parts.values())} numbers"
            )
            raise InputError(cause, path, f"line {words[-1][0]}")
        lists.append([_number(word) for _, word in taken])
    return lists


def _instance(lists: list[list[float]], path: Path) -> dict[str, Any]:
    _, depots, customers, (vehicle,), capacities, demands, fixed, (route_cost,), (flag,) = lists
    if flag not in (0, 1):
        raise InputError(f"should be 0 (whole costs) or 1, not {flag:g}", path, "the last number")
    return {
        "model": "routing",
        "name": path.stem,
        "vehicle_capacity": vehicle,
        "route_cost": route_cost,
        **({} if flag else {"distance_scale": 100, "distance_rounding": "up"}),
        "depots": [
            {"x": x, "y": y, "fixed_cost": cost, "capacity": capacity}
            for x, y, cost, capacity in zip(
                depots[::2], depots[1::2], fixed, capacities, strict=True
            )
        ],
        "customers": [
            {"x": x, "y": y, "demand": demand}
            for x, y, demand in zip(customers[::2], customers[1::2], demands, strict=True)
        ],
    }
