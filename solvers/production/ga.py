"""The genetic algorithm of section 4.1. An iteration is a generation.

Step 6 of section 4.1.1 replaces the population by the mating pool, and section 4.1.7 keeps the
best of parents and offspring. We follow the latter. The roulette wheel's weights are not given;
ours are 1 / fitness.
"""

import numpy as np
from numba import njit

from orthotune.inputs.errors import InputError
from orthotune.solvers.base import Budget, Found, Settings
from orthotune.solvers.production.chromosome import (
    Decoder,
    Record,
    copy_genes,
    decoder_of,
    fitness,
    found,
    mutate,
    new_record,
    randomise,
)
from orthotune.solvers.production.instance import Instance
from orthotune.solvers.progress import Progress, now, spent, start

MAX_POOL_BYTES = 2 * 2**30


def solve(instance: Instance, settings: Settings, seed: int, budget: Budget) -> Found:
    progress, decoder = start(budget), decoder_of(instance)
    record, size, rng = new_record(decoder), settings["population"], np.random.default_rng(seed)
    length = len(record.genes)
    if 2 * size * length > MAX_POOL_BYTES:
        most = MAX_POOL_BYTES // (2 * length)
        raise InputError(f"with {length:,} genes, population can be at most {most}, not {size}")
    mutations = int(settings["mutation_rate"] * length + 0.5)

    # The first half of `order` lists the population's rows, and the second half the offspring's.
    pool, scores = np.empty((2 * size, length), np.uint8), np.full(2 * size, np.inf)
    order = np.arange(2 * size)
    _populate(decoder, pool[:size], scores, record, progress, rng)
    generation = 0
    while generation < settings["generations"] and not spent(progress, generation):
        generation += 1
        wheel = 1 / np.maximum(scores[order[:size]], 1e-12)
        parents = rng.choice(order[:size], size + size % 2, p=wheel / wheel.sum())
        cuts = _cuts(decoder, len(parents) // 2, settings["crossover_rate"], rng)
        scores[order[size:]] = np.inf
        _breed(
            decoder,
            pool,
            scores,
            parents,
            cuts,
            order[size:],
            mutations,
            record,
            progress,
            generation,
            rng,
        )
        order = np.argsort(scores, kind="stable")
    return found(instance, record, progress, generation)


def _cuts(decoder: Decoder, pairs: int, rate: float, rng: np.random.Generator) -> np.ndarray:
    """Return the gene at which each pair crosses: between two products' columns (Fig. 3).

    A pair that does not cross is cut at the end.
    """
    products = len(decoder.delivery_cost)
    columns = np.where(rng.random(pairs) < rate, rng.integers(1, max(products, 2), pairs), products)
    return columns * decoder.delivery_cost[0].size


@njit(cache=True)
def _populate(
    decoder: Decoder,
    pool: np.ndarray,
    scores: np.ndarray,
    record: Record,
    progress: Progress,
    rng: np.random.Generator,
) -> None:
    for row in range(len(pool)):
        randomise(pool[row], rng)
        scores[row] = fitness(decoder, pool[row], record, progress, np.int64(0))
        if now() >= progress.deadline:
            return


@njit(cache=True)
def _breed(
    decoder: Decoder,
    pool: np.ndarray,
    scores: np.ndarray,
    parents: np.ndarray,
    cuts: np.ndarray,
    offspring: np.ndarray,
    mutations: int,
    record: Record,
    progress: Progress,
    generation: int,
    rng: np.random.Generator,
) -> None:
    """Cross consecutive parents, then mutate and evaluate each child."""
    for child in range(len(offspring)):
        genes, cut = pool[offspring[child]], cuts[child // 2]
        copy_genes(pool[parents[child]][:cut], genes[:cut])
        copy_genes(pool[parents[child ^ 1]][cut:], genes[cut:])
        mutate(genes, mutations, rng)
        scores[offspring[child]] = fitness(decoder, genes, record, progress, generation)
        if now() >= progress.deadline:
            return
