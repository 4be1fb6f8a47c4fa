"""The model as a linear program that is refined until it is exact where it matters.

A line's holding cost b·s² is bounded below by secants through neighbouring whole numbers, which
are exact at both (outer approximation). Deliveries enter only once their reduced cost is negative
(column generation), so the program has a few columns for each customer, not one for each depot.
"""

import numpy as np

from orthotune.solvers.production.chain import Chain, Echelon, Flows, Plan
from orthotune.solvers.production.prices import Prices, Rents
from orthotune.solvers.production.shares import SLIP, add_shares
from orthotune.solvers.program import Program


class Relaxation:
    def __init__(self, chain: Chain) -> None:
        self.chain, self.program = chain, Program()
        program, lines, stocks = self.program, chain.linear.shape, chain.depots.upper.shape
        program.highs.changeObjectiveOffset(chain.setup)
        self.outputs, self._plant_rows = add_shares(program, chain.plants, chain.linear)
        self.throughputs, self._depot_rows = add_shares(program, chain.depots, np.zeros(stocks))
        self._holding = program.add_columns(np.ones(lines), np.inf)
        self._made_rows = program.add_rows(0, np.zeros(lines), (self.outputs, 1))
        stocked_rows = program.add_rows(0, np.zeros(stocks), (self.throughputs, -1))
        self._sent_rows = program.add_rows(0, np.zeros(stocks), (self.throughputs, 1))
        self._demand_rows = program.add_rows(chain.demand, chain.demand)
        self._shipments = program.add_columns(
            chain.shipment_cost, np.inf, (self._made_rows[:, None], -1), (stocked_rows[None], 1)
        )
        self._has_delivery = np.zeros(chain.delivery_cost.shape, bool)
        self._deliveries = np.empty((4, 0), np.int64)  # depot, customer, product, column
        self._secants: set[tuple[int, ...]] = set()

    def add_deliveries(self, depot: np.ndarray, customer: np.ndarray, product: np.ndarray) -> int:
        """Allow these deliveries, and return how many are new."""
        arcs = np.array([depot, customer, product])[
            :, ~self._has_delivery[depot, customer, product]
        ]
        depot, customer, product = np.unique(arcs, axis=1)
        self._has_delivery[depot, customer, product] = True
        columns = self.program.add_columns(
            self.chain.delivery_cost[depot, customer, product],
            np.inf,
            (self._sent_rows[depot, product], -1),
            (self._demand_rows[customer, product], 1),
        )
        self._deliveries = np.hstack([self._deliveries, [depot, customer, product, columns]])
        return len(columns)

    def add_secants(self, outputs: np.ndarray) -> int:
        """Make each line's cost exact at the whole numbers around its output. Count new rows."""
        points = np.floor(np.maximum(outputs, 0) + SLIP).astype(np.int64)
        curved = np.argwhere(self.chain.square > 0).tolist()
        new = sorted({(*line, int(points[*line])) for line in curved} - self._secants)
        self._secants.update(new)
        plant, product, point = np.array(new, np.int64).reshape(-1, 3).T
        square = self.chain.square[plant, product]
        self.program.add_rows(
            -square * point * (point + 1.0),
            np.inf,
            (self._holding[plant, product], 1),
            (self.outputs[plant, product], -square * (2 * point + 1)),
        )
        return len(new)

    def plan(self, values: np.ndarray) -> Plan:
        """Return the plan for the program's solution."""
        depot, customer, product, columns = self._deliveries[:, values[self._deliveries[3]] > SLIP]
        deliveries = Flows(depot, customer, product, values[columns])
        shipments = Flows.of(values[self._shipments])
        return Plan(values[self.outputs], values[self.throughputs], shipments, deliveries)

    def hold_back(self, resources: np.ndarray | float) -> None:
        """Keep so much of each plant's storage and budget unused."""
        limits = np.maximum(self.chain.plants.limits - resources, 0)
        self.program.set_row_limits(self._plant_rows, limits)

    def refine(self, values: np.ndarray) -> tuple[float, bool]:
        """Add what the last solution lacked. Return a lower bound, and whether anything is new.

        The bound is the Lagrangian one at the program's duals, so it also holds while columns are
        missing or outputs are fixed.
        """
        chain, duals = self.chain, self.program.duals()
        plants = _rents(
            chain.plants, duals[self._plant_rows], duals[self._made_rows] - chain.linear
        )
        arriving = Prices(plants, Rents.free(chain.depots)).at_depots(chain)
        depots = _rents(chain.depots, duals[self._depot_rows], duals[self._sent_rows] - arriving)
        prices = Prices(plants, depots)
        delivered = prices.delivered(chain)
        at_customers = delivered.min(axis=0)

        cheaper = (at_customers < duals[self._demand_rows] - SLIP) & (chain.demand > 0)
        customer, product = np.nonzero(cheaper)
        added = self.add_deliveries(delivered[:, customer, product].argmin(0), customer, product)
        added += self.add_secants(values[self.outputs])
        if added:
            self.add_secants(plants.supply(chain.plants, chain.square))
        return prices.bound(chain, at_customers), added > 0


def _rents(echelon: Echelon, limit_duals: np.ndarray, markup: np.ndarray) -> Rents:
    """Split what a site adds to a unit's price into rent for its resources, and the rest."""
    resources = np.maximum(-limit_duals, 0) * np.isfinite(echelon.limits)
    rest = markup - Rents(np.zeros_like(markup), resources).per_unit(echelon)
    return Rents(np.maximum(rest, 0), resources)
