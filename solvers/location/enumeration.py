"""The optimum of a small instance, by dynamic programming over sets of customers."""

import math

import numpy as np

from orthotune.solvers.compiled import kernel
from orthotune.solvers.location.genes import new_genes
from orthotune.solvers.location.incumbent import Incumbent
from orthotune.solvers.location.network import ANY_NUMBER, Network, running_costs
from orthotune.solvers.progress import now

MOST_STEPS = 300_000_000


def is_small(network: Network) -> bool:
    """Say whether enumeration takes at most about half a second."""
    customers, depots = network.serve.shape
    return customers <= 16 and depots * max(network.open_depots, 1) * 3**customers <= MOST_STEPS


def enumerate_plans(incumbent: Incumbent) -> None:
    """Give the incumbent the best plan and its cost as the bound, unless time runs out.

    `least[k, S]` is the least cost of serving the set S from k of the depots so far, or from any
    number of them if that is free. Sets are bit masks.
    """
    network = incumbent.network
    customers, depots = len(network.demand), len(network.sites) - 1
    counted = int(network.open_depots != ANY_NUMBER)
    members = (np.arange(2**customers)[:, None] >> np.arange(customers)) & 1 == 1
    loads, variances = members @ network.demand, members @ network.variance
    least = np.full((counted * network.open_depots + 1, len(members)), math.inf)
    least[0] = np.where(members, network.serve_from[-1], 0.0).sum(axis=1)
    taken = np.full((depots, *least.shape), -1, np.int32)
    for depot in range(depots):
        if now() >= incumbent.progress.deadline:
            return
        own = members @ network.serve_from[depot] + network.sites["fixed"][depot]
        own += running_costs(network, depot, loads, variances)
        own[loads > network.sites["capacity"][depot]] = math.inf
        _add_depot(own, counted, least.copy(), least, taken[depot])

    genes, count, rest = new_genes(network), len(least) - 1, len(members) - 1
    genes[:customers] = depots
    for depot in reversed(range(depots)):
        if (share := taken[depot, count, rest]) >= 0:
            genes[:customers][members[share]], genes[customers + depot] = depot, 1
            count, rest = count - counted, rest ^ share
    if least[-1, -1] < math.inf:
        incumbent.offer(genes)
    incumbent.raise_bound(float(least[-1, -1]))


@kernel
def _add_depot(
    own: np.ndarray, counted: int, before: np.ndarray, least: np.ndarray, taken: np.ndarray
) -> None:
    """Let one more depot take any subset of each set. `own` has its cost of each."""
    for share, cost in enumerate(own):
        if cost == math.inf:
            continue
        others = (len(own) - 1) ^ share
        for count in range(counted, len(least)):
            rest = others
            while True:
                if cost + before[count - counted, rest] < least[count, rest | share]:
                    least[count, rest | share] = cost + before[count - counted, rest]
                    taken[count, rest | share] = share
                if rest == 0:
                    break
                rest = (rest - 1) & others
