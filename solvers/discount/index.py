"""The index rule of Hajian Heidary et al. (2015), Lemma 1, which is meant for small instances.

The depot with the lowest first price takes the demand up to its breakpoint d. The text then picks
the next depot by the index V, yet its example stays with DC 1 although DC 2 has the highest V. We
follow the example: that depot keeps the rest too, unless the rest would earn another's discount
and costs less there. The rivals are the depots whose breakpoint is at most d, by falling V.
"""

import math

from orthotune.solvers.base import Budget, Found, Settings
from orthotune.solvers.discount.cost import price
from orthotune.solvers.discount.instance import Depot, Instance


def desirability(depot: Depot) -> float:
    """Return V = (c1 − c2) / (c1·d) of Eq. 9, or 0 for a depot with no discount."""
    if not depot.breakpoints or depot.prices[0] <= depot.prices[1]:
        return 0.0
    return (depot.prices[0] - depot.prices[1]) / (depot.prices[0] * depot.breakpoints[0])


def solve(instance: Instance, settings: Settings, seed: int, budget: Budget) -> Found:
    """Apply the rule to each depot's first two prices. Customers are taken whole, in order."""
    depots = instance.depots
    edges = [depot.breakpoints[0] if depot.breakpoints else math.inf for depot in depots]
    first = min(range(len(depots)), key=lambda depot: depots[depot].prices[0])
    taken, load = 0, 0.0
    while taken < len(instance.customers) and load < edges[first]:
        taken, load = taken + 1, load + instance.customers[taken].demand
    rest = instance.customers[taken:]

    choices = [first]
    remaining = sum(customer.demand for customer in rest)
    rivals = [
        depot
        for depot, edge in enumerate(edges)
        if depot != first and edge <= edges[first] and edge < remaining
    ]
    if rivals:
        choices.append(max(rivals, key=lambda depot: desirability(depots[depot])))
    plans = [price(instance, {"assignment": [first] * taken + [d] * len(rest)}) for d in choices]
    plan = min(plans, key=lambda plan: plan["cost"])
    return Found({"open": plan["open"], "assignment": plan["assignment"]}, plan["cost"], 1)
