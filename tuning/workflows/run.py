"""Running a study: its record, its pool, its mirror, and the files that it leaves."""

import contextlib
import functools
import sys
from pathlib import Path

from orthotune.cluster.pools.ray_pool import open_pool
from orthotune.tuning.engine.executor import work_for
from orthotune.tuning.engine.loop import run_to_end
from orthotune.tuning.engine.progress import show_progress
from orthotune.tuning.engine.resume import open_record
from orthotune.tuning.engine.slots import note_slots, on_idle_slots
from orthotune.tuning.formats.export import write_exports
from orthotune.tuning.methods import create_method
from orthotune.tuning.methods.base import Method
from orthotune.tuning.record.result import Result
from orthotune.tuning.record.state import Record
from orthotune.tuning.record.unmasked_files import remove_unmasked_files
from orthotune.tuning.record.workspace import DEFAULT_WORKSPACE, StudyFolder
from orthotune.tuning.record.writer import RecordWriter
from orthotune.tuning.report import write_report
from orthotune.tuning.study.definition import Study
from orthotune.tuning.tracking.mirror import Mirror
from orthotune.tuning.tracking.sync import has_current_files
from orthotune.tuning.tracking.unchanged import is_mirrored
from orthotune.tuning.workflows.live_report import live_report
from orthotune.tuning.workflows.loading import load_ahead

_NEEDED_LATER = (
    "scipy.special",
    "scipy.optimize",
    "orthotune.tuning.report.study",
    "orthotune.tuning.report.kit.render",
)
"""What the search and the report will import, which is done while Ray starts."""


def run_study(
    study: Study,
    workspace: Path = DEFAULT_WORKSPACE,
    *,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    restart: bool = False,
    same_code: bool = False,
    progress: bool = False,
    extend: bool = False,
) -> Result:
    """Run, resume or extend a study, and return its result with the path of its `report`.

    For a finished study Ray is not started, and only missing or outdated files are written.
    """
    method = create_method(study)
    folder = StudyFolder(workspace.absolute(), study.name)
    remove_unmasked_files(folder)
    with contextlib.ExitStack() as stack:
        writer = stack.enter_context(open_record(folder, study, restart, same_code, extend))
        record, result, warnings = writer.record, writer.record.result, list[str]()
        has_files = result is not None and has_current_files(folder, is_finished=True)
        if result is None or not (has_files and is_mirrored(folder, tracking_uri)):
            mirror = stack.enter_context(Mirror(folder, tracking_uri))
            if result is None:
                result, warnings = _on_a_pool(folder, writer, method, workers, address, progress)
            warnings += [*leave_files(folder, record), *mirror.finish()]
    report = str(folder.report) if folder.report.exists() else None
    return {**result, "warnings": [*result["warnings"], *warnings], "report": report}


def _on_a_pool(
    folder: StudyFolder,
    writer: RecordWriter,
    method: Method,
    workers: int | None,
    address: str | None,
    progress: bool,
) -> tuple[Result, list[str]]:
    """Return the result, and a warning if slots were left idle."""
    record, meanwhile = writer.record, functools.partial(load_ahead, _NEEDED_LATER)
    with (
        show_progress(record, method) if progress else contextlib.nullcontext() as watch,
        open_pool(work_for(record.study), workers, address, meanwhile) as pool,
        live_report(folder),
    ):
        note_slots(writer, workers or pool.slots)  # a cluster may have yet to grow
        idle = on_idle_slots(record, method, pool.slots)
        if idle and progress:  # it is of most use now
            print(f"warning: {idle[0]}", file=sys.stderr, flush=True)
        return run_to_end(writer, method, pool, watch), idle


def leave_files(folder: StudyFolder, record: Record) -> list[str]:
    """Write the exports and the report. The result is already safe, so a failure only warns."""
    if has_current_files(folder, is_finished=True):
        return []
    warnings = []
    for what, write in (("exports were", write_exports), ("report was", write_report)):
        try:
            write(folder, record)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            warnings.append(f"The {what} not written ({cause}); the same command tries again.")
    return warnings
