"""The simulated annealing of Dehghani, Behfar and Jabalameli (2016), section 4.

A solution is the paper's string: depots are −1 … −m, customers are 1 … n, and ⌈demand / vehicle
capacity⌉ zeros end routes early. The text leaves three things open, which are settled so:

- The first string is random, and packed to be feasible where first fit can do that.
- An inner loop ends after `inner_patience` moves in a row with no new best string. The run ends
  after `outer_patience` inner loops in a row that each end no cheaper than they began. Counting
  new bests there too could end a run while it is still too hot to descend.
- A penalty costs more than one customer's move can save, and grows with the violation.
"""

import math

import numpy as np
from numba import njit

from orthotune.solvers.base import Budget, Found, Settings
from orthotune.solvers.progress import Progress, note_best, spent, start
from orthotune.solvers.routing.instance import Instance
from orthotune.solvers.routing.network import Network, Routes, decision_of, network_of, stock_cost
from orthotune.solvers.routing.packing import last_resort, random_routes

# The same routes, summed in another order, must not count as an improvement.
_LOWER = 1 - 1e-12


def solve(instance: Instance, settings: Settings, seed: int, budget: Budget) -> Found:
    """Anneal until the patience or the budget runs out. An iteration is one move."""
    progress = start(budget)
    network, rng = network_of(instance), np.random.default_rng(seed)
    string = encode(network, random_routes(network, rng))
    cost, moves = anneal(
        network,
        string,
        float(settings["temperature"]),
        float(settings["cooling"]),
        settings["inner_patience"],
        settings["outer_patience"],
        rng,
        progress,
    )
    if cost == math.inf:
        return last_resort(instance, rng, moves)
    routes = decode(network, string.tolist())
    return Found(decision_of(network, routes), cost, moves, progress.curve())


def encode(network: Network, routes: Routes) -> np.ndarray:
    """Return a string with these routes' depots and order. It decodes to no more routes."""
    depots = len(network.fixed)
    served: list[list[int]] = [[-1 - depot] for depot in range(depots)]
    for depot, sites in routes:
        served[depot] += [site - depots + 1 for site in sites]
    zeros = math.ceil(network.demand.sum() / network.vehicle_limit)
    return np.array([entry for part in served for entry in part] + [0] * zeros, np.int64)


def decode(network: Network, string: list[int]) -> Routes:
    """Return a string's routes. A zero, a depot or a full vehicle ends a route (section 4-1)."""
    routes: Routes = []
    load = math.inf
    for entry in string:
        if entry < 0:
            depot = -1 - entry
        if entry <= 0:
            load = math.inf
            continue
        site = len(network.fixed) + entry - 1
        if load + network.demand[site] > network.vehicle_limit:
            routes.append((depot, []))
            load = 0.0
        routes[-1][1].append(site)
        load += network.demand[site]
    return routes


@njit(cache=True, error_model="numpy")
def anneal(
    network: Network,
    best: np.ndarray,
    temperature: float,
    cooling: float,
    inner_patience: int,
    outer_patience: int,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[float, int]:
    """Improve `best` in place. Return its cost, infinite if infeasible, and the moves made."""
    current, neighbour = best.copy(), best.copy()
    cost, penalty = _evaluate(network, current)
    value = lowest = cost + penalty
    best_cost = cost if penalty == 0.0 else math.inf
    # A literal 0 would compile the callees twice.
    moves = idle_loops = int(np.int64(0))
    if penalty == 0.0:
        note_best(progress, moves, cost)
    while idle_loops < outer_patience:
        began_at, idle_moves = value, 0
        while idle_moves < inner_patience:
            if moves >= progress.iterations or (moves % 64 == 0 and spent(progress, moves)):
                return best_cost, moves
            moves += 1
            idle_moves += 1
            _draw_neighbour(current, neighbour, rng)
            cost, penalty = _evaluate(network, neighbour)
            if penalty == 0.0 and cost < best_cost * _LOWER:
                best_cost = cost
                _copy(neighbour, best)
                note_best(progress, moves, cost)
            rise = cost + penalty - value
            if rise <= 0.0 or rng.random() < math.exp(-rise / temperature):
                current, neighbour, value = neighbour, current, cost + penalty
            if value < lowest * _LOWER:
                lowest, idle_moves = value, 0
        idle_loops = 0 if value < began_at * _LOWER else idle_loops + 1
        temperature *= cooling
    return best_cost, moves


@njit(cache=True)
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for position in range(len(source)):
        target[position] = source[position]


@njit(cache=True)
def _draw_neighbour(string: np.ndarray, neighbour: np.ndarray, rng: np.random.Generator) -> None:
    """Swap or insert, with equal chances, until the result starts with a depot (section 4-1-2)."""
    while True:
        _copy(string, neighbour)
        i, j = int(rng.random() * len(string)), int(rng.random() * len(string))
        if rng.random() < 0.5:
            neighbour[i], neighbour[j] = string[j], string[i]
        elif i < j:
            for position in range(i, j - 1):
                neighbour[position] = string[position + 1]
            neighbour[j - 1] = string[i]
        else:
            for position in range(j, i):
                neighbour[position + 1] = string[position]
            neighbour[j] = string[i]
        if i != j and neighbour[0] < 0:
            return


@njit(cache=True, error_model="numpy")
def _evaluate(network: Network, string: np.ndarray) -> tuple[float, float]:
    """Return a string's cost (Eq. 11), and its penalty for overloaded depots and extra routes."""
    travel, demand, vehicle = network.travel, network.demand, network.vehicle_limit
    cost = violation = route_load = depot_load = 0.0
    lightest, routes, served = vehicle, 0, False
    depot = last = -1 - string[0]
    for position in range(1, len(string) + 1):
        entry = string[position] if position < len(string) else -1
        site = len(network.fixed) + entry - 1
        if last != depot and (entry <= 0 or route_load + demand[site] > vehicle):
            cost += travel[last, depot] + network.route_cost
            lightest = min(lightest, route_load)
            depot_load += route_load
            last, route_load, routes, served = depot, 0.0, routes + 1, True
        if entry > 0:
            cost += travel[last, site]
            route_load += demand[site]
            last = site
        elif entry < 0:
            if served:
                cost += network.fixed[depot]
                cost += stock_cost(network.stock, depot, depot_load, network.supply_rate)
                if depot_load > network.limit[depot]:
                    violation += 1.0 + (depot_load - network.limit[depot]) / vehicle
            depot = last = -1 - entry
            depot_load, served = 0.0, False
    if routes > network.vehicles:
        # The lightest route's load leads the search toward emptying it.
        violation += routes - network.vehicles + lightest / vehicle
    return cost, violation * network.ceiling
