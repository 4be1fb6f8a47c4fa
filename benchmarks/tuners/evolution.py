"""SciPy's differential evolution on rotated, rippled ellipsoids, with 320 evaluations."""

import functools

import numpy as np
from scipy.optimize import differential_evolution

from benchmarks.tuners.scenario import Scenario, choice, number

_DIMENSIONS, _EVALUATIONS = 4, 320


@functools.cache
def _function(instance):
    rng = np.random.default_rng(instance)
    turn = np.linalg.qr(rng.normal(size=(_DIMENSIONS, _DIMENSIONS)))[0]
    turn *= np.geomspace(1, rng.uniform(2, 6), _DIMENSIONS)[:, None]
    centre, ripple = rng.uniform(-3, 3, (_DIMENSIONS, 1)), rng.uniform(0, 1)

    def values(columns):
        turned = turn @ (columns - centre)
        return (turned**2 + ripple * (1 - np.cos(3 * turned))).sum(axis=0)

    return values


def solve(params, instance, seed):
    """Return 10 plus the decimal logarithm of the error."""
    mutation = params["mutation"]
    if params["dither"] == "yes":
        mutation = (mutation, mutation + params["dither_width"])
    found = differential_evolution(
        _function(instance),
        [(-5, 5)] * _DIMENSIONS,
        strategy=params["base"] + params["crossover"],
        maxiter=_EVALUATIONS // (params["popsize"] * _DIMENSIONS) - 1,
        popsize=params["popsize"],
        mutation=mutation,
        recombination=params["recombination"],
        init=params["init"],
        rng=seed,
        tol=0,
        polish=False,
        updating="deferred",
        vectorized=True,
    )
    return 10 + float(np.log10(found.fun + 1e-9))


SCENARIO = Scenario(
    "scipy-de",
    False,
    {
        "base": choice("best1", "rand1", "rand2", "randtobest1", "currenttobest1", "best2"),
        "crossover": choice("bin", "exp"),
        "popsize": number(3, 20, 15),
        "mutation": number(0.05, 1.2, 0.5),
        "dither": choice("yes", "no"),
        "dither_width": number(0.01, 0.75, 0.5, when='dither == "yes"'),
        "recombination": number(0.0, 1.0, 0.7),
        "init": choice("latinhypercube", "random"),
    },
    solve,
)
