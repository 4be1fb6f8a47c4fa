"""Reading a study file, and checking everything in it before any run is made."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from orthotune.inputs.errors import InputError
from orthotune.inputs.schema import validate
from orthotune.inputs.text import read_text
from orthotune.inputs.toml import parse_toml
from orthotune.solvers.catalog import find_solver
from orthotune.tuning.formats.study_file.aim import check_aim
from orthotune.tuning.formats.study_file.groups import read_groups
from orthotune.tuning.formats.study_file.instances import read_instances
from orthotune.tuning.formats.study_file.method import read_method
from orthotune.tuning.formats.study_file.preset import unstated_defaults, with_preset
from orthotune.tuning.formats.study_file.program import read_switches, unused_switches
from orthotune.tuning.formats.study_file.schema import StudyFile
from orthotune.tuning.formats.study_file.space import read_space, unmatched_words, unused_defaults
from orthotune.tuning.formats.study_file.target import notices_of_secrets, read_target
from orthotune.tuning.methods import ignored_starts
from orthotune.tuning.record.workspace import check_name
from orthotune.tuning.study.definition import Study

MAX_BYTES = 16 * 2**20


def read_study(path: Path, lenient: bool = False) -> Study:
    """Read a TOML study, or a scenario of irace or SMAC.

    If `lenient`, a scenario may lack its runner and instances, and a study its secrets.
    """
    text = read_text(path, MAX_BYTES)
    if path.suffix.lower() != ".toml" and not re.search(r"(?im)^\s*\[\s*target\s*\]", text):
        from orthotune.tuning.formats.irace.scenario import read_scenario
        from orthotune.tuning.formats.irace.smac import is_smac_scenario, read_smac_scenario

        if is_smac_scenario(text):
            return read_smac_scenario(path, text)
        return read_scenario(path, lenient=lenient)
    try:
        folder = Path(os.path.abspath(path)).parent
        return build_study(parse_toml(text, path), folder, path, lenient=lenient)
    except InputError as error:
        raise error.within(path) from None


def build_study(
    data: Mapping[str, Any],
    folder: Path,
    source: Path | None = None,
    function: Callable[..., Any] | None = None,
    lenient: bool = False,
) -> Study:
    """Check a study file's tables. Paths are relative to `folder`; `function` is the target."""
    tables, of_preset = with_preset(data, folder)
    file = validate(StudyFile, tables)
    check_aim(file)
    try:
        model, solver = find_solver(file.target.solver) if file.target.solver else (None, None)
    except InputError as error:
        raise InputError(error.cause, place="target.solver") from None
    method, ignored = read_method(file.method)
    space = read_space(file, folder, solver, method.name, has_preset=of_preset is not None)
    switches = read_switches(file, space)
    target = read_target(file.target, folder, list(space.by_name), function, switches)
    if of_preset:
        target = replace(target, label=of_preset["preset"], options=target.options | of_preset)
    secrets = list(notices_of_secrets(target, space, lenient))
    model_name = model.name if model else None
    train, test, left_out = read_instances(file.instances, folder, model_name, file.seed)
    groups, ungrouped = read_groups(file.instances.groups, train)
    return Study(
        check_name(file.name if file.name is not None else source.stem if source else "study"),
        target,
        space,
        method,
        train,
        test,
        file.seed,
        next(iter(file.objectives.values())) if file.objectives else file.goal,
        "front" if file.objectives else file.objective,
        file.max_seconds,
        file.capping,
        file.instances.test_replicates,
        str(source) if source else None,
        (
            *ignored,
            *ignored_starts(method.name, space),
            *unused_defaults(space),
            *(() if of_preset else unmatched_words(space)),
            *unused_switches(file, target),
            *(unstated_defaults(space) if of_preset else ()),
            *left_out,
            *ungrouped,
            *secrets,
        ),
        file.average,
        file.objectives or {},
        tuple(file.constraints),
        file.invariants,
        file.timeout_penalty,
        earlier=_sources(file.earlier, folder),
        groups=groups,
    )


def _sources(earlier: list[str], folder: Path) -> tuple[str, ...]:
    if not earlier:  # most studies have none, and need not load their readers
        return ()
    from orthotune.tuning.formats.earlier import located

    return tuple(dict.fromkeys(located(source, folder) for source in earlier))
