"""Lines below each depot's holding and shortage cost, as a function of its load.

The best base stock S rises with the load, and so does the cost. Over the loads at which one S is
best, the cost is convex: its second derivative in ρ is S(S + 1)πμρ^(S−1) − h·Σ k(k − 1)ρ^(k−2),
and S beats S − 1 only where πμ > h·Σ ρ^(−k), both sums over k = 1 … S. So tangents bound the cost
within such a range, and its value at the start bounds it over any range.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from orthotune.solvers.routing.cost import best_base_stock
from orthotune.solvers.routing.instance import Instance
from orthotune.solvers.routing.network import HOLDING, SHORTAGE, network_of

# These base stocks get a range each from the start, and the others when a solution needs them.
FIRST_LEVELS = (*range(32), *(int(32 * 1.3**step) for step in range(40)))


class StockEstimate:
    """The loads at which each depot's cost is known to be met exactly."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.network = instance, network_of(instance)
        self.touching: list[set[float]] = [set() for _ in instance.depots]

    def sharpen(self, loads: np.ndarray) -> bool:
        """Make the estimate exact at each depot's load. Say whether that changed it."""
        known = sum(map(len, self.touching))
        for depot, load in enumerate(loads.tolist()):
            if self.network.supply_rate and 0 < load <= self.network.limit[depot]:
                self.touching[depot].add(load)
        return sum(map(len, self.touching)) > known

    def lines(self, depot: int) -> tuple[np.ndarray, ...]:
        """Return the edges of the ranges of load, and each line's range, intercept and slope."""
        most = min(self.network.limit[depot], self.network.demand.sum())
        top, touching = self._level(depot, most), sorted(self.touching[depot])
        single = {level for level in FIRST_LEVELS if level < top} | {top}
        single |= {self._level(depot, load) for load in touching}
        levels = sorted(level for level in single | {level + 1 for level in single} if level <= top)
        edges = [*(min(self._first_load(depot, level), most) for level in levels), most]
        lines = []
        for index, (level, (low, high)) in enumerate(zip(levels, pairwise(edges), strict=True)):
            if level not in single:
                lines.append((index, self._cost_and_slope(depot, level, low)[0], 0.0))
                continue
            loads = np.linspace(low, high, 24 if level == top else 4).tolist()
            for load in loads + [load for load in touching if low <= load <= high]:
                cost, slope = self._cost_and_slope(depot, level, load)
                lines.append((index, cost - slope * load, slope))
        return np.array(edges), *(np.array(column) for column in zip(*lines, strict=True))

    def _level(self, depot: int, load: float) -> int:
        return best_base_stock(self.instance.depots[depot], load, self.network.supply_rate)

    def _first_load(self, depot: int, level: int) -> float:
        """Return the load from which this base stock beats the one below."""
        site, supply_rate = self.instance.depots[depot], self.network.supply_rate
        holding, shortage = site.holding_cost or 0.0, site.shortage_cost or 0.0
        if level == 0 or holding == 0:
            return 0.0

        def saving(rho: float) -> float:
            powers = level if rho == 1 else (1 - rho**level) / (1 - rho)
            return shortage * supply_rate * rho**level - holding * powers

        return supply_rate * (brentq(saving, 0, 1, xtol=1e-15) if saving(1) > 0 else 1.0)

    def _cost_and_slope(self, depot: int, level: int, load: float) -> tuple[float, float]:
        """Return Eq. 24 at a base stock and a load, weighted, and its derivative in the load."""
        holding, shortage = self.network.stock[depot, [HOLDING, SHORTAGE]]
        supply_rate = self.network.supply_rate
        rho, counts = load / supply_rate, np.arange(1, level + 1)
        powers, stockout = rho ** (counts - 1), math.pow(rho, level)
        cost = holding * (level - rho * powers.sum()) + shortage * load * stockout
        return cost, (level + 1) * shortage * stockout - holding * (counts @ powers) / supply_rate
