"""Random instances with the sizes of Table 1 and the uniform ranges of Table 2."""

import math
from typing import Any

import numpy as np

from orthotune.inputs.errors import InputError
from orthotune.solvers.production.chain import chain_of
from orthotune.solvers.production.instance import Instance, Line, check_counts
from orthotune.solvers.production.shares import find_shares

SIZES = ((3, 6, 3, 3), (6, 8, 9, 5), (8, 10, 10, 6), (9, 12, 11, 7), (13, 16, 17, 8))
"""Plants, depots, customers and products."""

# Each field's lowest value, highest value and decimals.
_LINE = {
    "production_rate": (5000, 12000, 0),
    "demand_rate": (4000, 5000, 0),
    "capacity": (10000, 20000, 0),
    "setup_time": (0.0025, 0.0045, 4),
    "defect_rate": (0, 0.09, 3),
    "scrap_rate": (0.04, 0.06, 3),
    "rework_scrap_rate": (0, 0.9, 2),
    "production_cost": (4, 8, 2),
    "inspection_cost": (1, 3, 2),
    "rework_cost": (4, 8, 2),
    "setup_cost": (1, 4, 2),
    "holding_cost": (2, 30, 2),
    "defect_holding_cost": (4, 8, 2),
    "defect_transport_cost": (3, 7, 2),
    "scrap_cost": (8, 14, 2),
}
LEAST_GOOD = 0.85
"""No line of Table 2 ships a smaller share of its lot."""
HEADROOM = 1.05
"""Limits that leave no feasible plan grow in steps of this factor."""


def generate(
    seed: int, size: int, plants: int, depots: int, customers: int, products: int
) -> dict[str, Any]:
    given = (plants, depots, customers, products)
    counts = [count or usual for count, usual in zip(given, SIZES[size - 1], strict=True)]
    try:
        check_counts(*counts)
    except ValueError as error:
        raise InputError(str(error)) from None
    plants, depots, customers, products = counts
    rng = np.random.default_rng(seed)

    def draw(low: float, high: float, decimals: int = 0, *shape: int) -> Any:
        values = np.round(rng.uniform(low, high, shape), decimals)
        return (values if decimals else values.astype(int)).tolist()

    def line() -> dict[str, float]:
        while True:
            fields = {name: draw(*limits) for name, limits in _LINE.items()}
            drawn = Line.model_construct(**fields)
            if drawn.stock_after_run > 0 and drawn.stock_after_rework > 0:
                return fields

    def plant() -> dict[str, Any]:
        lines = [line() for _ in range(products)]
        return {"storage": draw(2000, 3000), "budget": draw(1e8, 4e8), "lines": lines}

    def depot() -> dict[str, Any]:
        return {"capacity": draw(24000, 30000), "product_capacity": draw(10000, 18000, 0, products)}

    def customer() -> dict[str, Any]:
        demand = draw(500, 700, 0, products)
        capacity = max(draw(15500, 28900), sum(demand))
        limits = {"capacity": capacity, "product_capacity": draw(4000, 8500, 0, products)}
        return {"demand": demand, **limits}

    data = {
        "model": "production",
        "name": f"production-{'x'.join(map(str, counts))}-{seed}",
        "products": [{"volume": draw(0.1, 3, 2)} for _ in range(products)],
        "plants": [plant() for _ in range(plants)],
        "depots": [depot() for _ in range(depots)],
        "customers": [customer() for _ in range(customers)],
        "shipment_cost": draw(9, 15, 2, plants, depots, products),
        "delivery_cost": draw(6, 10, 2, depots, customers, products),
    }
    _make_room(data)
    return data


def _make_room(data: dict[str, Any]) -> None:
    """Raise the limits that no plan could meet.

    Table 2's storage is tight from the second size on, and its capacities are too small
    far beyond the fifth.
    """
    totals = np.sum([customer["demand"] for customer in data["customers"]], axis=0)
    plants, depots = data["plants"], data["depots"]
    lines = [line for plant in plants for line in plant["lines"]]
    made = LEAST_GOOD * np.reshape([line["capacity"] for line in lines], (len(plants), -1))
    _scale(lines, "capacity", _shortfall(totals, made.sum(axis=0)))
    stocked = np.sum([depot["product_capacity"] for depot in depots], axis=0)
    _scale(depots, "product_capacity", _shortfall(totals, stocked))
    _scale(depots, "capacity", _shortfall(totals.sum(), sum(d["capacity"] for d in depots)))

    # Only the total demand matters to feasibility, and one customer is quicker to check.
    merged: dict[str, Any] = {"customers": [{"demand": totals.tolist()}]}
    merged["delivery_cost"] = [row[:1] for row in data["delivery_cost"]]
    chain = chain_of(Instance.model_validate(data | merged))
    for echelon, sites, fields in (
        (chain.plants, plants, ("storage", "budget")),
        (chain.depots, depots, ("capacity",)),
    ):
        factor = 1.0
        while find_shares(echelon._replace(limits=echelon.limits * factor)) is None:
            factor *= HEADROOM
        for field in fields:
            _scale(sites, field, factor * HEADROOM if factor > 1 else 1.0)


def _shortfall(needed: np.ndarray, available: np.ndarray | float) -> float:
    """Return 1 if there is enough with some headroom, or else a factor that leaves half spare."""
    ratio = float(np.max(needed / available))
    return 1.0 if ratio * HEADROOM < 1 else 2 * ratio


def _scale(sites: list[dict[str, Any]], field: str, factor: float) -> None:
    for site in sites:
        limit = site[field]
        many = isinstance(limit, list)
        site[field] = [math.ceil(x * factor) for x in limit] if many else math.ceil(limit * factor)
