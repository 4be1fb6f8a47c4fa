"""Each group of instances has a model of its own runs, which may want another set than all do."""

import numpy as np

from orthotune.tuning.methods.auto.shortlist import cautious_optima, leader
from orthotune.tuning.methods.base import History, Notes
from orthotune.tuning.methods.cube import Cube
from orthotune.tuning.methods.model import Model, model_of
from orthotune.tuning.methods.table import Runs
from orthotune.tuning.methods.threads import one_thread
from orthotune.tuning.study.definition import Study
from orthotune.tuning.study.parameter import Configuration

_EVERY = 2
"""One batch in so many may go to a group."""

_LEAST_RUNS = 12
_LEAD_TO_SEARCH, _LEAD_TO_TRY = 3.0, 1.0
"""A group gets a batch, or fresh runs, if its own best set leads by so many deviations."""


def group_in_turn(
    study: Study, history: History, runs: Runs, whole: Model
) -> tuple[Model, list[int]] | None:
    """Return the model and the instances of the group that gets this batch, if one does."""
    turn, rest = divmod(history.batches, _EVERY)
    if rest or len(study.groups) < 2 or study.aim.is_front:
        return None
    members = [*study.members.values()][turn % len(study.groups)]
    if (model := _model(study, whole.cube, runs, members, whole.notes)) is None:
        return None
    if whole.cube.is_large:  # its search soon stops trying the values that only a group would want
        return model, members
    own, shared = (whole.cube.decode(leader(each)) for each in (model, whole))
    return (model, members) if own and model.lead(own, shared) > _LEAD_TO_SEARCH else None


def own_sets(
    study: Study, runs: Runs, notes: Notes, winner: Configuration
) -> dict[str, Configuration]:
    """Return for each group the set that its runs favour, where that seems to beat the winner."""
    cube, rng, found = Cube(study.space), np.random.default_rng(study.seed), {}
    if len(study.groups) < 2 or study.aim.is_front:
        return {}
    with one_thread():
        for name, members in study.members.items():
            if model := _model(study, cube, runs, members, notes):
                own = next(filter(None, map(cube.decode, cautious_optima(model, rng))), None)
                if (
                    own
                    and own != winner
                    and model.lead_in_the_process(own, winner, 0) > _LEAD_TO_TRY
                ):
                    found[name] = own
    return found


def _model(study: Study, cube: Cube, runs: Runs, members: list[int], notes: Notes) -> Model | None:
    own = runs[np.isin(runs.instances, members)]
    if len(own) < _LEAST_RUNS:
        return None
    return model_of(study.on(members), cube, own.renumbered(members), notes)
