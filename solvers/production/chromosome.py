"""The chromosome that the paper's GA and SA share, its fitness (Eq. 25) and its mutation.

The chromosome is the matrix Y of Eq. 24, held as `genes[product, customer, depot]`. The paper says
that Y determines the other variables, but not how, nor how random genes meet the demand. Here a
gene is a weight from 0 to 255, and a customer's demand is split in proportion to the weights. Each
depot then draws on the plants in order of unit cost, as far as their limits allow. Those limits
keep back room for one feasible way to make the remaining products, so only the depots' limits can
be broken. They are penalised as in Eq. 25.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from orthotune.solvers.base import Found
from orthotune.solvers.caching import per_instance
from orthotune.solvers.production.chain import Flows, Plan, chain_of
from orthotune.solvers.production.instance import Instance
from orthotune.solvers.production.rounding import make_feasible
from orthotune.solvers.production.shares import first_shares
from orthotune.solvers.progress import Progress, note_best

LEVELS = 256


class Decoder(NamedTuple):
    """The instance in the order in which a chromosome is read."""

    setup: float
    linear: np.ndarray  # [plant, product]
    square: np.ndarray  # [plant, product]
    shipment_cost: np.ndarray  # [plant, depot, product]
    delivery_cost: np.ndarray  # [product, customer, depot]
    demand: np.ndarray  # [customer, product]
    suppliers: np.ndarray  # [product, depot, rank]: plants, cheapest first
    line_capacity: np.ndarray  # [plant, product]
    usage: np.ndarray  # [resource, plant, product]
    reserved: np.ndarray  # [plant, product]: feasible outputs
    spare: np.ndarray  # [resource, plant]: what those leave of the limits
    product_capacity: np.ndarray  # [depot, product]
    capacity: np.ndarray  # [depot]


class Record(NamedTuple):
    """The best chromosome so far. Any feasible one beats every infeasible one."""

    genes: np.ndarray
    score: np.ndarray  # whether it is infeasible, and its fitness


@per_instance
def decoder_of(instance: Instance) -> Decoder:
    chain, (outputs, _) = chain_of(instance), first_shares(instance)
    ranked = np.argsort(chain.linear[:, None] + chain.shipment_cost, axis=0, kind="stable")
    spare = chain.plants.limits - (chain.plants.usage * outputs).sum(axis=2)
    arrays = {
        "linear": chain.linear,
        "square": chain.square,
        "shipment_cost": chain.shipment_cost,
        "delivery_cost": chain.delivery_cost.T,
        "demand": chain.demand,
        "suppliers": ranked.T,
        "line_capacity": chain.plants.upper,
        "usage": chain.plants.usage,
        "reserved": outputs,
        "spare": spare,
        "product_capacity": chain.depots.upper,
        "capacity": chain.depots.limits[0],
    }
    return Decoder(chain.setup, **{name: np.ascontiguousarray(arrays[name]) for name in arrays})


def new_record(decoder: Decoder) -> Record:
    return Record(np.zeros(decoder.delivery_cost.size, np.uint8), np.full(2, np.inf))


def found(instance: Instance, record: Record, progress: Progress, iterations: int) -> Found:
    """Decode the best chromosome. If it overfills a depot, move the excess to other depots."""
    chain, decoder = chain_of(instance), decoder_of(instance)
    shipments = np.zeros(chain.shipment_cost.shape, np.int64)
    deliveries = np.zeros(chain.delivery_cost.shape, np.int64)
    cost, penalty = decode(decoder, record.genes, shipments, deliveries)
    plan = Plan(shipments.sum(1), shipments.sum(0), Flows.of(shipments), Flows.of(deliveries))
    if penalty > 0:
        plan = make_feasible(chain, plan, first_shares(instance))
        cost = plan.cost(chain)
        note_best(progress, iterations, cost)
    extras = {"repaired": float(penalty > 0)}
    return Found(plan.decision(chain), cost, iterations, progress.curve(), extras=extras)


@njit(cache=True)
def randomise(genes: np.ndarray, rng: np.random.Generator) -> None:
    for gene in range(len(genes)):
        genes[gene] = int(rng.random() * LEVELS)


@njit(cache=True)
def copy_genes(source: np.ndarray, target: np.ndarray) -> None:
    """Copy in a loop, which compiles much sooner than assigning a slice."""
    for gene in range(len(source)):
        target[gene] = source[gene]


@njit(cache=True)
def mutate(genes: np.ndarray, count: int, rng: np.random.Generator) -> None:
    """Draw `count` different genes again (section 4.1.6), chosen by Floyd's sampling."""
    chosen = np.zeros(len(genes), np.bool_)
    for last in range(len(genes) - count, len(genes)):
        gene = int(rng.random() * (last + 1))
        gene = last if chosen[gene] else gene
        chosen[gene] = True
        genes[gene] = int(rng.random() * LEVELS)


@njit(cache=True)
def fitness(
    decoder: Decoder, genes: np.ndarray, record: Record, progress: Progress, iteration: int
) -> float:
    """Return cost plus penalty, and keep the chromosome if it is the best so far."""
    unwanted = np.empty((0, 0, 0), np.int64)
    cost, penalty = decode(decoder, genes, unwanted, unwanted)
    infeasible, score = 1.0 if penalty > 0 else 0.0, record.score
    if infeasible < score[0] or (infeasible == score[0] and cost + penalty < score[1]):
        score[0], score[1] = infeasible, cost + penalty
        copy_genes(genes, record.genes)
        if penalty == 0:
            note_best(progress, iteration, cost)
    return cost + penalty


@njit(cache=True)
def decode(
    decoder: Decoder, genes: np.ndarray, shipments: np.ndarray, deliveries: np.ndarray
) -> tuple[float, float]:
    """Return the cost and the penalty. The flows are written out unless their arrays are empty."""
    depots, products = decoder.product_capacity.shape
    throughputs, spare = np.zeros((products, depots), np.int64), decoder.spare.copy()
    cost, squares = decoder.setup, 0.0
    for product in range(products):
        cost += _deliver(decoder, genes, product, throughputs[product], deliveries)
        cost += _supply(decoder, product, throughputs[product], spare, shipments)
    for depot in range(depots):
        load = 0.0
        for product in range(products):
            units = float(throughputs[product, depot])
            squares += max(units - decoder.product_capacity[depot, product], 0.0) ** 2
            load += units
        squares += max(load - decoder.capacity[depot], 0.0) ** 2
    return cost, squares / 4


@njit(cache=True)
def _deliver(
    decoder: Decoder, genes: np.ndarray, product: int, sent: np.ndarray, deliveries: np.ndarray
) -> float:
    """Split each demand by its weights. Rounding the running total keeps the sum exact."""
    unit_costs, demands, depots, cost = decoder.delivery_cost, decoder.demand, len(sent), 0.0
    for customer in range(len(demands)):
        first, demand = (product * len(demands) + customer) * depots, demands[customer, product]
        total = 0
        for depot in range(depots):
            total += int(genes[first + depot])
        per_weight, weights, served = demand / max(total, 1), 0, 0
        for depot in range(depots):
            weights += int(genes[first + depot])
            units = (demand if weights == total else int(weights * per_weight + 0.5)) - served
            served += units
            sent[depot] += units
            cost += units * unit_costs[product, customer, depot]
            if len(deliveries):
                deliveries[depot, customer, product] = units
    return cost


@njit(cache=True)
def _supply(
    decoder: Decoder, product: int, needed: np.ndarray, spare: np.ndarray, shipments: np.ndarray
) -> float:
    """Serve each depot from its cheapest plants, and update the plants' `spare` resources."""
    usage, reserved, suppliers = decoder.usage, decoder.reserved, decoder.suppliers
    plants, cost = len(reserved), 0.0
    most, made = np.zeros(plants, np.int64), np.zeros(plants, np.int64)
    for plant in range(plants):
        more = float(decoder.line_capacity[plant, product] - reserved[plant, product])
        for resource in range(len(spare)):
            if usage[resource, plant, product] > 0:
                more = min(more, spare[resource, plant] / usage[resource, plant, product])
        most[plant] = reserved[plant, product] + int(max(more, 0.0))
    for depot in range(len(needed)):
        missing, rank = needed[depot], 0
        while missing > 0:
            plant = suppliers[product, depot, rank]
            units = min(missing, most[plant] - made[plant])
            made[plant] += units
            missing -= units
            rank += 1
            cost += units * decoder.shipment_cost[plant, depot, product]
            if len(shipments):
                shipments[plant, depot, product] = units
    for plant in range(plants):
        output = made[plant]
        cost += (decoder.linear[plant, product] + decoder.square[plant, product] * output) * output
        for resource in range(len(spare)):
            spare[resource, plant] -= usage[resource, plant, product] * (
                output - reserved[plant, product]
            )
    return cost
