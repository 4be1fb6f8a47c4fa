"""Routing by set partitioning: every set of customers that fits a vehicle, from every depot."""

import numpy as np

from orthotune.solvers.progress import Progress, now
from orthotune.solvers.routing.exact.master import Master
from orthotune.solvers.routing.network import Network, Routes

MOST_ROUTES = 150_000

Paths = dict[tuple[int, ...], np.ndarray]
"""For each set of sites, the cheapest path through it: `[last site, first depot]`."""


def list_routes(network: Network, progress: Progress) -> Paths | None:
    """Return the paths by the recursion of Held and Karp, or None if there are too many."""
    depots, travel, demand = len(network.fixed), network.travel, network.demand.tolist()
    sets: list[tuple[tuple[int, ...], float]]
    sets = [((site,), demand[site]) for site in range(depots, len(demand))]
    for members, load in sets:
        if len(sets) * depots > MOST_ROUTES or now() > progress.deadline:
            return None
        sets.extend(
            ((*members, site), load + demand[site])
            for site in range(members[-1] + 1, len(demand))
            if load + demand[site] <= network.vehicle_limit
        )
    paths: Paths = {}
    for members, _ in sets:
        if now() > progress.deadline:
            return None
        paths[members] = np.array(
            [
                (paths[rest] + travel[rest, last][:, None]).min(axis=0)
                if (rest := members[:index] + members[index + 1 :])
                else travel[:depots, last]
                for index, last in enumerate(members)
            ]
        )
    return paths


class Listing:
    """A column for each set of customers and each depot."""

    def __init__(self, master: Master, paths: Paths) -> None:
        self.network = network = master.network
        self.paths, self.sets = paths, list(paths)
        depots, customers = master.serves.shape
        travel = [
            (path + network.travel[sites, :depots]).min(axis=0) for sites, path in paths.items()
        ]
        self.columns = master.add_choices(np.array(travel) + network.route_cost)
        holding: list[list[int]] = [[] for _ in range(customers)]
        for index, sites in enumerate(self.sets):
            for site in sites:
                holding[site - depots].append(index)
        for customer, sets in enumerate(holding):
            terms = (self.columns[sets].T, 1), (master.serves[:, customer], -1)
            master.program.add_rows(np.zeros(depots), 0, *terms)
        # Branching on each depot's count of routes closes the gap far sooner.
        counts = master.add_choices(np.zeros(depots), network.vehicles)
        master.program.add_rows(np.zeros(depots), 0, (self.columns.T, 1), (counts, -1))
        master.count_routes(counts)

    def routes(self, values: np.ndarray) -> Routes:
        """Return the chosen routes, each in its best order."""
        routes = []
        for index, depot in np.argwhere(values[self.columns] > 0.5).tolist():
            left, backward = self.sets[index], [depot]
            while left:
                costs = self.paths[left][:, depot] + self.network.travel[left, backward[-1]]
                backward.append(left[costs.argmin()])
                left = tuple(site for site in left if site != backward[-1])
            routes.append((depot, backward[:0:-1]))
        return routes
