"""A finished study's result, which is the JSON that `run --json` prints.

study, method, goal, objective
runs, failed, seconds   over the whole study
best                    the winner's configuration
analysis                the method's own, with its prediction as `best`
confirmation, test      None if there was none; else `candidates` (roles, configuration, trial,
                        runs, failed, cost, cost_interval, seconds, seconds_interval), the
                        position of the `winner` among them, and its `gain` over the defaults
front                   the candidates on the cost-time front, fastest first
warnings                sentences; `tuning.summary` words the rest
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from orthotune.inputs.errors import OrthotuneError
from orthotune.tuning.evidence import Evidence
from orthotune.tuning.jsonable import jsonable
from orthotune.tuning.methods.base import Conclusion
from orthotune.tuning.parameter import Configuration, Parameter
from orthotune.tuning.record import Phase, Record
from orthotune.tuning.study import Study

EDGE = 0.02
"""A value within this share of its range from an end is on the edge."""


def winner_of(record: Record) -> Configuration:
    """Return the winner of the present stage's confirmation."""
    evidence = _evidence(record, "confirm")
    winner: Configuration = evidence.candidates[evidence.winner]["configuration"]
    return winner


def verdict(record: Record, conclusion: Conclusion) -> dict[str, Any]:
    study, evidence = record.study, _evidence(record, "confirm")
    result: dict[str, Any] = {
        "study": study.name,
        "method": study.method.name,
        "goal": study.goal,
        "objective": study.objective,
        "runs": len(record.done),
        "failed": record.failed,
        "seconds": sum(run.seconds for run in record.runs),
        "best": winner_of(record),
        "analysis": {**conclusion.analysis, "best": conclusion.best},
        "confirmation": evidence.summary() if evidence.blocks else None,
        "test": _evidence(record, "test").summary() if study.test else None,
        "front": evidence.front() if evidence.blocks else [],
    }
    if result["confirmation"] and winning(result["confirmation"])["cost"] is None:
        cause = record.runs[evidence.candidates[0]["runs"][0]].error
        raise OrthotuneError(
            f"every run of the confirmation failed, so there is no winner: {cause}"
        )
    result["warnings"] = [*_warnings(record, result), *conclusion.analysis.get("warnings", ())]
    plain: dict[str, Any] = jsonable(result)
    return plain


def winning(evidence: dict[str, Any]) -> dict[str, Any]:
    """Return the winner's figures from a result's `confirmation` or `test`."""
    figures: dict[str, Any] = evidence["candidates"][evidence["winner"]]
    return figures


def _evidence(record: Record, phase: Phase) -> Evidence:
    batch = record.batch_of(phase)
    assert batch is not None
    return Evidence(record, batch)


def _warnings(record: Record, result: dict[str, Any]) -> Iterator[str]:
    study = record.study
    errors = [run.error or "" for run in record.runs if run.status == "failed"]
    errors += [run.error or "" for run in record.runs if run.status == "timeout" and not run.cap]
    if errors:
        cause, count = Counter(error.partition("\n")[0] for error in errors).most_common(1)[0]
        share = f"{len(errors)} of {len(record.runs)} runs failed or timed out"
        yield f"{share}. The commonest cause ({count}): {cause[:200]}"
    if result["confirmation"] is None:
        if study.method.confirm != 0:
            yield "The budget left no runs to confirm the prediction, so its gain is unknown."
        return
    for phase in ("confirmation", "test"):
        if result[phase] and (figures := winning(result[phase]))["failed"]:
            yield f"The winner failed in {figures['failed']} of its {figures['runs']} {phase} runs."
    seconds = winning(result["confirmation"])["seconds"]
    if study.max_seconds is not None and seconds > study.max_seconds:
        yield f"No candidate keeps to {study.max_seconds:g} s; the winner takes {seconds:.3g} s."
    if sum(batch["phase"] == "test" and bool(batch["runs"]) for batch in record.batches) > 1:
        yield "The test instances have also judged an earlier winner of this study."
    if edges := _on_the_edge(study, result["best"]):
        yield f"On the edge of the range, so a better value may lie beyond it: {', '.join(edges)}."


def _on_the_edge(study: Study, best: Configuration) -> list[str]:
    def is_edge(parameter: Parameter) -> bool:
        value = best[parameter.name]
        if isinstance(value, str | bool) or parameter.kind == "categorical" or parameter.size < 3:
            return False
        if parameter.kind == "ordinal":
            return value in (min(parameter.choices), max(parameter.choices))
        at_bound = value in (parameter.bounds(best) or ())
        near = not EDGE < parameter.to_unit(value, best) < 1 - EDGE
        return parameter.fault(value, best) is None and (at_bound or near)

    active = (parameter for parameter in study.space.tuned if parameter.name in best)
    return [f"{p.name} = {best[p.name]}" for p in active if is_edge(p)]
