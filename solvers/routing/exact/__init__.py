"""A proven optimum on HiGHS, in the part of the paper's GAMS runs.

`routing.search` gives the solution to beat. The program then chooses among all possible routes if
they are few enough to list, and else among legs. It underestimates the inventory cost, and is
solved again with a closer estimate until its bound meets the best cost.
"""

import math

import numpy as np

from orthotune.solvers.base import EXACT_SECONDS, Budget, Found, InfeasibleError, Settings
from orthotune.solvers.catalog import check_settings, find_solver
from orthotune.solvers.progress import Progress, note_best, now, start
from orthotune.solvers.routing import search
from orthotune.solvers.routing.cost import price
from orthotune.solvers.routing.exact.legs import Legs
from orthotune.solvers.routing.exact.listing import Listing, list_routes
from orthotune.solvers.routing.exact.master import Master, plain_bound
from orthotune.solvers.routing.exact.stock import StockEstimate
from orthotune.solvers.routing.instance import Instance, packing_rules
from orthotune.solvers.routing.network import decision_of, network_of

# Above this not even the linear relaxation is solved in a useful time.
MOST_LEGS = 30_000
CLOSED = 1e-7


def solve(instance: Instance, settings: Settings, seed: int, budget: Budget) -> Found:
    """Return the best solution and a valid bound. An iteration is a node of the tree."""
    seconds = EXACT_SECONDS if budget.seconds is None else budget.seconds
    progress, size = start(Budget(seconds, budget.iterations)), len(instance.customers)
    provable = size * (size + 2 * len(instance.depots)) <= MOST_LEGS
    defaults = check_settings(find_solver("routing.search")[1].parameters, None)
    first_budget = Budget(seconds / 2, 60 * size**2) if provable else Budget(budget.seconds)
    try:
        first = search.solve(instance, defaults, 1, first_budget)
    except InfeasibleError:
        if not provable:
            raise
        return prove(instance, None, progress)
    if provable:
        return prove(instance, first, progress)
    return Found(first.decision, first.cost, 0, bound=_first_bound(instance))


def prove(instance: Instance, first: Found | None, progress: Progress) -> Found:
    """Prove a solution optimal or find a better one, until the budget ends."""
    network = network_of(instance)
    decision, cost = None, math.inf
    if first:
        decision, cost = first.decision, price(instance, first.decision)["cost"]
        note_best(progress, 0, cost)
    bound, nodes = _first_bound(instance), 0
    listed, stock = list_routes(network, progress), StockEstimate(instance)
    overfull: list[tuple[int, np.ndarray]] = []
    while bound < cost * (1 - CLOSED) and now() < progress.deadline and nodes < progress.iterations:
        master = Master(network, stock, overfull)
        routing = Listing(master, listed) if listed else Legs(master)
        values, proven, branched = master.solve(cost, progress, progress.iterations - nodes)
        bound, nodes = max(bound, proven), nodes + branched
        if values is None:
            break
        served = values[master.serves] > 0.5
        loads = served @ master.demand
        overfull += [(int(depot), served[depot]) for depot in np.flatnonzero(loads > network.limit)]
        sharper = stock.sharpen(loads)
        try:
            candidate = decision_of(network, routing.routes(values))
            if (candidate_cost := price(instance, candidate)["cost"]) < cost:
                decision, cost = candidate, candidate_cost
                note_best(progress, nodes, cost)
        except InfeasibleError:
            # HiGHS's tolerance, or a relaxed program, let through what the model forbids.
            sharper |= bool((loads > network.limit).any())
        if not sharper:
            break
    if decision is None:
        verdict = "exist" if bound == math.inf else "were found in the time allowed"
        raise InfeasibleError(f"no routes {verdict} within {packing_rules(instance)}")
    if bound >= cost * (1 - CLOSED):
        bound = cost
    return Found(decision, cost, nodes, progress.curve(), bound)


def _first_bound(instance: Instance) -> float:
    metric = instance.travel_cost is None and instance.distance_rounding in (None, "up")
    return plain_bound(network_of(instance), metric)
