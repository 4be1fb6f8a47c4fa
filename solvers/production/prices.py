"""The Lagrangian dual: with a price on every limit, each customer buys along its cheapest path.

Its value bounds the optimum from below at any prices. Replacing each minimum by a soft one,
−τ·log Σ exp(−cost/τ), makes it smooth (Nesterov 2005), so that L-BFGS finds good prices on networks
too large for the simplex method. The soft choices are then flows that nearly meet the limits.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from orthotune.solvers.production.chain import Chain, Echelon, Flows, Plan

_LEAST_SHARE = 0.05
_LEAST_EXPONENT = -200.0  # smaller weights would multiply to subnormal numbers, which are slow


class Rents(NamedTuple):
    """What one echelon charges, all at least 0."""

    units: np.ndarray  # [site, product]: for a unit, on top of its linear cost
    resources: np.ndarray  # [resource, site]: for storage, budget or capacity

    @classmethod
    def free(cls, echelon: Echelon) -> "Rents":
        return cls(np.zeros(echelon.upper.shape), np.zeros(echelon.limits.shape))

    def per_unit(self, echelon: Echelon) -> np.ndarray:
        return self.units + (self.resources[..., None] * echelon.usage).sum(axis=0)

    def supply(self, echelon: Echelon, square: np.ndarray) -> np.ndarray:
        """Return the amounts s that earn most, when s units cost square·s²."""
        amounts = np.full(self.units.shape, np.inf)
        np.divide(self.units, 2 * square, out=amounts, where=square > 0)
        return np.minimum(amounts, echelon.upper)

    def income(self, echelon: Echelon, square: np.ndarray, amounts: np.ndarray) -> float:
        """Return the profit on these amounts, and the rent on all of each resource."""
        profit = ((self.units - square * amounts) * amounts).sum()
        return float(profit + (self.resources * _finite(echelon.limits)).sum())


class Prices(NamedTuple):
    plants: Rents
    depots: Rents

    def at_depots(self, chain: Chain) -> np.ndarray:
        """Return the least that a unit costs on leaving each depot."""
        at_plants = chain.linear + self.plants.per_unit(chain.plants)
        arriving = (at_plants[:, None] + chain.shipment_cost).min(axis=0)
        return arriving + self.depots.per_unit(chain.depots)

    def delivered(self, chain: Chain) -> np.ndarray:
        """Return the least that a unit costs each customer through each depot."""
        return self.at_depots(chain)[:, None] + chain.delivery_cost

    def bound(self, chain: Chain, at_customers: np.ndarray) -> float:
        """Return the dual's value, given the cheapest of `delivered` for each customer."""
        outputs = np.rint(self.plants.supply(chain.plants, chain.square))
        plants = self.plants.income(chain.plants, chain.square, outputs)
        depots = self.depots.income(chain.depots, np.zeros(1), chain.depots.upper)
        return chain.setup + float((at_customers * chain.demand).sum()) - plants - depots


class _SoftChoice:
    """Each sink's soft choice among the sources, as the sources' prices move.

    The exponentials are taken once, at the starting prices. Any other prices then cost only a
    product of a matrix and a vector, as in Sinkhorn's algorithm.
    """

    def __init__(self, cost: np.ndarray, prices: np.ndarray, smoothing: float) -> None:
        self._start, self._smoothing = prices, smoothing
        kernel = np.add(cost.T, prices.T[:, None], order="C")  # [product, sink, source]
        self._least = kernel.min(axis=2)
        kernel -= self._least[..., None]
        kernel /= -smoothing
        self._kernel = np.exp(np.maximum(kernel, _LEAST_EXPONENT, out=kernel), out=kernel)
        self.choose(prices)

    def choose(self, prices: np.ndarray) -> np.ndarray:
        """Return each sink's soft minimum at these prices."""
        rise = (prices - self._start).T
        lowest = rise.min(axis=1, keepdims=True)
        self._weights = np.exp(np.maximum((lowest - rise) / self._smoothing, 2 * _LEAST_EXPONENT))
        self._sums = np.einsum("pks,ps->pk", self._kernel, self._weights)
        return (self._least + lowest - self._smoothing * np.log(self._sums)).T

    def sent(self, demand: np.ndarray) -> np.ndarray:
        """Return what each source sends under the last choice."""
        return (np.einsum("pks,pk->ps", self._kernel, demand.T / self._sums) * self._weights).T

    def flows(self, demand: np.ndarray) -> Flows:
        """Return the last choice's larger flows. Rounding fills the rest by cost."""
        shares = self._kernel * self._weights[:, None]
        shares /= self._sums[..., None]
        product, sink, source = np.nonzero(shares >= _LEAST_SHARE)
        return Flows(source, sink, product, shares[product, sink, source] * demand[sink, product])


def improve(
    chain: Chain, prices: Prices, smoothing: float, steps: int, is_late: Callable[[], bool]
) -> tuple[Prices, Plan]:
    """Climb the smoothed dual for so many steps. Return the prices, and the soft choices' flows."""
    plants, depots, flat = chain.plants, chain.depots, np.zeros(1)
    at_plants = chain.linear + prices.plants.per_unit(plants)
    shipping = _SoftChoice(chain.shipment_cost, at_plants, smoothing)
    delivering = _SoftChoice(chain.delivery_cost, prices.at_depots(chain), smoothing)
    scale = _joined(_scales(plants), _scales(depots)) * np.sqrt(smoothing)

    def trade(prices: Prices) -> tuple[float, np.ndarray, np.ndarray]:
        arriving = shipping.choose(chain.linear + prices.plants.per_unit(plants))
        paid = (delivering.choose(arriving + prices.depots.per_unit(depots)) * chain.demand).sum()
        throughputs = delivering.sent(chain.demand)
        return paid, shipping.sent(throughputs), throughputs

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        trial = _split(point * scale, prices)
        value, outputs, throughputs = trade(trial)
        excesses = []
        for echelon, rents, square, drawn in (
            (plants, trial.plants, chain.square, outputs),
            (depots, trial.depots, flat, throughputs),
        ):
            offered = rents.supply(echelon, square)
            value -= rents.income(echelon, square, offered)
            overuse = (echelon.usage * drawn).sum(axis=2) - echelon.limits
            excesses.append(Rents(drawn - offered, _finite(overuse)))
        return -value, -_joined(*excesses) * scale

    def stop_if_late(point: np.ndarray) -> None:
        if is_late():
            raise StopIteration

    options = {"maxiter": steps, "ftol": 1e-13, "gtol": 0}
    found = minimize(
        loss,
        _joined(*prices) / scale,
        method="L-BFGS-B",
        jac=True,
        bounds=Bounds(0),
        options=options,
        callback=stop_if_late,
    )
    prices = _split(found.x * scale, prices)
    _, outputs, throughputs = trade(prices)
    flows = shipping.flows(throughputs), delivering.flows(chain.demand)
    return prices, Plan(outputs, throughputs, *flows)


def _scales(echelon: Echelon) -> Rents:
    """Return units for the rents in which the dual curves about equally in each."""
    usual = np.broadcast_to(1 + echelon.totals / len(echelon.upper), echelon.upper.shape)
    by_resource = (echelon.usage**2 * usual).sum(axis=2)
    return Rents(usual**-0.5, np.where(by_resource > 0, by_resource, 1.0) ** -0.5)


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, 0.0)


def _joined(plants: Rents, depots: Rents) -> np.ndarray:
    return np.concatenate([part.ravel() for part in (*plants, *depots)])


def _split(vector: np.ndarray, like: Prices) -> Prices:
    parts = (*like.plants, *like.depots)
    pieces = np.split(vector, np.cumsum([part.size for part in parts[:-1]]))
    shaped = [piece.reshape(part.shape) for piece, part in zip(pieces, parts, strict=True)]
    return Prices(Rents(*shaped[:2]), Rents(*shaped[2:]))
