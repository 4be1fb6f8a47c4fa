"""The cost of travel between sites, which are numbered depots first and then customers."""

from collections.abc import Sequence

import numpy as np

from orthotune.solvers.routing.instance import Instance

# A scaled distance that is whole but for float error must not round to the next number.
_WHOLE = 1e-9


def tour_cost(instance: Instance, tour: Sequence[int]) -> float:
    """Return the cost of visiting sites in order and going back to the first."""
    following = [*tour[1:], tour[0]]
    if instance.travel_cost is not None:
        return sum(instance.travel_cost[a][b] for a, b in zip(tour, following, strict=True))
    depots, customers = instance.depots, instance.customers
    sites = [depots[a] if a < len(depots) else customers[a - len(depots)] for a in tour]
    points = np.array([site.point for site in [*sites, sites[0]]])
    return float(_leg_costs(instance, points[:-1], points[1:]).sum())


def customer_order(instance: Instance) -> np.ndarray:
    """Return the order in which solvers number the customers.

    On a large map it runs along strips, so that the costs between neighbours share cache lines.
    """
    count = len(instance.customers)
    if instance.travel_cost is not None or count < 300:
        return np.arange(count)
    across, up = np.array([customer.point for customer in instance.customers]).T
    strips = across.argsort(kind="stable").argsort() // int(6 * count**0.5)
    return np.lexsort((up, strips))


def travel_matrix(instance: Instance) -> np.ndarray:
    """Return the cost of every leg, with customers in `customer_order`. Staying put is free."""
    if instance.travel_cost is not None:
        matrix = np.array(instance.travel_cost, dtype=float)
        np.fill_diagonal(matrix, 0.0)
        return matrix
    points = np.array([place.point for place in instance.places])
    depots = len(instance.depots)
    points[depots:] = points[depots + customer_order(instance)]
    matrix = np.empty((len(points), len(points)))
    # Blocks of rows keep the temporary arrays small.
    for row in range(0, len(points), 64):
        matrix[row : row + 64] = _leg_costs(instance, points[row : row + 64, None], points)
    return matrix


def _leg_costs(instance: Instance, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    across, up = starts[..., 0] - ends[..., 0], starts[..., 1] - ends[..., 1]
    if instance.on_globe:
        narrowing = np.cos(np.radians(starts[..., 1])) * np.cos(np.radians(ends[..., 1]))
        haversine = (
            np.sin(np.radians(up) / 2) ** 2 + narrowing * np.sin(np.radians(across) / 2) ** 2
        )
        distance = 2 * instance.earth_radius * np.arcsin(np.sqrt(np.minimum(haversine, 1.0)))
    else:
        distance = np.sqrt(across * across + up * up)
    distance *= instance.distance_scale or 1.0
    match instance.distance_rounding:
        case "up":
            return np.ceil(distance - _WHOLE)
        case "down":
            return np.floor(distance + _WHOLE)
        case "nearest":
            return np.floor(distance + 0.5)
    return distance
