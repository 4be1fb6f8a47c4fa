"""The simulated annealing of Hajian Heidary et al. (2015), Box I.

The paper's matrix is held as each customer's depot, since the load decides the price level. A
shift sends a customer to any depot, and a swap exchanges two customers' depots. Eq. 7 is read as
the power 1/MaxIt. Box I's "best solution" is replaced by each accepted one, so Eq. 8 is the usual
Metropolis rule; the cheapest solution seen is kept apart.
"""

import math

import numpy as np

from orthotune.solvers.base import Budget, Found, Settings
from orthotune.solvers.compiled import below, inner, kernel, random_state, uniform
from orthotune.solvers.discount.instance import Instance
from orthotune.solvers.discount.network import network_of
from orthotune.solvers.location.genes import adopt, found, new_genes, record
from orthotune.solvers.location.layout import Layout, keep, new_layout, transfer, undo
from orthotune.solvers.location.network import Network
from orthotune.solvers.progress import Progress, spent, start


def solve(instance: Instance, settings: Settings, seed: int, budget: Budget) -> Found:
    """Anneal from a random solution. An iteration is one move."""
    progress, network = start(budget), network_of(instance)
    genes = new_genes(network)
    cost, moves = anneal(network, settings, random_state(seed), genes, 0, progress)
    return found(network, genes, cost, moves, progress)


def anneal(
    network: Network,
    settings: Settings,
    rng: np.ndarray,
    genes: np.ndarray,
    iteration: int,
    progress: Progress,
) -> tuple[float, int]:
    """Leave one run's best solution in `genes`. Return its cost and the iteration reached."""
    first, steps = settings["temperature"], settings["steps"]
    alpha = (settings["final_temperature"] / first) ** (1 / steps)
    schedule = first, alpha, steps, settings["moves"]
    return _anneal(network, new_layout(network), rng, genes, *schedule, iteration, progress)


@inner
def randomise(network: Network, layout: Layout, rng: np.ndarray, genes: np.ndarray) -> None:
    """Give every customer a random depot, in `genes` and in the layout."""
    for customer in range(len(layout.customers)):
        genes[customer] = below(rng, len(layout.depots) - 1)
    adopt(network, layout, genes)


@inner
def shift_or_swap(network: Network, layout: Layout, rng: np.ndarray) -> None:
    """Make one of the two moves at random."""
    customer = below(rng, len(layout.customers))
    if uniform(rng) < 0.5:
        transfer(network, layout, customer, below(rng, len(layout.depots) - 1))
    else:
        other, depot = below(rng, len(layout.customers)), layout.customers[customer].depot
        transfer(network, layout, customer, layout.customers[other].depot)
        transfer(network, layout, other, depot)


@kernel
def _anneal(
    network: Network,
    layout: Layout,
    rng: np.ndarray,
    genes: np.ndarray,
    temperature: float,
    alpha: float,
    steps: int,
    moves: int,
    iteration: int,
    progress: Progress,
) -> tuple[float, int]:
    totals = layout.totals[0]
    randomise(network, layout, rng, genes)
    best = record(network, layout, genes, math.inf, iteration, progress)
    for _ in range(steps):
        for _ in range(moves):
            if spent(progress, iteration):
                return best, iteration
            iteration += 1
            shift_or_swap(network, layout, rng)
            loss = totals.cost - totals.kept_cost
            if loss < 0.0 or uniform(rng) < math.exp(-loss / temperature):
                keep(layout)
                best = record(network, layout, genes, best, iteration, progress)
            else:
                undo(network, layout)
        temperature *= alpha
    return best, iteration
