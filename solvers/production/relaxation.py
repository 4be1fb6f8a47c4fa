"""The model as a linear program that is refined until it is exact where it matters.

A line's holding cost b·s² is bounded below by secants through neighbouring whole numbers, which
are exact at both (outer approximation). Deliveries enter only once their reduced cost is negative
(column generation), so the program has a few columns for each customer, not one for each depot.
"""

import numpy as np

from orthotune.solvers.production.chain import Chain, Flows, Plan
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
        self._secants: set[tuple[int, int, int]] = set()

    def add_deliveries(self, depot: np.ndarray, customer: np.ndarray, product: np.ndarray) -> int:
        """Allow these deliveries, which are all different. Return how many are new."""
        new = ~self._has_delivery[depot, customer, product]
        depot, customer, product = depot[new], customer[new], product[new]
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

    def refine(self, values: np.ndarray) -> tuple[float, bool]:
        """Add what the last solution lacked. Return a lower bound, and whether anything is new.

        The bound is the Lagrangian one at the program's duals: each line, depot and customer
        trades on its own at those prices. It holds for any prices, so also while columns are
        missing or outputs are fixed.
        """
        chain, duals = self.chain, self.program.duals()
        plant_rent, plant_refund = _rents(
            chain.plants.usage, chain.plants.limits, duals[self._plant_rows]
        )
        depot_rent, depot_refund = _rents(
            chain.depots.usage, chain.depots.limits, duals[self._depot_rows]
        )
        at_plant = duals[self._made_rows]
        into_depot = (at_plant[:, None] + chain.shipment_cost).min(axis=0) + depot_rent
        at_depot = np.maximum(duals[self._sent_rows], into_depot)
        delivered = at_depot[:, None] + chain.delivery_cost
        at_customer = delivered.min(axis=0)

        margin = at_plant - chain.linear - plant_rent
        wanted = np.divide(
            margin, 2 * chain.square, out=np.where(margin > 0, np.inf, 0.0), where=chain.square > 0
        )
        wanted = np.clip(np.rint(wanted), 0, chain.plants.upper)
        bound = (
            chain.setup
            + ((chain.square * wanted - margin) * wanted).sum()
            + ((into_depot - at_depot) * chain.depots.upper).sum()
            + (at_customer * chain.demand).sum()
            - plant_refund
            - depot_refund
        )

        cheaper = (at_customer < duals[self._demand_rows] - SLIP) & (chain.demand > 0)
        customer, product = np.nonzero(cheaper)
        added = self.add_deliveries(delivered[:, customer, product].argmin(0), customer, product)
        added += self.add_secants(values[self.outputs])
        if added:
            self.add_secants(wanted)
        return float(bound), added > 0


def _rents(usage: np.ndarray, limits: np.ndarray, duals: np.ndarray) -> tuple[np.ndarray, float]:
    """Return what a unit pays for its share of each site's limits, and what the limits earn."""
    limited = np.isfinite(limits)
    prices = np.maximum(-duals, 0) * limited
    return (prices[..., None] * usage).sum(axis=0), float(prices[limited] @ limits[limited])
