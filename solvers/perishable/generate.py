"""The instances of section 5 of Firoozi et al. (2013), on Daskin's nodes or random ones."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from orthotune.solvers.location.daskin import sites_and_customers
from orthotune.solvers.location.nodes import Node


def generate(
    seed: int, *, depots: int, customers: int, table: str, **options: Any
) -> dict[str, Any]:
    """Draw an instance."""
    rng = np.random.default_rng(seed)
    return on_nodes(rng, *sites_and_customers(rng, table, depots, customers), **options)


def on_nodes(
    rng: np.random.Generator,
    sites: Sequence[Node],
    customers: Sequence[Node],
    *,
    lifetime_days: float,
    holding_cost: float,
    transport_rate: float,
    fixed_cost_factor: float,
    variance_factor: float,
    variance_spread: float,
) -> dict[str, Any]:
    """Give nodes the paper's costs. It states no service level, so we take 97.5%."""
    terms = {"order_cost": 100, "holding_cost": holding_cost, "lead_days": 1}
    ratios = (variance_factor * variance_spread ** rng.uniform(-1, 1, len(customers))).tolist()
    return {
        "model": "perishable",
        "lifetime_days": lifetime_days,
        "service_z": 1.96,
        "transport_rate": transport_rate,
        "depots": [
            {**node.place(), "fixed_cost": 10 * node.fixed_cost * fixed_cost_factor, **terms}
            for node in sites
        ],
        "customers": [
            {**node.place(), "demand": node.demand, "variance": ratio * node.demand}
            for node, ratio in zip(customers, ratios, strict=True)
        ],
    }
