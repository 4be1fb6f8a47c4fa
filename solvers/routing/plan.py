"""A routing plan as tables and as a picture."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from orthotune.solvers.base import PlanTable, Value
from orthotune.solvers.drawing import MOST_LABELS, add_legend, colour_of, set_up_map, write_name
from orthotune.solvers.places import label_of
from orthotune.solvers.routing.instance import Instance

_STOCK_COLUMNS = ("base_stock", "mean_stock", "backorders")


def tables(instance: Instance, solution: Mapping[str, Any]) -> list[PlanTable]:
    """Return the open depots with their stock, and the routes."""
    stock = _STOCK_COLUMNS if instance.supply_rate else ()
    depots: list[list[Value]] = []
    for depot in solution["depots"]:
        index = depot["depot"]
        stops = [len(route["customers"]) for route in solution["routes"] if route["depot"] == index]
        capacity = instance.depots[index].capacity
        figures = [depot["load"], "" if capacity is None else capacity, *map(depot.get, stock)]
        depots.append([label_of(instance.depots, index), len(stops), sum(stops), *figures])
    routes = [
        [
            label_of(instance.depots, route["depot"]),
            route["load"],
            route["travel"],
            ", ".join(label_of(instance.customers, customer) for customer in route["customers"]),
        ]
        for route in solution["routes"]
    ]
    columns = ["depot", "routes", "customers", "load", "capacity", *stock]
    return [
        PlanTable("Open depots", [column.replace("_", " ") for column in columns], depots),
        PlanTable("Routes", ["depot", "load", "travel", "customers in order"], routes),
    ]


def draw(instance: Instance, solution: Mapping[str, Any], axes: Any) -> None:
    """Draw the routes on a map, a colour for each depot. Legs to and from a depot are fainter."""
    points, depots = _points(instance, solution, axes), len(instance.depots)
    colours = {depot: colour_of(number) for number, depot in enumerate(solution["open"])}
    dot = min(3.5, 60 / math.sqrt(len(points)))
    for route in solution["routes"]:
        depot, stops = route["depot"], [depots + customer for customer in route["customers"]]
        ends = points[[stops[0], depot, stops[-1]]]
        axes.plot(*ends.T, color=colours[depot], linewidth=0.6, alpha=0.45)
        axes.plot(*points[stops].T, "o-", color=colours[depot], linewidth=dot / 3, markersize=dot)
    style = {"marker": "s", "zorder": 3, "s": 70 if len(colours) <= MOST_LABELS else 30}
    opened = points[list(colours)].T
    axes.scatter(*opened, c=list(colours.values()), edgecolors="black", label="open depot", **style)
    if closed := [depot for depot in range(depots) if depot not in colours]:
        style |= {"s": 30, "zorder": 1, "facecolors": "none"}
        axes.scatter(*points[closed].T, edgecolors="0.65", label="closed depot", **style)
    if len(colours) <= MOST_LABELS:
        for depot in colours:
            write_name(axes, label_of(instance.depots, depot), points[depot])
    add_legend(axes)


def _points(instance: Instance, solution: Mapping[str, Any], axes: Any) -> np.ndarray:
    """Return where to draw each site, and set up the axes to suit."""
    points = [point for place in instance.places if (point := place.point)]
    if len(points) < len(instance.places):
        axes.set(aspect="equal")
        axes.set_axis_off()
        return _wheel(instance, solution)
    set_up_map(axes, points, instance.on_globe)
    return np.array(points)


def _wheel(instance: Instance, solution: Mapping[str, Any]) -> np.ndarray:
    """Put customers on a circle in the order of their routes, and each depot near its own."""
    depots, customers = len(instance.depots), len(instance.customers)
    points = np.zeros(depots + customers, complex)
    points[:depots] = np.linspace(-1, 1, depots) - 1.2j
    placed = 0
    for depot in solution["open"]:
        own = [
            c for route in solution["routes"] if route["depot"] == depot for c in route["customers"]
        ]
        turns = (placed + np.arange(len(own))) / customers
        points[depots + np.array(own)] = np.exp(2j * np.pi * turns)
        points[depot] = 0.7 * np.exp(2j * np.pi * turns).mean()
        placed += len(own)
    return np.column_stack([points.real, points.imag])
