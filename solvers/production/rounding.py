"""From a plan in fractions, or one that breaks a limit, to a feasible plan near it."""

import numpy as np

from orthotune.solvers.production.chain import Chain, Echelon, Flows, Plan
from orthotune.solvers.production.shares import round_shares, take_in_order


def make_feasible(chain: Chain, guide: Plan, safe: tuple[np.ndarray, np.ndarray]) -> Plan:
    """Round the guide. `safe` has feasible outputs and throughputs that leave room to spare."""
    outputs = _round_towards(chain.plants, guide.outputs, safe[0])
    throughputs = _round_towards(chain.depots, guide.throughputs, safe[1])
    return Plan(
        outputs,
        throughputs,
        _transport(outputs, throughputs, chain.shipment_cost, guide.shipments),
        _transport(throughputs, chain.demand, chain.delivery_cost, guide.deliveries),
    )


def _round_towards(echelon: Echelon, guide: np.ndarray, safe: np.ndarray) -> np.ndarray:
    """Where every site is full, no unit can be rounded up. A step towards `safe` makes room."""
    for step in (0, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3):
        if (shares := round_shares(echelon, guide + step * (safe - guide))) is not None:
            return shares
    return safe


def _transport(supply: np.ndarray, demand: np.ndarray, cost: np.ndarray, guide: Flows) -> Flows:
    """Follow the guide as far as whole units and supplies allow, then use the cheapest arcs."""
    supply, demand, arcs = supply.copy(), demand.copy(), []
    wishes = np.column_stack([*guide[:3], np.rint(guide.amount).astype(np.int64)])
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
