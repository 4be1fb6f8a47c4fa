"""A location instance as the arrays that kernels take, and the compiled cost of running a depot."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orthotune.solvers.compiled import inlined, kernel
from orthotune.solvers.location.instance import AnyInstance

LINEAR, ROOT, BANDS, LIFETIME = range(4)
"""A depot's running cost is nothing, k·sqrt(D), freight by bands, or stock with a lifetime."""

ANY_NUMBER = -1

SITE = np.dtype(
    [
        ("kind", np.int64),
        ("fixed", float),
        ("capacity", float),
        ("root_demand", float),  # ROOT and BANDS: the weight of demand under the root
        ("root_freight", float),  # BANDS: the weight of freight under the root
        ("ordering", float),  # LIFETIME, as are the next three
        ("holding", float),
        ("shelf_life", float),
        ("safety", float),  # the safety stock for a variance of 1
    ]
)
BAND = np.dtype([("top", float), ("base", float), ("price", float)])
"""Up to a demand of `top`, freight is base + price·D."""


class Network(NamedTuple):
    """Costs and limits. The last of the `sites` is a dummy depot that takes the lost sales.

    `serve[customer, depot]` is the cost of a customer's whole demand, infinite if the pair is not
    allowed, and `serve_from` is its transpose. `required` is the demand that must be served,
    and with `all_optional` any sale may be lost.
    `wall` is dearer than the best plan, and is what a depot that breaks its lifetime limit costs.
    Where `monotone`, one more customer never makes a depot cheaper to run. Where `lumpy`, two
    moves can pay although neither does alone.
    """

    serve: np.ndarray
    serve_from: np.ndarray
    demand: np.ndarray
    variance: np.ndarray
    sites: np.ndarray
    bands: np.ndarray
    open_depots: int
    required: float
    all_optional: bool
    wall: float
    monotone: bool
    lumpy: bool


def blank_sites(instance: AnyInstance) -> np.ndarray:
    """Return sites with their fixed costs, no capacity limit and no running cost."""
    sites = np.zeros(len(instance.depots) + 1, SITE)
    sites["fixed"][:-1] = [depot.fixed_cost for depot in instance.depots]
    sites["capacity"] = math.inf
    return sites


def unit_costs(instance: AnyInstance) -> np.ndarray:
    """Return `unit_cost[depot][customer]`, with a last row that forbids lost sales."""
    depots = len(instance.depots)
    costs = np.zeros((depots + 1, len(instance.customers)))
    costs[-1] = math.inf
    if instance.unit_cost is not None:
        costs[:-1] = instance.unit_cost
    elif instance.transport_rate is not None:
        points = np.array([place.point for place in instance.places])
        east, north = (np.radians(points) if instance.on_globe else points).T
        across, up = east[depots:] - east[:depots, None], north[depots:] - north[:depots, None]
        if instance.on_globe:
            width = np.cos(north[depots:]) * np.cos(north[:depots, None])
            chord = np.sqrt(np.minimum(1, np.sin(up / 2) ** 2 + width * np.sin(across / 2) ** 2))
            costs[:-1] = instance.transport_rate * instance.earth_radius * 2 * np.arcsin(chord)
        else:
            costs[:-1] = instance.transport_rate * np.hypot(across, up)
    return costs


def assemble(
    instance: AnyInstance,
    sites: np.ndarray,
    unit_cost: np.ndarray,
    *,
    bands: np.ndarray | None = None,
    variance: np.ndarray | None = None,
    open_depots: int | None = None,
    monotone: bool = True,
) -> Network:
    """Return the network for a model's own terms."""
    demand = np.array([customer.demand for customer in instance.customers])
    serve_from = np.multiply(unit_cost, demand, out=unit_cost.copy(), where=unit_cost < math.inf)
    network = Network(
        serve=np.ascontiguousarray(serve_from.T),
        serve_from=serve_from,
        demand=demand,
        variance=np.zeros_like(demand) if variance is None else variance,
        sites=sites,
        bands=np.zeros((1, 1), BAND) if bands is None else bands,
        open_depots=ANY_NUMBER if open_depots is None else open_depots,
        required=float(demand[serve_from[-1] == math.inf].sum()),
        all_optional=bool((serve_from[-1] < math.inf).all()),
        wall=math.inf,
        monotone=monotone,
        lumpy=not monotone or bool((sites["capacity"] < demand.sum()).any()),
    )
    if sites["kind"][0] == LIFETIME:
        dearest = pooled_costs(network).min()
    else:
        dearest = pooled_costs(network).sum() + serve_from[-1][serve_from[-1] < math.inf].sum()
    return network._replace(wall=2 * float(dearest) + 1)


def pooled_costs(network: Network) -> np.ndarray:
    """Return what each depot costs if it serves everyone, whatever its capacity."""
    depots = np.arange(len(network.sites) - 1)
    linear = network.sites["fixed"][:-1] + network.serve_from[:-1].sum(axis=1)
    return linear + running_costs(network, depots, network.demand.sum(), network.variance.sum())


def running_costs(
    network: Network, depots: ArrayLike, loads: ArrayLike, variances: ArrayLike
) -> np.ndarray:
    """Return `running_cost` for arrays, which are broadcast against each other."""
    costs = np.empty(np.broadcast(depots, loads, variances).shape)
    cases = np.empty((3, *costs.shape))
    cases[0], cases[1], cases[2] = depots, loads, variances
    _fill_running_costs(network, cases.reshape(3, -1), costs.ravel())
    return costs


@kernel
def _fill_running_costs(network: Network, cases: np.ndarray, costs: np.ndarray) -> None:
    for case in range(len(costs)):
        costs[case] = running_cost(network, int(cases[0, case]), cases[1, case], cases[2, case])


@inlined
def running_cost(network: Network, depot: int, load: float, variance: float) -> float:
    """Return a depot's cost beyond its fixed cost and deliveries. Only here do models differ."""
    site = network.sites[depot]
    if site.kind == LINEAR:
        return 0.0
    load = load if load > 0.0 else 0.0  # sums that are kept up move by move can end below 0
    if site.kind == ROOT:
        return math.sqrt(site.root_demand * load)
    if site.kind == BANDS:
        band = 0
        while load > network.bands[depot, band].top:
            band += 1
        return band_cost(network, depot, band, load)
    safety = site.safety * math.sqrt(variance if variance > 0.0 else 0.0)
    if load == 0.0:
        return 0.0 if safety == 0.0 else network.wall
    return stock_cost(network, depot, load, safety, site.shelf_life - safety / load)


@inlined
def band_cost(network: Network, depot: int, band: int, load: float) -> float:
    """Return freight and stock at one band's tariff, which is concave in the load."""
    site, tariff = network.sites[depot], network.bands[depot, band]
    freight = tariff.base + tariff.price * load
    return freight + math.sqrt(site.root_demand * load + site.root_freight * freight)


@inlined
def stock_cost(network: Network, depot: int, load: float, safety: float, longest: float) -> float:
    """Return ordering and holding at the best cycle of at most `longest` years."""
    site = network.sites[depot]
    if longest <= 0.0:
        return network.wall
    if site.holding * load * longest * longest <= 2.0 * site.ordering:
        cost = site.ordering / longest + site.holding * load * longest / 2.0
    else:
        cost = math.sqrt(2.0 * site.ordering * site.holding * load)
    cost += site.holding * safety
    return cost if cost < network.wall else network.wall
