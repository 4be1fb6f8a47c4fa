"""A location plan as tables and as a picture."""

from collections.abc import Mapping, Sequence
from typing import Any

from orthotune.solvers.base import PlanTable, Value
from orthotune.solvers.drawing import MOST_LABELS, add_legend, colour_of, set_up_map, write_name
from orthotune.solvers.location.instance import AnyInstance
from orthotune.solvers.places import label_of


def _lost(solution: Mapping[str, Any]) -> list[int]:
    return [customer for customer, depot in enumerate(solution["assignment"]) if depot is None]


def tables(instance: AnyInstance, solution: Mapping[str, Any]) -> list[PlanTable]:
    """Return the open depots with their figures, and who is served from where."""
    depots = solution["depots"]
    keys = {key: None for depot in depots for key in depot}
    figures = [*(key for key in keys if key not in ("depot", "customers", "cost")), "cost"]
    summary: list[list[Value]] = []
    served: list[list[Value]] = []
    for depot in depots:
        label = label_of(instance.depots, depot["depot"])
        summary.append([label, len(depot["customers"]), *(depot.get(key, "") for key in figures)])
        served.append(
            [label, ", ".join(label_of(instance.customers, i) for i in depot["customers"])]
        )
    if lost := _lost(solution):
        served.append(["lost sales", ", ".join(label_of(instance.customers, i) for i in lost)])
    columns = ["depot", "customers", *(key.replace("_", " ") for key in figures)]
    return [
        PlanTable("Open depots", columns, summary),
        PlanTable("Assignment", ["depot", "customers"], served),
    ]


def draw(instance: AnyInstance, solution: Mapping[str, Any], axes: Any) -> None:
    """Draw the assignment on a map or, with no coordinates, as depots above their customers."""
    points = [point for place in instance.places if (point := place.point)]
    if len(points) < len(instance.places):
        points = _two_rows(instance, solution)
        axes.set_axis_off()
    else:
        set_up_map(axes, points, instance.on_globe)
    sites, customers = points[: len(instance.depots)], points[len(instance.depots) :]

    def mark(chosen: Sequence[tuple[float, float]], **style: Any) -> None:
        if chosen:
            axes.scatter(*zip(*chosen, strict=True), **style)

    for number, depot in enumerate(solution["depots"]):
        colour, site = colour_of(number), sites[depot["depot"]]
        own = [customers[customer] for customer in depot["customers"]]
        star = [end for point in own for end in (site, point)]
        axes.plot([x for x, _ in star], [y for _, y in star], color=colour, linewidth=0.7)
        mark(own, color=colour, s=14, zorder=2)
        label = "open depot" if number == 0 else None
        mark([site], color=colour, edgecolors="black", marker="s", s=70, zorder=3, label=label)
        if len(solution["open"]) <= MOST_LABELS:
            write_name(axes, label_of(instance.depots, depot["depot"]), site)
    closed = [site for depot, site in enumerate(sites) if depot not in solution["open"]]
    mark(closed, facecolors="none", edgecolors="0.65", marker="s", s=36, label="closed depot")
    mark([customers[i] for i in _lost(solution)], color="0.2", marker="x", s=24, label="lost sale")
    add_legend(axes)


def _two_rows(instance: AnyInstance, solution: Mapping[str, Any]) -> list[tuple[float, float]]:
    """Place the depots in a row, and the customers below in an order in which no lines cross."""
    order = [customer for depot in solution["depots"] for customer in depot["customers"]]
    rank = {customer: position for position, customer in enumerate(order + _lost(solution))}
    depots = len(instance.depots)
    return [((depot + 0.5) / depots, 1.0) for depot in range(depots)] + [
        ((rank[customer] + 0.5) / len(rank), 0.0) for customer in range(len(rank))
    ]
