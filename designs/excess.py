"""Losses of different instances on one scale."""

import numpy as np

from orthotune.designs.gain import group_positions


def excess(losses: np.ndarray, instances: np.ndarray) -> np.ndarray:
    """Return arcsinh of each loss's excess over its instance's good ones. NaN stays NaN."""
    result = np.full(len(losses), np.nan)
    good = np.flatnonzero(~np.isnan(losses))
    for group in group_positions(instances[good]):
        values = losses[good[group]]
        low, middle = np.quantile(values, [0.1, 0.5])
        result[good[group]] = np.arcsinh((values - low) / (middle - low or values.std() or 1.0))
    return result
