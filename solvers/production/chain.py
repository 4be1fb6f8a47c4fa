"""An instance as arrays, in units shipped, and a plan of flows through it."""

import gc
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from orthotune.solvers.caching import per_instance
from orthotune.solvers.production.instance import Instance, Line, allowed


class Echelon(NamedTuple):
    """What limits the plants, or the depots, in sharing each product's demand among them."""

    totals: np.ndarray  # [product]: the demand of all customers
    upper: np.ndarray  # [site, product]: the most whole units
    usage: np.ndarray  # [resource, site, product]: what one unit takes
    limits: np.ndarray  # [resource, site], infinite where none applies


class Chain(NamedTuple):
    """A line that ships s units costs `linear`·s + `square`·s²; set-ups are a constant."""

    setup: float
    linear: np.ndarray  # [plant, product]
    square: np.ndarray  # [plant, product]
    shipment_cost: np.ndarray  # [plant, depot, product]
    delivery_cost: np.ndarray  # [depot, customer, product]
    demand: np.ndarray  # [customer, product]
    plants: Echelon  # its resources are storage and budget
    depots: Echelon  # its resource is capacity


class Flows(NamedTuple):
    """The arcs of one echelon that carry something."""

    source: np.ndarray
    sink: np.ndarray
    product: np.ndarray
    amount: np.ndarray

    @classmethod
    def of(cls, matrix: np.ndarray) -> "Flows":
        source, sink, product = np.nonzero(matrix)
        return cls(source, sink, product, matrix[source, sink, product])

    def cost(self, unit_costs: np.ndarray) -> float:
        return float(unit_costs[self.source, self.sink, self.product] @ self.amount)

    def sent(self, shape: tuple[int, ...]) -> np.ndarray:
        """Return the totals by source and product."""
        totals = np.zeros(shape, self.amount.dtype)
        np.add.at(totals, (self.source, self.product), self.amount)
        return totals

    def as_lists(self, shape: tuple[int, ...]) -> list[Any]:
        matrix = np.zeros(shape, np.int64)
        np.add.at(matrix, (self.source, self.sink, self.product), self.amount)
        # Making so many small lists would set off one full garbage collection after another.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return matrix.tolist()
        finally:
            if collecting:
                gc.enable()


class Plan(NamedTuple):
    """A solution. Its amounts are fractions only where it comes from a relaxation."""

    outputs: np.ndarray  # [plant, product]
    throughputs: np.ndarray  # [depot, product]
    shipments: Flows
    deliveries: Flows

    def cost(self, chain: Chain) -> float:
        making = ((chain.linear + chain.square * self.outputs) * self.outputs).sum()
        shipping = self.shipments.cost(chain.shipment_cost)
        moving = shipping + self.deliveries.cost(chain.delivery_cost)
        return float(chain.setup + making + moving)

    def decision(self, chain: Chain) -> dict[str, Any]:
        return {
            "shipments": self.shipments.as_lists(chain.shipment_cost.shape),
            "deliveries": self.deliveries.as_lists(chain.delivery_cost.shape),
        }


@per_instance
def chain_of(instance: Instance) -> Chain:
    def by_line(figure: Callable[[Line], float]) -> np.ndarray:
        return np.array([[figure(line) for line in plant.lines] for plant in instance.plants])

    def whole(most: np.ndarray) -> np.ndarray:
        return np.floor(np.minimum(most, totals)).astype(np.int64)

    demand = np.array([customer.demand for customer in instance.customers], np.int64)
    totals, good = demand.sum(axis=0), by_line(lambda line: line.good)
    volume = np.array([product.volume for product in instance.products])
    storage = volume * by_line(lambda line: max(line.stock_after_rework, 0.0))
    plants = Echelon(
        totals,
        whole(good * by_line(lambda line: allowed(line.capacity))),
        np.array([storage, by_line(lambda line: line.spending)]) / good,
        np.array([[allowed(p.storage), allowed(p.budget)] for p in instance.plants]).T.copy(),
    )
    unlimited = [math.inf] * len(totals)
    upper = np.array([list(map(allowed, d.product_capacity or unlimited)) for d in instance.depots])
    capacity = np.floor([[allowed(depot.capacity) for depot in instance.depots]])
    return Chain(
        setup=float(by_line(lambda line: line.setup_cost).sum()),
        linear=by_line(lambda line: sum(line.unit_costs.values())) / good,
        square=by_line(lambda line: line.holding_cost * max(line.area, 0.0)) / good**2,
        shipment_cost=np.array(instance.shipment_cost),
        delivery_cost=np.array(instance.delivery_cost),
        demand=demand,
        plants=plants,
        depots=Echelon(totals, whole(upper), np.ones((1, *upper.shape)), capacity),
    )
