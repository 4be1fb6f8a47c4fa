"""The first solution, and a best-first search over sets of open depots."""

import math
from collections import Counter
from collections.abc import Container

import numpy as np

from orthotune.solvers.routing.network import UNIT_COST
from orthotune.solvers.routing.search.anneal import build
from orthotune.solvers.routing.search.depots import layout_of, propose, rehome
from orthotune.solvers.routing.search.effort import Effort
from orthotune.solvers.routing.search.tours import NONE, Tours, empty_tours, route_nodes

ARCHIVE = 40
VISITS = 3
PATIENCE = 200
# A move is not tried if its estimate adds more than this share of the running cost that it touches.
HOPELESS = 0.35

Depots = tuple[int, ...]


def first_solution(effort: Effort) -> Tours:
    """Serve customers from their nearest depots with room, then drop and swap depots greedily."""
    network, shop, rng = effort.network, effort.shop, effort.rng
    customers = rng.permutation(effort.customers)
    tours = empty_tours(network, effort.highest_price)
    places = np.full(len(customers), NONE)
    build(
        network, tours, shop, customers, _nearest_with_room(effort, customers), places, effort.state
    )
    tours.nodes["price"] = tours.totals["price"] = effort.price
    # With no time to anneal, this keeps what was built.
    tours = effort.anneal(tours, 0, 1.0)
    steps, warm = int(min(3 * len(customers), effort.iterations() / 50)), effort.settings["reheat"]
    for _ in range(3):
        tours = effort.anneal(tours, steps, warm / 2).copy()
        rehome(network, tours, shop, route_nodes(network, tours), _descend(effort, tours))
    return effort.anneal(tours, 3 * steps, warm / 2)


def _descend(effort: Effort, tours: Tours) -> np.ndarray:
    """Return the routes' depots after moves that the estimate alone finds better."""
    layout, failures = layout_of(effort.network, tours, effort.shop), 0
    for _ in range(3 * effort.depots):
        homes, change = propose(effort.network, layout, 60, effort.state)
        if change < -1e-6 * effort.scale:
            layout = layout._replace(homes=homes)
        else:
            failures += 1
        if failures > effort.depots // 8 or effort.used() > 0.5:
            break
    return layout.homes


def _nearest_with_room(effort: Effort, customers: np.ndarray) -> np.ndarray:
    network, depots = effort.network, effort.depots
    trips = network.travel[customers, :depots] + effort.shop.arrivals[customers, :depots]
    unit_costs = (
        trips / min(network.vehicle_limit, network.limit.max()) + network.stock[:, UNIT_COST]
    )
    room, homes = network.limit.copy(), np.empty(len(customers), np.int64)
    for index, demand in enumerate(network.demand[customers]):
        homes[index] = np.where(room >= demand, unit_costs[index], np.inf).argmin()
        room[homes[index]] -= demand
    return homes


def explore(effort: Effort, first: Tours) -> list[Tours]:
    """Return the best solution of each promising set of depots, best first.

    Each step changes the depots of a good solution and anneals briefly around the change. A set
    so tight that a brief anneal leaves an overload may be the best of all, so those are kept too,
    but apart, since they may have no feasible solution.
    """
    archives: dict[bool, dict[Depots, tuple[float, Tours]]] = {True: {}, False: {}}
    visits: Counter[Depots] = Counter()
    expansions: Counter[Depots] = Counter()
    exhausted: set[Depots] = set()
    # The handicap passes the turn to the next best set once a set's neighbours have been tried.
    handicap = effort.running_cost(first) / (100 * effort.depots * len(effort.open_depots(first)))
    _keep(effort, archives[first.feasible], first)
    share, idle = effort.settings["exploration"], 0
    while effort.used() < share and idle < PATIENCE:
        archive = archives[effort.rng.random() < 0.8] or archives[True] or archives[False]
        key = min(archive, key=lambda key: archive[key][0] + handicap * expansions[key])
        expansions[key] += 1
        shifted = shift_depots(effort, archive[key][1], exhausted)
        if shifted is None:
            idle += 1
            continue
        tours, centres = shifted
        key, idle = effort.open_depots(tours), 0
        visits[key] += 1
        if visits[key] == VISITS:
            exhausted.add(key)
        steps = effort.settings["burst"] * len(centres)
        tours = effort.anneal(tours, steps, effort.settings["reheat"] / 2, centres)
        _keep(effort, archives[tours.feasible], tours)
    overloaded = sorted(archives[False].values(), key=lambda entry: entry[0])[: ARCHIVE // 8]
    entries = sorted([*archives[True].values(), *overloaded], key=lambda entry: entry[0])
    return [tours for _, tours in entries]


def _keep(effort: Effort, archive: dict[Depots, tuple[float, Tours]], tours: Tours) -> None:
    key, value = effort.open_depots(tours), effort.value(tours)
    if key not in archive or value < archive[key][0]:
        archive[key] = (value, tours)
    if len(archive) > ARCHIVE:
        del archive[max(archive, key=lambda key: archive[key][0])]


def shift_depots(
    effort: Effort, parent: Tours, barred: Container[Depots] = ()
) -> tuple[Tours, np.ndarray] | None:
    """Return a copy with other depots and the customers affected, or None for a hopeless draw."""
    network, nodes, customers = effort.network, parent.nodes, effort.customers
    layout = layout_of(network, parent, effort.shop)
    homes, change = propose(network, layout, int(2 ** effort.rng.uniform(2, 7)), effort.state)
    moved = homes != layout.homes
    if change == math.inf or not moved.any() or tuple(np.unique(homes).tolist()) in barred:
        return None
    touched = np.zeros(effort.depots, bool)
    touched[homes[moved]] = touched[layout.homes[moved]] = True
    centres = customers[touched[nodes["site"][nodes["route"][customers]]]]
    stake = effort.running_cost(parent) * len(centres) / len(customers)
    if parent.feasible and change > HOPELESS * stake:
        return None
    tours = parent.copy()
    rehome(network, tours, effort.shop, route_nodes(network, tours), homes)
    tours.nodes["price"] = np.maximum(tours.nodes["price"], effort.price)
    return tours, centres
