"""The instances of section 4 of Hajian Heidary et al. (2015)."""

from typing import Any

import numpy as np

RISING_PRICES = ((5, 8), (9, 12), (13, 15))
TABLE_1_DEPOTS = (([10, 6], [3000]), ([12, 6], [2000]), ([12, 5], [4000]))
TABLE_1_DEMANDS = (800, 1000, 1200, 900, 1100)


def generate(
    seed: int,
    *,
    depots: int,
    customers: int,
    policy: str,
    prices: str,
    transport_rate: float,
    example: bool,
) -> dict[str, Any]:
    """Draw an instance. The printed price ranges rise, so by default their order is reversed."""
    rng = np.random.default_rng(seed)
    ranges = RISING_PRICES if prices == "printed" else RISING_PRICES[::-1]

    def tariff() -> tuple[list[float], list[int]]:
        rates = [round(rng.uniform(*limits), 2) for limits in ranges]
        return rates, [int(rng.integers(800, 1300)), int(rng.integers(1300, 2201))]

    tariffs = TABLE_1_DEPOTS if example else [tariff() for _ in range(depots)]
    demands = TABLE_1_DEMANDS if example else rng.integers(200, 401, customers).tolist()
    instance: dict[str, Any] = {
        "model": "discount",
        "policy": policy,
        "deterioration_rate": 0.01,
        "deterioration_cost": 5,
        "holding_cost": 10,
        "depots": [
            {"fixed_cost": 10_000, "order_cost": 500, "prices": [*rates], "breakpoints": [*edges]}
            for rates, edges in tariffs
        ],
        "customers": [{"demand": demand} for demand in demands],
    }
    if transport_rate:
        instance["transport_rate"] = transport_rate
        for place in instance["depots"] + instance["customers"]:
            place["x"], place["y"] = rng.uniform(0, 100, 2).round(2).tolist()
    return instance
