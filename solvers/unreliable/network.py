"""An `unreliable` instance as a network for the shared kernels."""

import math

import numpy as np

from orthotune.solvers.caching import per_instance
from orthotune.solvers.location.network import (
    LINEAR,
    ROOT,
    Network,
    assemble,
    blank_sites,
    unit_costs,
)
from orthotune.solvers.unreliable.instance import Depot, Instance


@per_instance
def network_of(instance: Instance) -> Network:
    """Eq. 16 of Aryanezhad et al. (2011): weighted linear costs, and k·sqrt(D) at each depot."""
    sites, weight = blank_sites(instance), instance.transport_weight
    factors = np.array([_stock_factor(instance, depot) for depot in instance.depots])
    sites["kind"][:-1] = np.where(factors > 0, ROOT, LINEAR)
    sites["root_demand"][:-1] = factors**2
    sites["capacity"][:-1] = [depot.limit for depot in instance.depots]
    costs = unit_costs(instance)
    costs[:-1] += [[depot.inbound_cost] for depot in instance.depots]
    costs[:-1] *= weight
    lost = [customer.lost_sale_cost for customer in instance.customers]
    costs[-1] = [math.inf if cost is None else weight * cost for cost in lost]
    return assemble(instance, sites, costs, open_depots=instance.open_depots)


def _stock_factor(instance: Instance, depot: Depot) -> float:
    """Return k."""
    holding = instance.inventory_weight * instance.holding_cost
    ordering = depot.order_cost + instance.transport_weight * depot.shipment_cost
    working = math.sqrt(2 * ordering * holding * depot.yield_moment(2)) / depot.yield_moment(1)
    return working + holding * instance.service_z * math.sqrt(instance.lead_time)
