"""The power of an F test. SciPy has these functions, but loading them would slow every `check`."""

import functools
import itertools
import math

_TINY = 1e-300
_SURE = 1e4
"""Beyond this noncentrality the power is taken not to rise."""


@functools.lru_cache(maxsize=1024)
def power_of_f_test(freedom: int, error_freedom: int, noncentrality: float, level: float) -> float:
    """Return the chance that the test rejects.

    The noncentral F distribution is a Poisson mixture of beta distributions (Abramowitz and Stegun,
    26.6.20), each of which follows from the one before (26.5.16).
    """
    a, b, mean = freedom / 2, error_freedom / 2, min(noncentrality, _SURE) / 2
    if mean <= 0:
        return level
    x, kept, missed = _beta_quantile(a, b, 1 - level), 1 - level, 0.0
    for count in range(round(mean + 10 * math.sqrt(mean) + 20)):
        missed += kept * math.exp(count * math.log(mean) - mean - math.lgamma(count + 1))
        kept = max(kept - _beta_term(a + count, b, x), 0.0)
    return 1 - missed


@functools.lru_cache(maxsize=1024)
def _beta_quantile(a: float, b: float, chance: float) -> float:
    low, high = 0.0, 1.0
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if _beta_below(a, b, middle) < chance else (low, middle)
    return low


def _beta_below(a: float, b: float, x: float) -> float:
    if x <= (a + 1) / (a + b + 2):
        return _beta_term(a, b, x) / _fraction(a, b, x)
    return 1 - _beta_term(b, a, 1 - x) / _fraction(b, a, 1 - x)


def _beta_term(a: float, b: float, x: float) -> float:
    """Return xᵃ(1 − x)ᵇ / (a B(a, b))."""
    scale = math.lgamma(a + b) - math.lgamma(a + 1) - math.lgamma(b)
    return math.exp(scale + a * math.log(x) + b * math.log1p(-x))


def _fraction(a: float, b: float, x: float) -> float:
    """Return the continued fraction of the incomplete beta function (26.5.8), by Lentz's method."""
    value, upper, lower = 1.0, 1.0, 0.0
    for step in itertools.count(1):
        m = step // 2
        top = -(a + m) * (a + b + m) if step % 2 else m * (b - m)
        term = top * x / ((a + step - 1) * (a + step))
        upper, lower = 1 + term / upper or _TINY, 1 / (1 + term * lower or _TINY)
        value *= upper * lower
        if step % 2 and abs(upper * lower - 1) < 1e-15:
            break
    return value
