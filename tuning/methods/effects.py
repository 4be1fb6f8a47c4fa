"""What an adaptive search has learned about each parameter."""

from collections.abc import Sequence

from orthotune.tuning.methods.base import Conclusion, History
from orthotune.tuning.methods.table import Runs
from orthotune.tuning.parameter import Configuration
from orthotune.tuning.study import Study


def conclusion_for(
    study: Study, history: History, runs: Runs, ranked: Sequence[Configuration]
) -> Conclusion:
    """Conclude with the first of the `ranked` configurations, and offer the rest as runners-up."""
    others = () if study.objective == "front" else ranked[1:]
    return Conclusion(ranked[0], {"trials": len(history.trials)}, others)
