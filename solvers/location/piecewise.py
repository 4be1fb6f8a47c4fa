"""The optimum on HiGHS where a depot's running cost depends on its load alone.

That cost is concave within a price band, so its chords lie below it and the program's optimum is a
bound. Each solution's loads become new corners, until the bound meets the best plan.
"""

import math
from itertools import pairwise

import numpy as np

from orthotune.solvers.location.incumbent import Incumbent
from orthotune.solvers.location.network import ANY_NUMBER, BANDS, LINEAR, Network, running_costs
from orthotune.solvers.program import Program

Corners = list[set[float]]
"""For each of a depot's bands, the loads at which its chords meet the true cost."""


def refine(incumbent: Incumbent) -> None:
    """Solve ever closer programs until the plan is proven or the time is up."""
    network = incumbent.network
    step = _least_step(network.demand)
    corners = {
        depot: _first_corners(network, depot, step)
        for depot in np.flatnonzero(network.sites["kind"] != LINEAR).tolist()
    }
    if incumbent.cost < math.inf:
        _add_corners(network, corners, incumbent.genes)
    while not incumbent.is_final():
        program, serves, opens = _program(incumbent, corners)
        values, bound = incumbent.branch(program)
        incumbent.raise_bound(bound)
        if values is None:
            return
        genes = np.append(values[serves].argmax(axis=0), values[opens] > 0.5)
        incumbent.offer(genes)
        if not _add_corners(network, corners, genes):
            return


def _least_step(demand: np.ndarray) -> float:
    """Return the decimal unit of which all demands are multiples, or else a negligible one."""
    for digits in range(7):
        if np.allclose(demand, demand.round(digits), rtol=1e-13, atol=0):
            return 10.0**-digits
    return 1e-12 * demand.sum()


def _first_corners(network: Network, depot: int, step: float) -> Corners:
    """Each band starts at the first load above the band before, which owns the breakpoint."""
    most = min(network.sites["capacity"][depot], network.demand.sum())
    if network.sites["kind"][depot] != BANDS:
        return [{0.0, most / 16, most / 4, most}]
    corners, low = [], 0.0
    for top in network.bands["top"][depot].tolist():
        if low <= min(top, most):
            corners.append({low, min(top, most)})
        if top >= most:
            break
        low = (math.floor(top / step) + 1) * step
    return corners


def _add_corners(network: Network, corners: dict[int, Corners], genes: np.ndarray) -> bool:
    """Add a plan's loads, and say whether any was new."""
    loads = np.bincount(genes[: len(network.demand)], network.demand, len(network.sites))
    added = False
    for depot, bands in corners.items():
        load = float(loads[depot])
        for band in bands:
            if min(band) < load < max(band) and not any(math.isclose(load, old) for old in band):
                band.add(load)
                added = True
    return added


def _pieces(band: set[float]) -> list[tuple[float, float]]:
    """Return the ends of a band's chords. A band that holds one load has a chord of no length."""
    return list(pairwise(sorted(band))) or [(min(band), max(band))]


def _program(
    incumbent: Incumbent, corners: dict[int, Corners]
) -> tuple[Program, np.ndarray, np.ndarray]:
    """Return the program, its columns for who serves whom, and those for open depots."""
    network, unit, program = incumbent.network, incumbent.unit, Program()
    # Loads are counted in mean demands, to keep the coefficients near 1.
    typical = network.demand.mean() or 1.0
    demand, capacity = network.demand / typical, network.sites["capacity"][:-1] / typical
    allowed = network.serve_from < min(incumbent.cost * 2, network.wall)
    serves = program.add_columns(np.where(allowed, network.serve_from / unit, 0.0), allowed)
    opens = program.add_columns(network.sites["fixed"][:-1] / unit, 1)
    whole, depots = [serves.ravel(), opens], serves[:-1]
    program.add_rows(np.ones(len(demand)), 1, (serves.T, 1))
    each_open = np.broadcast_to(opens[:, None], depots.shape)
    program.add_rows(-math.inf, np.zeros(depots.shape), (depots, 1), (each_open, -1))
    tight = capacity < demand.sum()
    loads = (depots[tight], demand), (opens[tight], -capacity[tight])
    program.add_rows(-math.inf, np.zeros(tight.sum()), *loads)
    if network.open_depots != ANY_NUMBER:
        program.add_rows(network.open_depots, network.open_depots, (opens, 1))
    for depot, bands in corners.items():
        # The load is a mix of the two ends of one chosen piece.
        ends = np.array([piece for band in bands for piece in _pieces(band)])
        mix = program.add_columns(running_costs(network, depot, ends, 0.0) / unit, 1)
        chosen = program.add_columns(np.zeros(len(ends)), 1)
        program.add_rows(np.zeros(len(ends)), 0, (mix, 1), (chosen, -1))
        program.add_rows(0, 0, (chosen, 1), (opens[depot], -1))
        program.add_rows(0, 0, (depots[depot], demand), (mix, -ends / typical))
        whole.append(chosen)
    program.set_whole(np.concatenate(whole))
    if incumbent.cost < math.inf:
        served = incumbent.genes[: len(demand)] == np.arange(len(serves))[:, None]
        start = np.append(served, incumbent.genes[len(demand) :]).astype(float)
        program.highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    return program, serves, opens
