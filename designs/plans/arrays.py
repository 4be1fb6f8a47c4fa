"""Taguchi's orthogonal arrays, with levels counted from 0."""

import functools
import itertools
import math
import re
from collections.abc import Sequence

import numpy as np

from orthotune.designs.plans.array_tables import TABLES
from orthotune.designs.plans.factors import DesignError

STANDARD = (
    *("L4(2^3)", "L8(2^7)", "L8(4^1 2^4)", "L9(3^4)", "L12(2^11)", "L16(2^15)", "L16(4^5)"),
    *("L16(8^1 2^8)", "L18(2^1 3^7)", "L18(6^1 3^6)", "L25(5^6)", "L27(3^13)", "L27(9^1 3^9)"),
    *("L32(2^31)", "L32(2^1 4^9)", "L36(2^11 3^12)", "L36(2^3 3^13)", "L49(7^8)"),
    *("L50(2^1 5^11)", "L54(2^1 3^25)", "L64(2^63)", "L64(4^21)", "L81(3^40)"),
)
"""In order of size. The name gives the rows, and the number of columns with each level count."""

_MOST_ROWS = 81


def full_factorial(levels: Sequence[int]) -> np.ndarray:
    """Return every combination, with the last factor changing fastest."""
    return np.array(list(itertools.product(*map(range, levels))), dtype=int)


@functools.cache
def standard_array(name: str) -> np.ndarray:
    """Return the array with one of the `STANDARD` names."""
    if name in TABLES:
        return np.array([list(map(int, row)) for row in TABLES[name].split()])
    match name:
        case "L8(4^1 2^4)":
            return _merged(standard_array("L8(2^7)"), 3)
        case "L16(8^1 2^8)":
            return _merged(standard_array("L16(2^15)"), 7)
        case "L27(9^1 3^9)":
            return _merged(standard_array("L27(3^13)"), 4)
        case "L36(2^3 3^13)":
            merged = _merged(standard_array("L36(2^11 3^12)"), 11)
            twelve = merged[:, 0]
            return np.column_stack([_split(twelve % 4), twelve // 4, merged[:, 1:]])
        case "L49(7^8)":
            first, second = full_factorial([7, 7]).T
            return np.column_stack([first, *((second + n * first) % 7 for n in range(7))])
        case "L64(2^63)":
            return np.hstack([_split(column) for column in standard_array("L64(4^21)").T])
    prime = int(name[name.index("(") + 1])
    return _linear(prime, round(math.log(_rows(name), prime)))


def smallest_array(levels: Sequence[int], name: str | None = None) -> tuple[str, np.ndarray]:
    """Return the name of the smallest array for factors with these level counts, and their columns.

    The full factorial is taken where it is smaller. Only if nothing fits exactly does a factor go
    in a column with more levels, some of which it repeats (Taguchi's dummy levels). `name`, such
    as `L27` or `L16(4^5)`, asks for one array.
    """
    names = STANDARD if name is None else _named(name)
    combinations = math.prod(levels)
    for dummies in (False, True):
        for candidate in names:
            if name is None and combinations < _rows(candidate):
                break
            if (columns := _fitted(standard_array(candidate), levels, dummies)) is not None:
                return candidate + (" with dummy levels" if dummies else ""), columns
        if name is None and combinations <= _MOST_ROWS:
            return f"L{combinations} (every combination)", full_factorial(levels)
    counts = ", ".join(f"{levels.count(n)} with {n} levels" for n in sorted(set(levels)))
    subject = "no standard array has" if name is None else f"the array {name} has no"
    raise DesignError(f"{subject} room for these factors: {counts}")


def _rows(name: str) -> int:
    return int(name[1 : name.index("(")])


def _named(name: str) -> list[str]:
    plain = re.sub(r"\s", "", name).upper()
    found = [n for n in STANDARD if plain in (n.replace(" ", ""), f"L{_rows(n)}")]
    if not found:
        raise DesignError(f"unknown array {name!r}; choose from {', '.join(STANDARD)}")
    return found


def _linear(prime: int, basic: int) -> np.ndarray:
    """Return each basic column, and after it its sums with multiples of the earlier basic ones."""
    weights = [
        [*reversed(earlier), 1, *[0] * (basic - 1 - count)]
        for count in range(basic)
        for earlier in itertools.product(range(prime), repeat=count)
    ]
    return full_factorial([prime] * basic) @ np.array(weights).T % prime


def _merged(array: np.ndarray, count: int) -> np.ndarray:
    """Replace the first columns with one that has a level for each of their combinations."""
    _, combination = np.unique(array[:, :count], axis=0, return_inverse=True)
    return np.column_stack([combination, array[:, count:]])


def _split(column: np.ndarray) -> np.ndarray:
    """Turn a column with four levels into three with two."""
    return np.column_stack([column // 2, column % 2, (column // 2 + column) % 2])


def _fitted(array: np.ndarray, levels: Sequence[int], dummies: bool) -> np.ndarray | None:
    """Give each factor a column, or return None if they run out.

    Among equal columns the one that aliases least with interactions is taken: the one with the
    least third and fourth moments of the rows' coincidences (Xu's moment aberration).
    """
    free = list(array.T)
    chosen = np.zeros((len(array), len(levels)), dtype=int)
    alike = np.zeros((len(array), len(array)), dtype=np.int64)
    for factor in sorted(range(len(levels)), key=lambda factor: -levels[factor]):
        count = levels[factor]
        if count == 2 and all(column.max() != 1 for column in free):
            free = [
                c for column in free for c in (_split(column).T if column.max() == 3 else [column])
            ]
        options = []
        for position, column in enumerate(free):
            size, folded = column.max() + 1, column % count
            if size % count == 0 or (dummies and size > count):
                moved = alike + (folded[:, None] == folded)
                options.append((size, (moved**3).sum(), (moved**4).sum(), position))
        if not options:
            return None
        chosen[:, factor] = free.pop(min(options)[-1]) % count
        alike += chosen[:, [factor]] == chosen[:, factor]
    return chosen
