"""An instance of `unreliable`."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from orthotune.solvers.base import InfeasibleError
from orthotune.solvers.location import instance as location
from orthotune.solvers.location.instance import ROUNDING
from orthotune.solvers.places import Amount

Pair = Field(min_length=2, max_length=2, default_factory=lambda: [1.0, 1.0])


class Depot(location.Site):
    """A depot whose supplier delivers one of two fractions of each order."""

    order_cost: Amount
    shipment_cost: Amount = 0.0
    inbound_cost: Amount = 0.0
    capacity: Amount | None = None
    yields: Annotated[list[Annotated[float, Field(ge=0, le=1)]], Pair]
    mode_rates: Annotated[list[Amount], Pair]

    @model_validator(mode="after")
    def _something_arrives(self) -> Self:
        if self.yield_moment(1) < 1e-100:
            raise ValueError("yields and mode_rates must give a mean yield above 0")
        return self

    def yield_moment(self, power: int) -> float:
        """Return the mean of the yield raised to `power`; the modes weigh λ1 and λ2."""
        (a, b), (first, second) = self.yields, self.mode_rates
        return (a**power * first + b**power * second) / (first + second or 1.0)

    @property
    def limit(self) -> float:
        """Return the most demand that counts as within capacity."""
        return math.inf if self.capacity is None else self.capacity * (1 + ROUNDING)


class Customer(location.Customer):
    """A customer with no `lost_sale_cost` must be served."""

    lost_sale_cost: Amount | None = None


class Instance(location.LocationInstance[Depot, Customer]):
    """Random supplier yield and lost sales."""

    model: Literal["unreliable"] = "unreliable"
    open_depots: Annotated[int, Field(ge=0)] | None = None
    transport_weight: Amount = 1.0
    inventory_weight: Amount = 1.0
    holding_cost: Amount
    service_z: Amount
    lead_time: Amount


def check_feasible(instance: Instance) -> None:
    """Refuse too few depots, and capacities too small for the customers who must be served."""
    count = len(instance.depots) if instance.open_depots is None else instance.open_depots
    if count > len(instance.depots):
        raise InfeasibleError(
            f"open_depots cannot be met: it is {count}, and there are {len(instance.depots)} depots"
        )
    required = {
        index: customer.demand
        for index, customer in enumerate(instance.customers)
        if customer.lost_sale_cost is None
    }
    if not required:
        return
    largest = max(required, key=lambda index: required[index])
    if count == 0:
        raise InfeasibleError(f"open_depots is 0, but customer {largest} must be served")
    limits = sorted((depot.limit for depot in instance.depots), reverse=True)[:count]
    if required[largest] > limits[0]:
        raise InfeasibleError(
            f"capacity cannot be met: customer {largest} must be served and needs "
            f"{required[largest]:g}, but the largest depot holds {limits[0]:g}"
        )
    if (demand := math.fsum(required.values())) > sum(limits):
        which = "all depots" if instance.open_depots is None else f"any open_depots = {count}"
        raise InfeasibleError(
            f"capacity cannot be met: a demand of {demand:g} must be served, but {which} "
            f"together hold at most {sum(limits):g}"
        )
