"""A `discount` instance as a network for the shared kernels."""

import math

import numpy as np

from orthotune.solvers.caching import per_instance
from orthotune.solvers.discount.cost import freight
from orthotune.solvers.discount.instance import Instance
from orthotune.solvers.location.instance import ROUNDING
from orthotune.solvers.location.network import (
    BAND,
    BANDS,
    Network,
    assemble,
    blank_sites,
    unit_costs,
)


@per_instance
def network_of(instance: Instance) -> Network:
    """Write the stock term as sqrt(2A(h + θp)·D + 2Aθ·freight), and freight as a line a band."""
    sites = blank_sites(instance)
    ordering = 2 * np.array([depot.order_cost for depot in instance.depots])
    decay = instance.deterioration_rate
    carrying = instance.holding_cost + decay * instance.deterioration_cost
    sites["kind"][:-1] = BANDS
    sites["root_demand"][:-1] = ordering * carrying
    sites["root_freight"][:-1] = ordering * decay

    widest = max(len(depot.prices) for depot in instance.depots)
    bands = np.zeros((len(instance.depots), widest), BAND)
    bands["top"] = math.inf
    incremental = instance.policy == "incremental"
    for row, depot in zip(bands, instance.depots, strict=True):
        edges = [0.0, *depot.breakpoints, math.inf]
        for band, price in enumerate(depot.prices):
            low, top = edges[band : band + 2]
            base = freight(instance.policy, depot, low) - price * low if incremental else 0.0
            row[band] = (top * (1 + ROUNDING), base, price)
    network = assemble(instance, sites, unit_costs(instance), bands=bands, monotone=incremental)
    # Prices that rise act like capacities.
    rising = any(depot.prices != sorted(depot.prices, reverse=True) for depot in instance.depots)
    return network._replace(lumpy=network.lumpy or rising)
