"""The part of the program that opens depots, gives them customers and prices their stock."""

import math

import highspy
import numpy as np

from orthotune.solvers.program import Program
from orthotune.solvers.progress import Progress, now
from orthotune.solvers.routing.exact.stock import StockEstimate
from orthotune.solvers.routing.network import UNIT_COST, Network


def fewest_routes(network: Network) -> int:
    """Return a lower bound on the routes, from the total demand and the large customers."""
    large = np.count_nonzero(network.demand > network.vehicle_limit / 2)
    return max(math.ceil(network.demand.sum() / network.vehicle_limit), int(large), 1)


def fewest_depots(network: Network) -> int:
    """Return how many of the largest depots it takes to hold the demand."""
    return 1 + int((np.sort(network.limit)[::-1].cumsum() < network.demand.sum()).sum())


def plain_bound(network: Network, metric: bool) -> float:
    """Return a bound that takes each cost at its least, with no regard to the others.

    If travel is `metric`, a route costs at least a round trip to any of its customers, and so at
    least their mean weighted by demand.
    """
    depots, travel = len(network.fixed), network.travel
    # The second smallest of a column is the cheapest way in, since staying is free.
    arrivals = sum(np.partition(column, 1)[1] for column in travel.T[depots:])
    legs = arrivals + fewest_routes(network) * travel[depots:, :depots].min()
    if metric:
        trips = 2 * travel[depots:, :depots].min(axis=1)
        legs = max(legs, trips @ network.demand[depots:] / network.vehicle_limit)
    fixed = np.sort(network.fixed)[: fewest_depots(network)].sum()
    purchases = network.demand.sum() * network.stock[:, UNIT_COST].min()
    return float(legs + fewest_routes(network) * network.route_cost + fixed + purchases)


class Master:
    """Columns `opens[depot]` and `serves[depot, customer]`, to which a routing part is added.

    Costs are in `unit`s and loads in `weight`s, so that HiGHS's tolerances suit any instance.
    `overfull` lists sets of customers that a depot cannot take, though within those tolerances.
    """

    def __init__(
        self, network: Network, stock: StockEstimate, overfull: list[tuple[int, np.ndarray]]
    ) -> None:
        depots = len(network.fixed)
        self.network, self.demand = network, network.demand[depots:]
        self.unit = (plain_bound(network, False) or network.ceiling) / 1e4
        self.weight = float(self.demand.mean()) or 1.0
        self.program = program = Program()
        self.whole: list[np.ndarray] = []
        self.opens = self.add_choices(network.fixed)
        self.serves = self.add_choices(np.outer(network.stock[:, UNIT_COST], self.demand))
        program.add_rows(np.ones(len(self.demand)), 1, (self.serves.T, 1))
        opens = np.broadcast_to(self.opens[:, None], self.serves.shape)
        program.add_rows(-np.inf, np.zeros(opens.shape), (self.serves, 1), (opens, -1))
        program.add_rows(fewest_depots(network), np.inf, (self.opens, 1))
        # Whole loads stay clear of the tolerance at the supply rate, which they must be below.
        limit = network.limit if (self.demand % 1).any() else np.floor(network.limit)
        load = (self.serves, self.demand / self.weight)
        program.add_rows(-np.inf, np.zeros(depots), load, (self.opens, -limit / self.weight))
        for depot, customers in overfull:
            program.add_rows(-np.inf, customers.sum() - 1, (self.serves[depot, customers], 1))
        for depot in range(depots if network.supply_rate else 0):
            self._price_stock(depot, stock)

    def add_choices(self, cost: np.ndarray, upper: np.ndarray | float = 1.0) -> np.ndarray:
        """Add a 0-1 column for each cost."""
        self.whole.append(self.program.add_columns(cost / self.unit, upper))
        return self.whole[-1]

    def count_routes(self, starts: np.ndarray) -> None:
        """Bound the number of routes, which is the sum of these columns."""
        most = self.network.vehicles
        self.program.add_rows(min(fewest_routes(self.network), most), most, (starts.ravel(), 1))

    def _price_stock(self, depot: int, stock: StockEstimate) -> None:
        """Put an open depot's load in one range, and its cost above that range's lines."""
        program, (edges, ranges, intercepts, slopes) = self.program, stock.lines(depot)
        zeros, edges = np.zeros(len(edges) - 1), edges / self.weight
        chosen = self.add_choices(zeros)
        loads, costs = program.add_columns(zeros, np.inf), program.add_columns(zeros + 1, np.inf)
        program.add_rows(0, 0, (chosen, 1), (self.opens[depot], -1))
        program.add_rows(0, 0, (loads, -1), (self.serves[depot], self.demand / self.weight))
        program.add_rows(zeros, np.inf, (loads, 1), (chosen, -edges[:-1]))
        program.add_rows(-np.inf, zeros, (loads, 1), (chosen, -edges[1:]))
        program.add_rows(
            np.zeros(len(ranges)),
            np.inf,
            (costs[ranges], 1),
            (chosen[ranges], -intercepts / self.unit),
            (loads[ranges], -slopes * self.weight / self.unit),
        )

    def solve(
        self, cost: float, progress: Progress, nodes: int
    ) -> tuple[np.ndarray | None, float, int]:
        """Look for a solution below `cost`. Return it if found, a bound, and the nodes used."""
        program, highs, cutoff = self.program, self.program.highs, cost / self.unit
        if program.solve(progress.deadline - now()) is None:
            return None, cost if program.is_infeasible() else 0.0, 0
        relaxed = highs.getInfo().objective_function_value
        if relaxed >= cutoff or now() >= progress.deadline:
            return None, min(cost, relaxed * self.unit), 0
        whole = np.concatenate([columns.ravel() for columns in self.whole])
        reduced = np.array(highs.getSolution().col_dual)[whole]
        program.set_bounds(whole[relaxed + reduced > cutoff * (1 + 1e-6)], 0, 0)
        program.set_whole(whole)
        highs.clearSolver()
        highs.setOptionValue("mip_rel_gap", 1e-8)
        highs.setOptionValue("mip_max_nodes", min(nodes, 2**31 - 1))
        highs.setOptionValue("objective_bound", cutoff * (1 + 1e-7))
        values = program.solve(max(progress.deadline - now(), 1e-3))
        info, status = highs.getInfo(), highspy.HighsModelStatus
        proven = max(relaxed, info.mip_dual_bound) if info.valid else relaxed
        if highs.getModelStatus() in (status.kInfeasible, status.kObjectiveBound):
            proven = math.inf
        return values, min(cost, proven * self.unit), max(info.mip_node_count, 1)
