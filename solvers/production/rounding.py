"""From a plan in fractions, or one that breaks a limit, to a feasible plan near it."""

import numpy as np

from orthotune.solvers.production.chain import Chain, Flows, Plan
from orthotune.solvers.production.shares import SLIP, find_shares, round_shares, take_in_order


def make_feasible(chain: Chain, guide: Plan, fallback: tuple[np.ndarray, np.ndarray]) -> Plan:
    """Round the guide. `fallback` has feasible outputs and throughputs, in case its own fail."""
    outputs = round_shares(chain.plants, guide.outputs)
    throughputs = round_shares(chain.depots, guide.throughputs)
    if throughputs is None:
        # The depots' limits form a transportation problem, so feasible fractions can be rounded.
        lower = np.minimum(np.floor(guide.throughputs + SLIP), chain.depots.upper)
        throughputs = find_shares(chain.depots, lower)
    outputs = fallback[0] if outputs is None else outputs
    throughputs = fallback[1] if throughputs is None else throughputs
    return Plan(
        outputs,
        throughputs,
        _transport(outputs, throughputs, chain.shipment_cost, guide.shipments),
        _transport(throughputs, chain.demand, chain.delivery_cost, guide.deliveries),
    )


def _transport(supply: np.ndarray, demand: np.ndarray, cost: np.ndarray, guide: Flows) -> Flows:
    """Follow the guide as far as whole units and supplies allow, then use the cheapest arcs."""
    supply, demand, arcs = supply.copy(), demand.copy(), []
    wishes = np.column_stack([*guide[:3], np.floor(guide.amount + SLIP).astype(np.int64)])
    for source, sink, product, wish in wishes.tolist():
        amount = min(wish, supply[source, product], demand[sink, product])
        if amount > 0:
            arcs.append((source, sink, product, amount))
            supply[source, product] -= amount
            demand[sink, product] -= amount
    for sink, product in np.argwhere(demand).tolist():
        taken = take_in_order(demand[sink, product], supply[:, product], cost[:, sink, product])
        supply[:, product] -= taken
        arcs += [(source, sink, product, taken[source]) for source in np.flatnonzero(taken)]
    return Flows(*np.array(arcs, np.int64).reshape(-1, 4).T)
