"""Where a stored study stands, read from its record without disturbing it."""

from collections import Counter
from typing import Any

from orthotune.tuning.executor import has_given_up
from orthotune.tuning.methods import create_method
from orthotune.tuning.parameter import Configuration
from orthotune.tuning.progress import expected_runs
from orthotune.tuning.record import Record
from orthotune.tuning.record_writer import is_being_written
from orthotune.tuning.scores import standings
from orthotune.tuning.summary import sentences
from orthotune.tuning.workspace import StudyFolder

_MOST_CAUSES = 5


def status_of(folder: StudyFolder) -> dict[str, Any]:
    """Return a study's `state` (running, finished, stopped or failed), counts and result."""
    is_running = is_being_written(folder.record)
    record = Record.read(folder.record)
    study, result = record.study, record.result
    if result is not None:
        state = "finished"
    elif is_running:
        state = "running"
    else:
        state = "failed" if has_given_up(record) else "stopped"
    return {
        "study": study.name,
        "state": state,
        "target": study.target.label,
        "method": study.method.name,
        "runs": len(record.done),
        "planned": len(record.runs) if result else expected_runs(record, create_method(study)),
        "failed": record.failed,
        "trials": len(record.trials),
        "seconds": sum(run.seconds for run in record.runs),
        "updated": record.runs[record.done[-1]].finished if record.done else None,
        "best": result and result["best"],
        "best_so_far": None if result else best_so_far(record),
        "summary": sentences(study, result) if result else [],
        "warnings": result["warnings"] if result else [],
        "front": result["front"] if result else [],
        "errors": _commonest_errors(record),
    }


def best_so_far(record: Record) -> Configuration | None:
    """Return the best trial of the search, which no fresh run has confirmed."""
    ranked = standings(record)
    return ranked[0].configuration if ranked else None


def _commonest_errors(record: Record) -> list[dict[str, Any]]:
    errors = [run.error for run in record.runs if run.error]
    examples = {error.partition("\n")[0]: error for error in reversed(errors)}
    counts = Counter(error.partition("\n")[0] for error in errors)
    return [{"runs": n, "error": examples[cause]} for cause, n in counts.most_common(_MOST_CAUSES)]
