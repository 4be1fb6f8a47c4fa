"""Sharing each product's demand, in whole units, among the plants or among the depots.

Every plant can ship to every depot, and every depot to every customer. An instance is therefore
feasible exactly if both echelons have such shares.
"""

import numpy as np

from orthotune.solvers.base import InfeasibleError
from orthotune.solvers.caching import per_instance
from orthotune.solvers.production.chain import Echelon, chain_of
from orthotune.solvers.production.instance import Instance
from orthotune.solvers.program import Program

SLIP = 1e-6
"""How far a linear program's value may lie from the whole number that it stands for."""
MOST_NODES = 20_000


def room(echelon: Echelon, shares: np.ndarray) -> np.ndarray:
    """Return how many more units each site could take of each product alone."""
    left = echelon.limits - (echelon.usage * shares).sum(axis=2)
    units = np.full(echelon.usage.shape, np.inf)
    np.divide(left[..., None], echelon.usage, out=units, where=echelon.usage > 0)
    return np.floor(np.minimum(units.min(axis=0), echelon.upper - shares)).astype(np.int64)


def take_in_order(wanted: int, available: np.ndarray, merit: np.ndarray) -> np.ndarray:
    """Take up to `wanted` units in all, from the places of lowest merit first."""
    order = np.argsort(merit, kind="stable")
    taken = np.empty_like(available)
    taken[order] = np.diff(np.minimum(np.cumsum(available[order]), wanted), prepend=0)
    return taken


def round_shares(echelon: Echelon, guide: np.ndarray) -> np.ndarray | None:
    """Return feasible shares near `guide`, or None if this greedy rule finds none.

    Round down, cut back any site that is over a limit, and hand out what is missing: first one
    unit to each of the largest remainders, then to whoever has most room.
    """
    shares = np.minimum(np.floor(np.maximum(guide, 0) + SLIP), echelon.upper)
    used = (echelon.usage * shares).sum(axis=2)
    fits = np.divide(echelon.limits, used, out=np.ones_like(used), where=used > echelon.limits)
    shares = np.floor(shares * fits.min(axis=0)[:, None]).astype(np.int64)
    for one_each in (True, False):
        for product, total in enumerate(echelon.totals):
            missing = total - shares[:, product].sum()
            if missing > 0:
                free = np.maximum(room(echelon, shares)[:, product], 0)
                remainder = guide[:, product] - shares[:, product]
                available = np.minimum(free, remainder > SLIP) if one_each else free
                shares[:, product] += take_in_order(
                    missing, available, -remainder if one_each else -free
                )
    return shares if (shares.sum(axis=0) == echelon.totals).all() else None


def add_shares(
    program: Program, echelon: Echelon, cost: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Add an echelon's shares and limits to a program. Return those columns and rows."""
    columns = program.add_columns(cost, echelon.upper)
    return columns, program.add_rows(-np.inf, echelon.limits, (columns[None], echelon.usage))


def find_shares(echelon: Echelon) -> np.ndarray | None:
    """Return feasible shares that use little of the limits, or None if there are none."""
    program = Program()
    strain = (echelon.usage / np.maximum(echelon.limits, 1e-6)[..., None]).sum(axis=0)
    columns, _ = add_shares(program, echelon, strain / (strain.max() or 1.0))
    program.add_rows(echelon.totals, echelon.totals, (columns.T, 1))
    values = program.solve(np.inf)
    shares = None if values is None else round_shares(echelon, values[columns])
    if values is not None and shares is None:
        program.set_whole(columns)
        program.highs.setOptionValue("mip_max_improving_sols", 1)
        program.highs.setOptionValue("mip_max_nodes", MOST_NODES)
        values = program.solve(np.inf)
        shares = None if values is None else round_shares(echelon, values[columns])
    return shares


@per_instance
def first_shares(instance: Instance) -> tuple[np.ndarray, np.ndarray]:
    """Return feasible outputs and throughputs, or raise InfeasibleError naming the constraint."""
    chain = chain_of(instance)
    return (
        _feasible(chain.plants, "plants", "lines' capacity", ("storage", "budget")),
        _feasible(chain.depots, "depots", "depots' product_capacity", ("capacity",)),
    )


def _feasible(echelon: Echelon, sites: str, upper: str, resources: tuple[str, ...]) -> np.ndarray:
    for product, (total, most) in enumerate(zip(echelon.totals, echelon.upper.sum(0), strict=True)):
        if total > most:
            raise InfeasibleError(
                f"the demand for product {product} is {total:,} units, and the {upper} allows "
                f"only {most:,}"
            )
    shares = find_shares(echelon)
    if shares is not None:
        return shares
    alone = [
        name
        for at, name in enumerate(resources)
        if find_shares(echelon._replace(usage=echelon.usage[[at]], limits=echelon.limits[[at]]))
        is None
    ]
    raise InfeasibleError(
        f"the total demand of {echelon.totals.sum():,} units cannot be met within the "
        f"{sites}' {' and '.join(alone or resources)}"
    )
