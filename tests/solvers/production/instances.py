"""Tiny production instances, and their optimum by trying every plan."""

import itertools
import math

import numpy as np

from orthotune.solvers import api
from orthotune.solvers.base import InfeasibleError
from orthotune.solvers.reading import parse_instance


def tiny(seed, most_demand=2, counts=(2, 2, 2, 2)):
    """Demands of a few units, steep holding costs, and limits that often bind or cannot be met."""
    rng = np.random.default_rng(seed)
    sizes = dict(zip(("plants", "depots", "customers", "products"), counts, strict=True))
    data = api.generate("production", seed, **sizes)
    for customer in data["customers"]:
        customer["demand"] = rng.integers(0, most_demand + 1, counts[3]).tolist()
    total = sum(sum(customer["demand"]) for customer in data["customers"])
    for plant in data["plants"]:
        plant["storage"] = total / counts[0] * rng.uniform(0.3, 1.5)
        plant["budget"] = total / counts[0] * rng.uniform(6, 16)
        for line in plant["lines"]:
            line["holding_cost"] = float(rng.choice([0, 2e4, 1e5])) / most_demand
            line["capacity"] = total / counts[0] * rng.uniform(0.5, 3)
    for depot in data["depots"]:
        depot["capacity"] = total / counts[1] * rng.uniform(0.9, 2)
        depot["product_capacity"] = (total * rng.uniform(0.2, 1, counts[3])).tolist()
    return parse_instance(data)


def enumerated_optimum(instance):
    """Send each unit along each path in turn. Infinity means that no plan is feasible."""
    plants, depots, products = np.shape(instance.shipment_cost)
    paths = list(itertools.product(range(plants), range(depots)))
    orders = list(itertools.product(range(len(instance.customers)), range(products)))
    choices = [
        itertools.combinations_with_replacement(paths, instance.customers[customer].demand[product])
        for customer, product in orders
    ]
    best = math.inf
    for choice in itertools.product(*choices):
        shipments = np.zeros((plants, depots, products), int)
        deliveries = np.zeros(np.shape(instance.delivery_cost), int)
        for (customer, product), units in zip(orders, choice, strict=True):
            for plant, depot in units:
                shipments[plant, depot, product] += 1
                deliveries[depot, customer, product] += 1
        plan = {"shipments": shipments.tolist(), "deliveries": deliveries.tolist()}
        try:
            best = min(best, api.price(instance, plan)["cost"])
        except InfeasibleError:
            continue
    return best
