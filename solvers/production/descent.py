"""The steps that `search` and `exact` share. Each solves programs and keeps the best plan."""

import numpy as np

from orthotune.solvers.base import Budget, Found
from orthotune.solvers.production.chain import Flows, Plan, chain_of
from orthotune.solvers.production.instance import Instance
from orthotune.solvers.production.relaxation import Relaxation
from orthotune.solvers.production.rounding import make_feasible
from orthotune.solvers.production.shares import SLIP, first_shares, room, take_in_order
from orthotune.solvers.progress import note_best, now, spent, start


class Descent:
    """The best feasible plan and the best bound so far. An iteration is one program solved."""

    def __init__(self, instance: Instance, budget: Budget, tolerance: float) -> None:
        self.progress, self.tolerance, self.iterations = start(budget), tolerance, 0
        self.chain = chain = chain_of(instance)
        outputs, throughputs = self._shares = first_shares(instance)
        # The first plan and bound send everything along its cheapest path, whatever the limits.
        at_depot = (chain.linear[:, None] + chain.shipment_cost).min(axis=0)
        self._delivered = at_depot[:, None] + chain.delivery_cost
        self.bound = chain.setup + float((self._delivered.min(axis=0) * chain.demand).sum())
        customer, product = np.nonzero(chain.demand)
        depot = self._delivered.argmin(axis=0)[customer, product]
        deliveries = Flows(depot, customer, product, chain.demand[customer, product])
        none = Flows.of(np.zeros((0, 0, 0)))
        self.cost = np.inf
        self._offer(Plan(outputs, deliveries.sent(throughputs.shape), none, deliveries))

    def is_over(self) -> bool:
        return self._within(self.cost, self.tolerance) or spent(self.progress, self.iterations)

    def found(self) -> Found:
        decision = self.best.decision(self.chain)
        return Found(decision, self.cost, self.iterations, self.progress.curve(), self.bound)

    def relax(self, depots: int, secants: int) -> Relaxation:
        """Return a program that holds the first plan, and each customer's cheapest depots."""
        chain, relaxation = self.chain, Relaxation(self.chain)
        relaxation.add_deliveries(*self.best.deliveries[:3])
        customer, product = np.nonzero(chain.demand)
        depots = min(depots, len(self._delivered))
        for cheap in np.argpartition(self._delivered, depots - 1, axis=0)[:depots]:
            relaxation.add_deliveries(cheap[customer, product], customer, product)
        most = np.minimum(chain.plants.upper, 4 * chain.plants.totals / len(chain.linear))
        for step in range(secants):
            relaxation.add_secants(most * (step + 0.5) / secants)
        return relaxation

    def converge(self, relaxation: Relaxation) -> Plan | None:
        """Solve and refine until the program is exact enough. Return its plan, in fractions."""
        while not self.is_over() and (values := self._solve(relaxation)) is not None:
            plan = relaxation.plan(values)
            bound, refined = relaxation.refine(values)
            self.bound = max(self.bound, bound)
            self._offer(plan)
            if not refined or self._within(plan.cost(self.chain), self.tolerance / 4):
                return plan
        return None

    def dive(self, relaxation: Relaxation, plan: Plan | None) -> None:
        """Fix one product's outputs at whole numbers, let the rest adapt, and so on to the last.

        With every output fixed, only flows are left, and they come out whole unless the products
        compete for a depot's capacity.
        """
        plants, program = self.chain.plants, relaxation.program
        fixed = np.zeros_like(plants.upper)
        for product, total in enumerate(plants.totals):
            if plan is None:
                break
            guide, free = plan.outputs[:, product], room(plants, fixed)[:, product]
            whole = np.minimum(np.floor(np.maximum(guide, 0) + SLIP).astype(np.int64), free)
            whole += take_in_order(total - whole.sum(), np.minimum(free - whole, 1), whole - guide)
            fixed[:, product] = whole
            program.set_bounds(relaxation.outputs, fixed, fixed + room(plants, fixed))
            program.set_bounds(relaxation.outputs[:, : product + 1], *[fixed[:, : product + 1]] * 2)
            plan = self.converge(relaxation)
        program.set_bounds(relaxation.outputs, 0, plants.upper)

    def branch(self, relaxation: Relaxation, nodes: int) -> None:
        """Branch on outputs and throughputs, with every delivery allowed, until secants suffice."""
        program, highs = relaxation.program, relaxation.program.highs
        relaxation.add_deliveries(*np.indices(self.chain.delivery_cost.shape).reshape(3, -1))
        shares = np.vstack([relaxation.outputs, relaxation.throughputs])
        upper = np.vstack([self.chain.plants.upper, self.chain.depots.upper])
        highs.setOptionValue("mip_rel_gap", self.tolerance / 2)
        highs.setOptionValue("mip_max_nodes", nodes)
        for offset in range(-3, 3):
            relaxation.add_secants(self.best.outputs + offset)
        refined = True
        while refined and not self.is_over():
            program.set_bounds(shares, 0, upper)
            program.set_whole(shares)
            values = self._solve(relaxation)
            if values is None:
                return
            self.bound = max(self.bound, min(highs.getInfo().mip_dual_bound, self.cost))
            plan = relaxation.plan(values)
            self._offer(plan)
            # Branching may end between vertices. With the shares fixed, a vertex has whole flows.
            program.set_whole(shares, False)
            program.set_bounds(shares, np.rint(values[shares]), np.rint(values[shares]))
            if (vertex := program.solve(self.progress.deadline - now())) is not None:
                self._offer(relaxation.plan(vertex))
            refined = relaxation.add_secants(plan.outputs) > 0

    def _solve(self, relaxation: Relaxation) -> np.ndarray | None:
        self.iterations += 1
        return relaxation.program.solve(self.progress.deadline - now())

    def _within(self, cost: float, tolerance: float) -> bool:
        return cost - self.bound <= tolerance * cost

    def _offer(self, guide: Plan) -> None:
        plan = make_feasible(self.chain, guide, self._shares)
        if (cost := plan.cost(self.chain)) < self.cost:
            self.best, self.cost, self._shares = plan, cost, (plan.outputs, plan.throughputs)
            note_best(self.progress, self.iterations, cost)
