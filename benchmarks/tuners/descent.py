"""scikit-learn's stochastic gradient descent, with five passes over a sparse regression."""

import functools
import warnings

import numpy as np
from sklearn.linear_model import SGDRegressor

from benchmarks.tuners.scenario import Scenario, choice, number

_FEATURES, _ROWS = 60, 300
_DIVERGED = 10.0


@functools.cache
def _data(instance):
    """Return correlated features, responses with outliers, the true weights and the mixing."""
    rng = np.random.default_rng(instance)
    mixing = np.eye(_FEATURES) + rng.uniform(0.05, 0.15) * rng.normal(size=(_FEATURES, _FEATURES))
    weights = rng.normal(size=_FEATURES) * (rng.random(_FEATURES) < 0.2)
    weights /= np.linalg.norm(mixing @ weights)
    features = rng.normal(size=(_ROWS, _FEATURES)) @ mixing
    return features, features @ weights + 0.3 * rng.standard_t(3, _ROWS), weights, mixing


def solve(params, instance, seed):
    """Return the expected error of a prediction, as a root mean square."""
    features, responses, weights, mixing = _data(instance)
    settings = {**params, "average": params["average"] == "yes", "max_iter": 5, "tol": None}
    with warnings.catch_warnings(action="ignore"):
        fit = SGDRegressor(**settings, random_state=seed).fit(features, responses)
    error = np.hypot(np.linalg.norm(mixing @ (fit.coef_ - weights)), fit.intercept_[0])
    return min(float(error), _DIVERGED)


SCENARIO = Scenario(
    "sklearn-sgd",
    True,
    {
        "loss": choice(
            "squared_error", "huber", "epsilon_insensitive", "squared_epsilon_insensitive"
        ),
        "epsilon": number(0.01, 3.0, 0.1, log=True, when='loss != "squared_error"'),
        "penalty": choice("l2", "l1", "elasticnet"),
        "alpha": number(1e-5, 1.0, 1e-4, log=True),
        "l1_ratio": number(0.0, 1.0, 0.15, when='penalty == "elasticnet"'),
        "learning_rate": choice("invscaling", "constant", "optimal"),
        "eta0": number(1e-4, 1.0, 0.01, log=True, when='learning_rate != "optimal"'),
        "power_t": number(0.05, 0.9, 0.25, when='learning_rate == "invscaling"'),
        "average": choice("no", "yes"),
    },
    solve,
)
