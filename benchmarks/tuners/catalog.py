"""All scenarios, those used in the development of `auto` first."""

from benchmarks.tuners import built_in, descent, evolution, genetic, simplex, vehicle_routing

_OUTSIDE = [module.SCENARIO for module in (evolution, vehicle_routing, simplex, descent, genetic)]
SCENARIOS = {s.name: s for s in sorted(built_in.SCENARIOS + _OUTSIDE, key=lambda s: s.held_out)}
