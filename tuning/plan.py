"""What a study would do, for `check`."""

from pathlib import Path
from typing import Any

from orthotune.tuning.budget import planned_total, seeds_for_tests
from orthotune.tuning.expressions import Expression
from orthotune.tuning.methods import create_method
from orthotune.tuning.parameter import Parameter, as_text
from orthotune.tuning.record import Record
from orthotune.tuning.resume import changes
from orthotune.tuning.study import Study
from orthotune.tuning.workspace import StudyFolder, study_folders


def plan_of(study: Study, workspace: Path) -> dict[str, Any]:
    """Return the plan as JSON. `runs` is an upper bound, or None for a budget in seconds alone."""
    method, space = create_method(study), study.space
    recorded, notices = 0, list(study.notices)
    if (folder := StudyFolder(workspace, study.name)) in study_folders(workspace):
        record = Record.read(folder.record)
        recorded = len(record.done)
        found = changes(record.study, study)
        notices += [f"the stored study of this name differs: {change}" for change in found]
    return {
        "study": study.name,
        "target": study.target.label,
        "goal": study.goal,
        "objective": study.objective,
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
    }


def describe_parameter(parameter: Parameter) -> dict[str, Any]:
    low, high = (
        b.text if isinstance(b, Expression) else b for b in (parameter.low, parameter.high)
    )
    if parameter.is_range:
        values = f"{low} to {high}" + (", log scale" if parameter.log else "")
        values += f", in steps of {parameter.step}" if parameter.step else ""
    else:
        values = ", ".join(map(as_text, parameter.choices))
    return {
        "name": parameter.name,
        "kind": "fixed" if parameter.is_fixed else parameter.kind,
        "values": values,
        "low": low,
        "high": high,
        "choices": parameter.choices,
        "log": parameter.log,
        "when": parameter.when and parameter.when.text,
    }
