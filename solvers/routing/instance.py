"""The fields of a routing instance, and the constraints that plainly cannot be met."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from orthotune.solvers.base import InfeasibleError
from orthotune.solvers.places import Amount, Customer, Geography, Positive, Site
from orthotune.solvers.routing import MAX_CUSTOMERS, MAX_DEPOTS

MAX_STOCK = 1_000_000
# Loads are sums of floats, so a capacity may be passed by this share of itself.
TOLERANCE = 1e-9


class Depot(Site):
    capacity: Amount | None = None
    max_stock: Annotated[int, Field(ge=0, le=MAX_STOCK)] | None = None
    holding_cost: Amount | None = None
    shortage_cost: Amount | None = None
    order_cost: Amount | None = None
    purchase_cost: Amount | None = None


class Instance(Geography):
    """Without `supply_rate` this is the capacitated location-routing problem."""

    model: Literal["routing"] = "routing"
    name: str | None = None
    vehicle_capacity: Positive
    vehicles: Annotated[int, Field(ge=1)] | None = None
    route_cost: Amount = 0.0
    transport_weight: Amount = 1.0
    inventory_weight: Amount = 1.0
    supply_rate: Positive | None = None
    distance_unit: Literal["miles", "km"] | None = None
    distance_scale: Positive | None = None
    distance_rounding: Literal["up", "down", "nearest"] | None = None
    depots: Annotated[list[Depot], Field(min_length=1, max_length=MAX_DEPOTS)]
    customers: Annotated[list[Customer], Field(min_length=1, max_length=MAX_CUSTOMERS)]
    travel_cost: list[list[Amount]] | None = None

    @model_validator(mode="after")
    def _travel_is_defined(self) -> Self:
        if self.travel_cost is None:
            fields = ("latitude",) if self.on_globe else ("x",)
            for group in ("depots", "customers"):
                self._require(group, fields, "without travel_cost")
            return self
        if self.distance_scale or self.distance_rounding:
            raise ValueError("distance_scale and distance_rounding do not apply to travel_cost")
        size = len(self.depots) + len(self.customers)
        wanted = f"needs {size}, for the depots and then the customers"
        if len(self.travel_cost) != size:
            raise ValueError(f"travel_cost has {len(self.travel_cost)} rows and {wanted}")
        for index, row in enumerate(self.travel_cost):
            if len(row) != size:
                raise ValueError(f"travel_cost[{index}] has {len(row)} entries and {wanted}")
        return self

    @model_validator(mode="after")
    def _stock_is_priced(self) -> Self:
        if self.supply_rate is not None:
            self._require("depots", ("holding_cost", "shortage_cost"), "with supply_rate")
        return self

    def _require(self, group: str, fields: tuple[str, ...], when: str) -> None:
        for index, site in enumerate(getattr(self, group)):
            for field in fields:
                if getattr(site, field) is None:
                    raise ValueError(f"{group}[{index}].{field}: this key is required {when}")


def load_limit(instance: Instance, depot: Depot) -> float:
    """Return the most that a solver may put on a depot, by its capacity and by Eq. 20.

    Solvers use half of the tolerance, so that their rounding cannot fail the final check.
    """
    capacity = math.inf if depot.capacity is None else depot.capacity * (1 + TOLERANCE / 2)
    return min(capacity, (instance.supply_rate or math.inf) * (1 - TOLERANCE / 2))


def vehicle_limit(instance: Instance) -> float:
    """Return the most that a solver may put on a vehicle."""
    return instance.vehicle_capacity * (1 + TOLERANCE / 2)


def check_feasible(instance: Instance) -> None:
    """Raise InfeasibleError if one customer, or all of them together, cannot be served."""
    demands = [customer.demand for customer in instance.customers]
    limits = sorted((load_limit(instance, depot) for depot in instance.depots), reverse=True)
    largest, total, vehicle = max(demands), sum(demands), vehicle_limit(instance)
    customer = f"customer {demands.index(largest)} has a demand of {largest:g}"
    if largest > vehicle:
        raise InfeasibleError(f"{customer}, above the vehicle_capacity of {vehicle:g}")
    if largest > limits[0]:
        raise InfeasibleError(f"{customer}, too much for any depot under {_depot_rules(instance)}")
    fleet = instance.vehicles or len(demands)
    if total > fleet * vehicle:
        raise InfeasibleError(
            f"the total demand of {total:g} needs at least {math.ceil(total / vehicle)} routes at "
            f"a vehicle_capacity of {vehicle:g}, and vehicles is {fleet}"
        )
    if total > sum(limits):
        raise InfeasibleError(
            f"the total demand of {total:g} is too much for all the depots together "
            f"({sum(limits):g}) under {_depot_rules(instance)}"
        )
    if total > sum(limits[:fleet]):
        raise InfeasibleError(
            f"with vehicles = {fleet} at most so many depots can open, and the total demand of "
            f"{total:g} is too much for them under {_depot_rules(instance)}"
        )


def packing_rules(instance: Instance) -> str:
    """Name the constraints that can leave no way to share out the customers."""
    fleet = f"vehicles = {instance.vehicles} of vehicle_capacity {instance.vehicle_capacity:g}"
    return " and ".join(filter(None, (_depot_rules(instance), fleet if instance.vehicles else "")))


def _depot_rules(instance: Instance) -> str:
    rules = []
    if any(depot.capacity is not None for depot in instance.depots):
        rules.append("the depots' capacity")
    if instance.supply_rate is not None:
        rules.append(f"the supply_rate of {instance.supply_rate:g} (a depot must stay below it)")
    return " and ".join(rules)
