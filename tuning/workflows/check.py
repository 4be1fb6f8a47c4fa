"""What a study would do, for `check`."""

from pathlib import Path
from typing import Any

from orthotune.tuning.engine.budget import planned_total
from orthotune.tuning.methods import create_method
from orthotune.tuning.methods.base import Method
from orthotune.tuning.record.state import Record
from orthotune.tuning.record.workspace import StudyFolder, study_folders
from orthotune.tuning.results.confirmation import seeds_for_tests
from orthotune.tuning.study.definition import Study
from orthotune.tuning.study.parameter import describe_parameter
from orthotune.tuning.workflows.sheets.appraisal import appraised


def plan_of(
    study: Study, workspace: Path, effect: float | None = None, noise: float | None = None
) -> dict[str, Any]:
    """Return the plan as JSON. `runs` is an upper bound, or None for a budget in seconds alone.

    A design's power is that to find an `effect` in `noise`.
    """
    method, space = create_method(study), study.space
    recorded, notices = 0, list(study.notices)
    if (folder := StudyFolder(workspace, study.name)) in study_folders(workspace):
        from orthotune.tuning.engine.resume import changes

        record = Record.read(folder.record)
        recorded = len(record.done)
        found = changes(record.study, study)
        notices += [f"the stored study of this name differs: {change}" for change in found]
    return {
        "study": study.name,
        "target": study.target.label,
        "goal": study.goal,
        "objective": study.objective,
        "average": study.average,
        "constraints": list(study.constraints),
        "aim": study.aim.describe(),
        "method": study.method.name,
        "plan": method.describe(),
        "parameters": list(space.by_name),
        "space": [describe_parameter(parameter) for parameter in space.parameters],
        "defaults": space.defaults if space.has_defaults else None,
        "forbidden": [rule.text for rule in space.forbidden],
        "starts": space.starts,
        "train": [instance.label for instance in study.train],
        "test": [instance.label for instance in study.test],
        "runs": planned_total(study, method),
        "search_runs": method.planned_runs,
        "test_runs": 2 * len(study.test) * seeds_for_tests(study),
        "budget_seconds": study.method.budget_seconds,
        "recorded": recorded,
        "notices": notices,
        **_appraisal(method, effect, noise),
    }


def _appraisal(method: Method, effect: float | None, noise: float | None) -> dict[str, Any]:
    if method.planned_runs is None and effect is None and noise is None:
        return {}  # an adaptive study need not load the designs
    from orthotune.tuning.methods.fixed.design import FixedDesign
    from orthotune.tuning.methods.fixed.models import Signal

    signal = Signal.stated(effect, noise)
    return appraised(method, signal) if isinstance(method, FixedDesign) else {}
