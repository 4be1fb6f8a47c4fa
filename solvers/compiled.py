"""How the location and routing kernels are compiled, with their random numbers and their sort."""

from typing import Any

import numpy as np
from numba import njit

# No kernel here allocates, so reference counting is switched off: it would cost more than a move.
kernel = njit(cache=True, error_model="numpy", _nrt=False)
"""For a function that Python calls."""

_INTERNAL = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
inner = njit(cache=True, _nrt=False, **_INTERNAL)
"""For a function that only compiled code calls. Leaving out its wrapper saves compilation."""

inlined = njit(cache=True, _nrt=False, forceinline=True, **_INTERNAL)
"""For a small inner function in a hot loop."""

ZERO: Any = np.int64(0)
"""A literal 0 that is passed to another kernel would have that kernel compiled a second time."""


def random_state(seed: int) -> np.ndarray:
    """Return the state that `uniform` and `below` advance."""
    return np.array([seed % 2**64 * 0xD1342543DE82EF95 % 2**64], np.uint64)


@inlined
def uniform(rng: np.ndarray) -> float:
    """Return a number in [0, 1) from SplitMix64 (Steele, Lea and Flood 2014)."""
    rng[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (rng[0] ^ (rng[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inlined
def below(rng: np.ndarray, count: int) -> int:
    """Return a whole number from 0 to count − 1."""
    return int(uniform(rng) * count)


@inner
def shuffle(rng: np.ndarray, items: np.ndarray, count: int) -> None:
    """Shuffle the first `count` items."""
    for last in range(count - 1, 0, -1):
        other = below(rng, last + 1)
        items[last], items[other] = items[other], items[last]


@inner
def sort_by(keys: np.ndarray, items: np.ndarray, count: int) -> None:
    """Shell-sort the first `count` items by `keys[item]`. NumPy's sort takes seconds to compile."""
    gap = 1
    while gap < count // 3:
        gap = 3 * gap + 1
    while gap > 0:
        for start in range(gap, count):
            item, at = items[start], start
            while at >= gap and keys[items[at - gap]] > keys[item]:
                items[at] = items[at - gap]
                at -= gap
            items[at] = item
        gap //= 3
