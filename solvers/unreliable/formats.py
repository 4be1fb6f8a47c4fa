"""Daskin's node tables, and the classic location problems that this model holds when h = 0.

    OR-Library uncapacitated   m n, m × (capacity, fixed cost), n × (demand, m costs)
    Holmberg                   m n, m × (capacity, fixed cost), n demands, m × n costs
    capacitated p-median       K, K × (number, best known, n p capacity, n × (number x y demand))

Each cost there covers a customer's whole demand, so it is divided by the demand.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np

from orthotune.inputs.errors import InputError
from orthotune.solvers.location import daskin
from orthotune.solvers.location.instance import MAX_DEPOTS

NO_DEMAND = 1e-15
"""Stands for a demand of 0, so that the customer's cost survives division by its demand."""
LEAST_LEAD, CERTAIN_LEAD = 0.15, 0.5
"""By how much the numbers must favour an order: with no help from line breaks, and against them."""


class _Numbers:
    """The numbers that a text starts with, and the line of each."""

    def __init__(self, text: str, path: Path) -> None:
        self.path = path
        split = [line.partition("#")[0].split() for line in text.split("\n")]
        self.words = [word for words in split for word in words]
        self.lines = np.repeat(np.arange(1, len(split) + 1), [len(words) for words in split])
        values = []
        for word in self.words:
            try:
                value = float(word)
            except ValueError:
                # OR-Library's three largest files have this word in place of each capacity.
                value = 0.0 if word.casefold() == "capacity" else math.nan
            if not math.isfinite(value):
                break
            values.append(value)
        self.values = np.array(values)

    def take(self, start: int, count: int, what: str) -> np.ndarray:
        """Return `count` numbers from position `start`, or say what stands there instead."""
        have = len(self.values)
        if start + count <= have:
            return self.values[start : start + count]
        if have < len(self.words):
            raise self.error(f"{self.words[have][:40]!r} is not a number", have)
        cause = f"the file is truncated: {what} need {start + count} numbers, and it has {have}"
        raise self.error(cause, have - 1)

    def end_at(self, position: int, what: str) -> None:
        if len(self.values) > position:
            raise self.error(f"there are more numbers than {what} need", position)

    def counts(self, start: int, count: int) -> list[int] | None:
        """Return so many numbers from `start`, if all of them are whole and above 0."""
        values = self.values[start : start + count]
        whole = len(values) == count and all(value > 0 and value % 1 == 0 for value in values)
        return [int(value) for value in values] if whole else None

    def start_lines(self, positions: np.ndarray) -> bool:
        return bool((self.lines[positions] > self.lines[positions - 1]).all())

    def error(self, cause: str, position: int) -> InputError:
        return InputError(cause, self.path, f"line {self.lines[position]}")


def read(text: str, path: Path) -> list[dict[str, Any]] | None:
    """Return the file's instances, or None if the text is in another format."""
    if found := daskin.read_as("unreliable", text, path):
        return found
    numbers = _Numbers(text, path)
    return _medians(numbers) or _facilities(numbers)


def _medians(numbers: _Numbers) -> list[dict[str, Any]] | None:
    """Read capacitated p-median problems. A single one may lack the count before it."""

    def starts_problem(at: int) -> bool:
        sizes = numbers.counts(at + 2, 2)
        if sizes is None or sizes[1] > sizes[0]:
            return False
        labels = numbers.values[at + 5 :: 4][: min(sizes[0], 8)].tolist()
        return len(labels) > 1 and labels == list(range(1, len(labels) + 1))

    if (stated := numbers.counts(0, 1)) and starts_problem(1):
        count, at = stated[0], 1
    elif starts_problem(0):
        count, at = 1, 0
    else:
        return None
    problems = []
    for number in range(1, count + 1):
        what = f"the first {number} of {count} problems"
        _, _, size, medians, capacity = numbers.take(at, 5, what).tolist()
        if numbers.counts(at + 2, 2) is None or size > MAX_DEPOTS:
            cause = f"problem {number} needs whole counts of points (to {MAX_DEPOTS}) and medians"
            raise numbers.error(cause, at + 2)
        points = numbers.take(at + 5, 4 * int(size), what).reshape(-1, 4)
        if len(astray := np.flatnonzero(points[:, 0] != np.arange(1, size + 1))):
            cause = f"point {astray[0] + 1} of problem {number} should start here"
            raise numbers.error(cause, at + 5 + 4 * astray[0])
        at += 5 + points.size
        x, y, demands = points[:, 1:].T
        costs = np.floor(np.sqrt((x - x[:, None]) ** 2 + (y - y[:, None]) ** 2))
        problem = _instance(np.full(len(x), capacity), np.zeros(len(x)), demands, costs)
        for kind in ("depots", "customers"):
            for place, east, north in zip(problem[kind], x.tolist(), y.tolist(), strict=True):
                place.update(x=east, y=north)
        name = f"{numbers.path.stem}#{number}"
        problems.append({"name": name, "open_depots": int(medians), **problem})
    numbers.end_at(at, f"{count} problems")
    return problems


def _facilities(numbers: _Numbers) -> list[dict[str, Any]] | None:
    sizes = numbers.counts(0, 2)
    if sizes is None:
        return None
    depots, customers = sizes
    start, count = 2 + 2 * depots, customers * (depots + 1)
    sizes_have_a_line = np.count_nonzero(numbers.lines == numbers.lines[0]) == 2
    if len(numbers.values) != start + count and not sizes_have_a_line:
        return None
    what = f"{depots} sites and {customers} customers"
    body = numbers.take(start, count, what)
    numbers.end_at(start + count, what)
    capacities, fixed = numbers.values[2:start].reshape(-1, 2).T
    if not capacities.any() or _is_by_customer(numbers, start, depots, customers):
        rows = body.reshape(customers, -1)
        problem = _instance(None, fixed, rows[:, 0], rows[:, 1:].T)
    else:
        rows = body.reshape(-1, customers)
        problem = _instance(capacities, fixed, rows[0], rows[1:])
    return [{"name": numbers.path.stem, **problem}]


def _is_by_customer(numbers: _Numbers, start: int, depots: int, customers: int) -> bool:
    """Tell OR-Library's order from Holmberg's, which has the same header and length.

    Line breaks carry no meaning in either, but nearly always show the order: a lone demand
    before each row of costs, or rows that start their lines. Where they do not, the order is the
    one whose supposed demands look least like its supposed costs.
    """
    body = numbers.values[start:]
    by_customer, by_site = np.arange(customers) * (depots + 1), np.arange(customers)
    customer_rows = numbers.start_lines(start + by_customer)
    site_rows = numbers.start_lines(start + np.arange(depots + 1) * customers)
    # Lines that are merely wrapped at one width can start rows by chance.
    widths = np.unique(numbers.lines[start : len(numbers.values)], return_counts=True)[1]
    wrapped = len(set(widths[:-1].tolist())) == 1 and customers >= 10
    lead = _unlikeness(body, by_customer) - _unlikeness(body, by_site)
    if customer_rows != site_rows and not (wrapped and abs(lead) >= CERTAIN_LEAD):
        return customer_rows
    if abs(lead) >= LEAST_LEAD:
        return lead > 0
    raise InputError(
        "this could be OR-Library's order or Holmberg's; put each customer's demand on a line of "
        "its own (OR-Library), or all the demands on one line (Holmberg)",
        numbers.path,
    )


def _unlikeness(body: np.ndarray, positions: np.ndarray) -> float:
    """Return how far the numbers at `positions` differ from the rest, in size or in wholeness."""
    picked, rest = np.sort(body[positions]), np.sort(np.delete(body, positions))
    below = [np.searchsorted(part, body, side="right") / len(part) for part in (picked, rest)]
    in_size = np.abs(below[0] - below[1]).max()  # the Kolmogorov-Smirnov distance
    return float(max(in_size, np.mean(picked % 1 == 0) - np.mean(rest % 1 == 0)))


def _instance(
    capacities: np.ndarray | None, fixed: np.ndarray, demands: np.ndarray, costs: np.ndarray
) -> dict[str, Any]:
    demands = np.where(demands == 0, NO_DEMAND, demands)
    depots = [{"fixed_cost": cost, "order_cost": 0.0} for cost in fixed.tolist()]
    if capacities is not None:
        for depot, capacity in zip(depots, capacities.tolist(), strict=True):
            depot["capacity"] = capacity
    return {
        "model": "unreliable",
        "holding_cost": 0.0,
        "service_z": 0.0,
        "lead_time": 0.0,
        "depots": depots,
        "customers": [{"demand": demand} for demand in demands.tolist()],
        "unit_cost": (costs / demands).tolist(),
    }
