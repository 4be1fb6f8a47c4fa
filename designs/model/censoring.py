"""Runs that were stopped, and so give only a lower bound."""

import numpy as np
import scipy


def expected_above(bounds: np.ndarray, means: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """Return the mean of each normal value, given that it lies above its bound.

    Putting it in the bound's place is one step of Schmee and Hahn's (1979) method.
    """
    standard = (bounds - means) / deviations
    inverse_mills = np.sqrt(2 / np.pi) / scipy.special.erfcx(standard / np.sqrt(2))
    expected: np.ndarray = means + deviations * inverse_mills
    return expected
