"""The fields that the three location models share: their places, and the cost of delivery."""

import math
from collections.abc import Sequence
from typing import Annotated, Generic, Literal, Self, TypeVar

from pydantic import Field, model_validator

from orthotune.solvers.places import Amount, Customer, Geography, Site

MAX_DEPOTS = 5_000
MAX_CUSTOMERS = 100_000
MAX_PAIRS = 25_000_000
ROUNDING = 1e-11
"""A sum of demands may pass a capacity or a breakpoint by this share: 0.1 + 0.2 fits in 0.3."""


SiteT = TypeVar("SiteT", bound=Site, covariant=True)
CustomerT = TypeVar("CustomerT", bound=Customer, covariant=True)


class LocationInstance(Geography, Generic[SiteT, CustomerT]):
    """Depots and customers, with `unit_cost[depot][customer]` or coordinates and a rate."""

    model: str
    name: str | None = None
    depots: Annotated[list[SiteT], Field(min_length=1, max_length=MAX_DEPOTS)]
    customers: Annotated[list[CustomerT], Field(min_length=1, max_length=MAX_CUSTOMERS)]
    unit_cost: list[list[Amount]] | None = None
    transport_rate: Amount | None = None
    distance_unit: Literal["miles", "km"] | None = None

    @model_validator(mode="after")
    def _delivery_is_priced_one_way(self) -> Self:
        depots, customers = len(self.depots), len(self.customers)
        if depots * customers > MAX_PAIRS:
            raise ValueError(
                f"{depots} depots times {customers} customers is above the limit of "
                f"{MAX_PAIRS:,} pairs"
            )
        if self.unit_cost is not None and self.transport_rate is not None:
            raise ValueError("give unit_cost or transport_rate, but not both")
        if self.unit_cost is not None:
            _check_shape(self.unit_cost, depots, customers)
        elif self.transport_rate is not None:
            self._check_coordinates()
        elif any(place.point for place in self.places):
            raise ValueError(
                "transport_rate is required with coordinates: the cost of carrying one unit over "
                "one unit of distance"
            )
        elif self.model != "discount":
            raise ValueError("unit_cost is required, or else coordinates and a transport_rate")
        return self

    def _check_coordinates(self) -> None:
        for kind, places in (("depots", self.depots), ("customers", self.customers)):
            for index, place in enumerate(places):
                if place.point is None:
                    raise ValueError(
                        f"{kind}[{index}] needs x and y, or latitude and longitude, since "
                        "transport_rate is given"
                    )
                if (place.latitude is not None) != self.on_globe:
                    raise ValueError(
                        f"{kind}[{index}] and depots[0] mix x and y with latitude and longitude"
                    )

    def delivery_cost(self, depot: int, customer: int) -> float:
        """Return the cost of delivering one unit."""
        if self.unit_cost is not None:
            return self.unit_cost[depot][customer]
        start, end = self.depots[depot].point, self.customers[customer].point
        if self.transport_rate is None or start is None or end is None:
            return 0.0
        if self.on_globe:
            return self.transport_rate * self.earth_radius * _central_angle(start, end)
        return self.transport_rate * math.dist(start, end)


AnyInstance = LocationInstance[Site, Customer]


def _check_shape(unit_cost: Sequence[Sequence[float]], depots: int, customers: int) -> None:
    if len(unit_cost) != depots:
        raise ValueError(
            f"unit_cost needs a row for each of the {depots} depots, and has {len(unit_cost)}"
        )
    for index, row in enumerate(unit_cost):
        if len(row) != customers:
            raise ValueError(
                f"unit_cost[{index}] needs a cost for each of the {customers} customers, "
                f"and has {len(row)}"
            )


def _central_angle(start: tuple[float, float], end: tuple[float, float]) -> float:
    """The haversine formula, on (longitude, latitude) in degrees."""
    east1, north1, east2, north2 = map(math.radians, (*start, *end))
    across = math.cos(north1) * math.cos(north2) * math.sin((east2 - east1) / 2) ** 2
    return 2 * math.asin(math.sqrt(min(1.0, math.sin((north2 - north1) / 2) ** 2 + across)))
