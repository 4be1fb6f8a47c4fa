"""What the runs so far say about any point: its loss, its time, and whether it is safe to run."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from orthotune.designs.excess import excess_of
from orthotune.designs.kernel import Kernel
from orthotune.designs.likelihood import Layout
from orthotune.designs.risk import Risk
from orthotune.designs.surrogate import Surrogate, fit_surrogate
from orthotune.tuning.methods.cube import Cube
from orthotune.tuning.methods.table import Runs
from orthotune.tuning.study import Study

_GROWTH = 1.3
"""The hyperparameters are fitted again whenever the runs have grown by this factor."""


class Model:
    """Needs a run that gave a loss. `notes` carry the hyperparameters to the next model.

    Run times are read only if the study is about them, so that they cannot steer any other.
    """

    def __init__(
        self, study: Study, cube: Cube, runs: Runs, notes: dict[str, Any], final: bool = False
    ) -> None:
        self.cube, self._earlier = cube, notes
        losses = _with_capped(runs) if study.objective == "time" else runs.losses
        self.good = good = ~np.isnan(losses)
        is_due = final or len(runs) >= _GROWTH * notes.get("fitted", 0)
        self._steps = (15 if "loss" in notes else 25) * is_due
        self.notes = {"fitted": len(runs) if is_due else notes["fitted"]}
        blocks = runs.replicates * study.instance_count + runs.instances
        layout = Layout(runs.points, runs.instances, blocks)

        self.excess = excess_of(losses[good], runs.instances[good])
        self.loss = self._fitted("loss", layout[good], self.excess.linear)
        self.tried, self.failures = runs.points[good], runs.points[~good]
        self.risk = Risk(runs.points, runs.failed, runs.instances)
        self.pace: Surrogate | None = None
        if study.objective == "front" and good.sum() > 1:
            logs = np.log(np.maximum(runs.seconds[good], 1e-6))
            labels = np.unique(runs.instances[good], return_inverse=True)[1]
            logs -= (np.bincount(labels, logs) / np.bincount(labels))[labels]
            self.pace = self._fitted("pace", layout[good], np.sinh(logs / (2 * logs.std() or 1)))

    def danger(self, points: np.ndarray, limit: float | None = None) -> np.ndarray:
        """Return the chance that a run fails, or is slower than a `limit` on the pace's scale."""
        risk = self.risk.at(points)
        if limit is None or self.pace is None:
            return risk
        return np.maximum(risk, ndtr((self.pace.mean(points) - limit) / 0.02))

    def _fitted(self, name: str, layout: Layout, excess: np.ndarray) -> Surrogate:
        theta = np.array(self._earlier[name]) if name in self._earlier else None
        surrogate = fit_surrogate(Kernel(self.cube.choices, theta), layout, excess, self._steps)
        self.notes[name] = surrogate.kernel.theta.tolist()
        return surrogate


def _with_capped(runs: Runs) -> np.ndarray:
    """Count a run that was stopped late at the time that it had taken, which is bad enough."""
    losses = runs.losses.copy()
    for instance in np.unique(runs.instances[runs.failed]):
        own = runs.instances == instance
        if (own & ~runs.failed).any():
            late = own & runs.failed & (runs.seconds > 2 * np.nanmedian(runs.losses[own]))
            losses[late] = runs.seconds[late]
    return losses
