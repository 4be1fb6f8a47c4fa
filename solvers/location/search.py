"""Iterated local search for the three location models.

Each iteration disturbs the plan, descends, and accepts the result by the rule of simulated
annealing. Temperatures are relative to the median loss of recent iterations, so they suit any
scale of costs. Cycles of cooling double in length: an easy instance is solved in the first few,
and a hard one spends most of its time in the last.
"""

import math
from typing import NamedTuple

import numpy as np

from orthotune.solvers.base import Found, Settings
from orthotune.solvers.compiled import ZERO, inner, kernel, random_state, uniform
from orthotune.solvers.location.descent import (
    Descent,
    descend,
    descend_everywhere,
    new_descent,
    touch,
)
from orthotune.solvers.location.genes import adopt, found, new_genes, record, sum_afresh
from orthotune.solvers.location.layout import Layout, keep, new_layout, switch, undo
from orthotune.solvers.location.network import ANY_NUMBER, LINEAR, Network, pooled_costs
from orthotune.solvers.location.perturbation import (
    change_customers,
    change_depots,
    most_promising,
    replace_depot,
)
from orthotune.solvers.progress import UNLIMITED, Progress, now, spent

STRICT_SHARE = 0.25
"""So many iterations raise the price of overload, at which a tight plan may be no local optimum."""
KICKS = 3
"""Further disturbances for a plan that has long been frozen. The result is kept at any cost."""


class Schedule(NamedTuple):
    """The parameters of `search`, and the first price of overload."""

    temperature: float
    cooling: float
    depot_rate: float
    greedy_share: float
    ruin_size: int
    feasible_share: float
    price: float


def default_iterations(network: Network) -> int:
    """Return a number of iterations that grows with the instance, but stays within seconds."""
    size = sum(network.serve.shape)
    return max(100, min(100 * size, 20_000, (5_000_000 if network.lumpy else 10_000_000) // size))


def solve_network(network: Network, settings: Settings, seed: int, progress: Progress) -> Found:
    """Search until the budget is spent. An iteration is one disturbance and its descent."""
    if progress.iterations == UNLIMITED and progress.deadline == math.inf:
        progress = progress._replace(iterations=default_iterations(network))
    genes, cost, iterations = search(network, settings, seed, progress)
    return found(network, genes, cost, iterations, progress)


def search(
    network: Network, settings: Settings, seed: int, progress: Progress
) -> tuple[np.ndarray, float, int]:
    """Return the best genes, their cost (infinite if none was feasible) and the iterations made."""
    genes = first_genes(network)
    schedule = Schedule(**settings, price=_first_price(network))
    if not network.lumpy and (network.sites["kind"] == LINEAR).all():
        # Each customer's nearest open depot is then its best, so only depots are worth changing.
        schedule = schedule._replace(depot_rate=1.0)
    pool = np.empty(len(network.demand), np.int64)
    layout, descent, rng = new_layout(network), new_descent(network), random_state(seed)
    cost, iterations = _iterate(network, layout, descent, schedule, rng, pool, genes, progress)
    return genes, cost, iterations


def _first_price(network: Network) -> float:
    """Return a typical cost of one unit of demand. The median ignores prohibitive costs."""
    sample = np.sort(network.serve[:64, :-1][:, :64], axis=None)
    typical = sample[len(sample) // 2] * len(network.demand) + network.sites["fixed"].mean()
    return float((typical or network.wall) / (network.demand.sum() or 1.0))


def first_genes(network: Network) -> np.ndarray:
    """Open the depots that would be cheapest alone, until there are enough; assign by distance."""
    capacity = network.sites["capacity"][:-1]
    ranked = np.argsort(pooled_costs(network), kind="stable")
    count = network.open_depots
    if count == ANY_NUMBER:
        count = 1 + int(np.searchsorted(capacity[ranked].cumsum(), 1.2 * network.required))
    if capacity[ranked[:count]].sum() < network.required:
        ranked = np.argsort(-capacity, kind="stable")
    chosen = np.append(ranked[:count], len(capacity))
    genes, customers = new_genes(network), len(network.demand)
    genes[:customers] = chosen[network.serve_from[chosen].argmin(axis=0)]
    genes[customers + chosen[:-1]] = 1
    return genes


@inner
def _settle(
    network: Network, layout: Layout, descent: Descent, best: float, progress: Progress
) -> None:
    """Descend. If overload then hides a new best plan, descend again with overload made dear."""
    totals, state = layout.totals[0], descent.state[0]
    price = state.price
    for _ in range(4 if best == math.inf else 2):
        descend(network, layout, descent, progress)
        if not totals.overloaded or totals.cost + price * totals.excess >= best:
            break
        state.price *= 30.0
        for place in range(totals.opened):
            depot = layout.order[place]
            if layout.depots[depot].load > network.sites[depot].capacity:
                touch(descent, depot)
    state.price = price
    sum_afresh(network, layout)


@inner
def _construct(
    network: Network, layout: Layout, descent: Descent, genes: np.ndarray, progress: Progress
) -> float:
    """Descend from `genes`, then add depots greedily while that pays. Return the best cost."""
    totals, price, iteration = layout.totals[0], descent.state[0].price, ZERO
    adopt(network, layout, genes)
    best = record(network, layout, genes, math.inf, iteration, progress)
    descend_everywhere(network, layout, descent, progress)
    before = math.inf
    while True:
        _settle(network, layout, descent, best, progress)
        best = record(network, layout, genes, best, iteration, progress)
        if totals.cost + price * totals.excess >= before:
            undo(network, layout)
            return best
        keep(layout)
        before = totals.cost + price * totals.excess
        depot = most_promising(network, layout, descent, layout.order[0])
        free = network.open_depots == ANY_NUMBER
        if not free or descent.sums[depot] <= 0.0 or now() >= progress.deadline:
            return best
        switch(network, layout, depot)
        touch(descent, depot)


@kernel
def _iterate(
    network: Network,
    layout: Layout,
    descent: Descent,
    schedule: Schedule,
    rng: np.ndarray,
    pool: np.ndarray,
    genes: np.ndarray,
    progress: Progress,
) -> tuple[float, int]:
    """Start from `genes`, and leave the best plan in them."""
    totals, state = layout.totals[0], descent.state[0]
    state.price = schedule.price
    best = _construct(network, layout, descent, genes, progress)
    iteration, length, scale = ZERO, 2 * len(layout.order), totals.cost / len(pool)
    patience, frozen = length + len(pool) // 2, 0
    while not spent(progress, iteration):
        began, clock = iteration, now()
        if 3 * length > progress.iterations - iteration:
            length = progress.iterations - iteration
        while iteration < began + length and not spent(progress, iteration):
            iteration += 1
            done = (iteration - began) / length
            if progress.iterations == UNLIMITED:
                done = max(done, (now() - clock) / (progress.deadline - clock))
            price, before = state.price, totals.cost + state.price * totals.excess
            if uniform(rng) < STRICT_SHARE:
                state.price *= 100.0 ** uniform(rng)
            _disturb(network, layout, descent, schedule, rng, pool)
            if frozen > patience:
                for _ in range(KICKS):
                    _disturb(network, layout, descent, schedule, rng, pool)
            _settle(network, layout, descent, best, progress)
            best = record(network, layout, genes, best, iteration, progress)

            loss = totals.cost + price * totals.excess - before
            if loss > state.noise:
                scale *= 1.05 if loss > scale else 1 / 1.05
            temperature = scale * schedule.temperature * schedule.cooling**done
            forced = frozen > patience and totals.cost < network.wall
            if forced or loss <= -temperature * math.log(1.0 - uniform(rng)):
                keep(layout)
                frozen = 0 if forced or abs(loss) > state.noise else frozen + 1
            else:
                undo(network, layout)
                frozen += 1
            state.price = _next_price(schedule, price, totals.overloaded > 0, best)
        length *= 2
    return best, iteration


@inner
def _disturb(
    network: Network,
    layout: Layout,
    descent: Descent,
    schedule: Schedule,
    rng: np.ndarray,
    pool: np.ndarray,
) -> None:
    draw = uniform(rng)
    if draw < schedule.depot_rate * schedule.greedy_share and layout.totals[0].opened > 2:
        replace_depot(network, layout, descent, rng, pool)
    elif draw < schedule.depot_rate:
        change_depots(network, layout, descent, rng, pool)
    else:
        change_customers(network, layout, descent, rng, pool, schedule.ruin_size)


@inner
def _next_price(schedule: Schedule, price: float, overloaded: bool, best: float) -> float:
    """Steer the price of overload so that the wanted share of plans is feasible."""
    share = schedule.feasible_share
    price *= 1.2 if best == math.inf else 1 + 0.05 * (share if overloaded else share - 1)
    return min(max(price, 1e-4 * schedule.price), 1e9 * schedule.price)
