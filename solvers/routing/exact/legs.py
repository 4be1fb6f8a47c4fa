"""Routing by legs, with a flow of load along them (after Gavish and Graves)."""

import numpy as np

from orthotune.solvers.routing.exact.master import Master
from orthotune.solvers.routing.network import Routes

# Without these rows a route may end at another depot. The bound stays valid.
MOST_LINKING_ROWS = 30_000


class Legs:
    """Columns for the legs from a depot (`starts`), `between` customers, and back to a depot."""

    def __init__(self, master: Master) -> None:
        network, program = master.network, master.program
        demand, serves = master.demand, master.serves
        depots, customers = serves.shape
        travel, vehicle = network.travel, min(network.vehicle_limit, demand.sum())
        fits = (demand[:, None] + demand <= network.vehicle_limit) & ~np.eye(customers, dtype=bool)
        self.starts = master.add_choices(travel[:depots, depots:] + network.route_cost)
        self.between = between = master.add_choices(travel[depots:, depots:], fits)
        ends = master.add_choices(travel[depots:, :depots].T)
        program.add_rows(np.ones(customers), 1, (self.starts.T, 1), (between.T, 1))
        program.add_rows(np.ones(customers), 1, (ends.T, 1), (between, 1))
        program.add_rows(np.zeros(depots), 0, (self.starts, 1), (ends, -1))
        for legs in (self.starts, ends):
            program.add_rows(-np.inf, np.zeros(serves.shape), (legs, 1), (serves, -1))
        master.count_routes(self.starts)
        if vehicle > 0:
            program.add_rows(
                -np.inf, np.zeros(depots), (serves, demand / vehicle), (self.starts, -1)
            )
            self._add_flow(master, demand / vehicle)
        if demand.min() <= 1e-4 * vehicle:
            # Customers with next to no load could form a cycle that no depot is on.
            self._add_flow(master, np.full(customers, 1 / customers))
        one, other = np.nonzero(fits)
        if len(one) * depots <= MOST_LINKING_ROWS:
            for own in serves:
                joined = (between[one, other], 1), (between[other, one], 1)
                program.add_rows(
                    -np.inf, np.ones(len(one)), *joined, (own[one], 1), (own[other], -1)
                )

    def _add_flow(self, master: Master, share: np.ndarray) -> None:
        """Make each customer add its share of a vehicle to what is carried on from it."""
        program, zeros = master.program, np.zeros(self.between.shape)
        carried, home = program.add_columns(zeros, 1), program.add_columns(zeros[0], 1)
        others = ~np.eye(len(share), dtype=bool)
        leaving, arriving = (flow[others].reshape(len(share), -1) for flow in (carried, carried.T))
        program.add_rows(share, share, (leaving, 1), (home, 1), (arriving, -1))
        program.add_rows(zeros, np.inf, (carried, 1), (self.between, -share[:, None]))
        program.add_rows(-np.inf, zeros, (carried, 1), (self.between, share - 1))
        program.add_rows(-np.inf, zeros[0] + 1, (home, 1), (self.between, 1))

    def routes(self, values: np.ndarray) -> Routes:
        """Follow the chosen legs from each depot."""
        legs = np.nonzero(values[self.between] > 0.5)
        following = dict(zip(legs[0].tolist(), legs[1].tolist(), strict=True))
        routes = []
        for depot, customer in np.argwhere(values[self.starts] > 0.5).tolist():
            stops = [customer]
            while stops[-1] in following:
                stops.append(following[stops[-1]])
            routes.append((depot, [len(self.starts) + stop for stop in stops]))
        return routes
