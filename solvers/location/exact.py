"""The exact solver of the three location models.

A short search gives a plan and a Lagrangian relaxation a bound. Whatever gap is left is closed by
enumeration if the instance is small, and otherwise on HiGHS.
"""

import math

from orthotune.solvers.base import EXACT_SECONDS, Found, InfeasibleError
from orthotune.solvers.catalog import check_settings
from orthotune.solvers.location import SEARCH
from orthotune.solvers.location.enumeration import enumerate_plans, is_small
from orthotune.solvers.location.genes import found
from orthotune.solvers.location.incumbent import Incumbent
from orthotune.solvers.location.network import ANY_NUMBER, LIFETIME, Network
from orthotune.solvers.location.partition import partition
from orthotune.solvers.location.piecewise import refine
from orthotune.solvers.location.relaxation import Relaxation, is_proof, shared_costs
from orthotune.solvers.location.search import search
from orthotune.solvers.progress import Progress, now

MOST_PAIRS = 120_000
"""With more pairs of depot and customer, HiGHS cannot keep a time limit and is not started."""
NODES = 500


def solve_network(network: Network, progress: Progress) -> Found:
    """Return the optimum, or the best plan and bound at the time limit. Iterations do not count."""
    if progress.deadline == math.inf:
        progress = progress._replace(deadline=progress.started + EXACT_SECONDS)
    incumbent = Incumbent(network, progress)
    size, fits_highs = sum(network.serve.shape), network.serve.size <= MOST_PAIRS
    opening = _within(progress, 0.3)._replace(iterations=(10 if fits_highs else 100) * size)
    genes, cost, _ = search(network, check_settings(SEARCH.parameters, None), 1, opening)
    if cost < math.inf:
        incumbent.offer(genes)

    small, needs_multipliers = is_small(network), network.sites["kind"][0] == LIFETIME
    target = cost if cost < math.inf else 2 * incumbent.bound
    relaxation = Relaxation(network, shared_costs(network, target), nodes=NODES)
    if small:
        steps = 1
    elif needs_multipliers or not fits_highs:
        steps = 3000  # the final bound then rests on these multipliers
    else:
        steps = 300
    relaxation.ascend(target, steps, _within(progress, 0.5 if fits_highs else 1.0))
    incumbent.raise_bound(relaxation.bound)

    if small:
        enumerate_plans(incumbent)
    elif needs_multipliers:
        partition(incumbent, relaxation)
    elif fits_highs:
        refine(incumbent)
    return _result(incumbent)


def _within(progress: Progress, share: float) -> Progress:
    """Return the same budget with only a share of the time that is left."""
    return progress._replace(deadline=now() + share * (progress.deadline - now()))


def _result(incumbent: Incumbent) -> Found:
    network, cost, bound = incumbent.network, incumbent.cost, incumbent.bound
    if bound == math.inf:
        which = "the" if network.open_depots == ANY_NUMBER else f"any {network.open_depots}"
        raise InfeasibleError(
            f"capacity cannot be met: the customers who must be served do not fit, each whole, "
            f"into {which} depots"
        )
    bound = cost if is_proof(bound, cost) else bound
    return found(network, incumbent.genes, cost, incumbent.steps, incumbent.progress, bound=bound)
