"""The population of a genetic algorithm, with room for one generation's children."""

import math
from typing import NamedTuple

import numpy as np

from orthotune.inputs.errors import InputError
from orthotune.solvers.compiled import inner, sort_by
from orthotune.solvers.location.genes import new_genes, record, store
from orthotune.solvers.location.layout import Layout
from orthotune.solvers.location.network import Network
from orthotune.solvers.progress import Progress

MAX_GENES = 100_000_000


class Population(NamedTuple):
    """`rows` lists the rows of `genes`: the `size` members, then the children, then unused ones.

    `best` holds the genes of the best feasible plan that was ever in it.
    """

    genes: np.ndarray
    costs: np.ndarray
    rows: np.ndarray
    size: int
    best: np.ndarray


def new_population(network: Network, size: int) -> Population:
    """Return room for `size` members and twice as many children."""
    best, rows = new_genes(network), 3 * size + 1
    if rows * len(best) > MAX_GENES:
        most = (MAX_GENES // len(best) - 1) // 3
        raise InputError(f"population must be at most {most} on an instance of this size")
    return Population(
        new_genes(network, rows), np.full(rows, math.inf), np.arange(rows), size, best
    )


@inner
def admit(
    network: Network,
    layout: Layout,
    population: Population,
    place: int,
    best: float,
    iteration: int,
    progress: Progress,
) -> float:
    """Put the layout's plan at `place`, and return the best feasible cost so far.

    A plan with overload ranks behind all feasible ones, and by how much it has.
    """
    totals, row = layout.totals[0], population.rows[place]
    store(layout, population.genes[row])
    population.costs[row] = network.wall * (1 + totals.excess) if totals.overloaded else totals.cost
    return record(network, layout, population.best, best, iteration, progress)


@inner
def select(population: Population, count: int) -> None:
    """Make the cheapest of the first `count` plans the members, in order of cost."""
    sort_by(population.costs, population.rows, count)
