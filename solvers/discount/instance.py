"""An instance of `discount`."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from orthotune.solvers.location.instance import LocationInstance
from orthotune.solvers.places import Amount, Customer, Positive, Site

MAX_BANDS = 100


class Depot(Site):
    """A depot whose freight has one price for each band. A band includes its upper breakpoint."""

    order_cost: Amount
    prices: Annotated[list[Amount], Field(min_length=1, max_length=MAX_BANDS)]
    breakpoints: list[Positive] = Field(default_factory=list)

    @model_validator(mode="after")
    def _breakpoints_divide_the_prices(self) -> Self:
        if len(self.breakpoints) != len(self.prices) - 1:
            raise ValueError(
                f"breakpoints must be one fewer than the {len(self.prices)} prices, "
                f"not {len(self.breakpoints)}"
            )
        if any(low >= high for low, high in pairwise(self.breakpoints)):
            raise ValueError(f"breakpoints must rise, not {self.breakpoints}")
        return self


class Instance(LocationInstance[Depot, Customer]):
    """Deteriorating items with freight discounts."""

    model: Literal["discount"] = "discount"
    policy: Literal["incremental", "all-units"] = "incremental"
    deterioration_rate: Amount
    deterioration_cost: Amount
    holding_cost: Amount


def check_feasible(instance: Instance) -> None:
    """Do nothing: depots have no limits, so every assignment is feasible."""
