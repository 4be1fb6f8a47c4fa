"""A study's result in plain words, for the terminal, the report and MLflow."""

from collections.abc import Sequence
from typing import Any

from orthotune.tuning.study import Study
from orthotune.tuning.verdict import winning


def number(value: float) -> str:
    """Write a figure with thousands marks and about six digits."""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def duration(seconds: float) -> str:
    if seconds < 1:
        return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else "1 s"
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def sentences(study: Study, result: dict[str, Any]) -> list[str]:
    """Say how far the winner beats the defaults, what it costs, and how long it runs."""
    if "summary" in result["analysis"]:  # a comparison or a sweep, which words its own
        return list(result["analysis"]["summary"])
    confirmation, test = result["confirmation"], result["test"]
    if confirmation is None:
        return ["This is the method's prediction. It has not been confirmed."]
    runs = winning(confirmation)["runs"]
    basis = counted(runs, "run" if study.target.deterministic else "fresh run")
    said = [_comparison(study, confirmation), f"Over {basis} {_figures(study, confirmation)}"]
    if test is not None:
        comparison = _comparison(study, test)
        place = f"On {counted(test['instances'], 'unseen test instance')}"
        said += [f"{place} {_figures(study, test)} {comparison if test['gain'] else ''}".strip()]
    return said


def _comparison(study: Study, evidence: dict[str, Any]) -> str:
    base = "the defaults" if study.space.has_defaults else "the middle of the ranges"
    gain, winner = evidence["gain"], winning(evidence)
    defaults = next((c for c in evidence["candidates"] if "defaults" in c["roles"]), None)
    if defaults is None:
        return f"There is nothing to compare with, because a rule forbids {base}."
    if defaults is winner or "defaults" in winner["roles"]:
        return f"Tuning does not beat {base}: no other candidate did better."
    failures = f"With {base}, {defaults['failed']} of {counted(defaults['runs'], 'run')} failed."
    if gain is None:
        return failures
    if gain["percent"] is not None:
        amount = f"{short(gain['percent'])}%{_interval(gain['percent_interval'], '%')}"
    else:
        amount = f"{short(gain['absolute'])}{_interval(gain['absolute_interval'], '')}"
    if gain["beats_defaults"]:
        said = f"The tuned set beats {base} by {amount}."
    else:
        said = f"The tuned set does not clearly beat {base}: its gain is {amount}."
    if study.max_seconds and (defaults["seconds"] or 0) > study.max_seconds:
        said += f" With {base}, a run takes {duration(defaults['seconds'])}, over the limit."
    return f"{said} {failures}" if defaults["failed"] else said


def _figures(study: Study, evidence: dict[str, Any]) -> str:
    winner = winning(evidence)
    if winner["cost"] is None:
        return "every run of it failed."
    ends = winner["cost_interval"]
    interval = ""
    if ends and ends[0] != ends[1]:
        interval = f" (95% interval {number(ends[0])} to {number(ends[1])})"
    said = f"its mean cost is {number(winner['cost'])}{interval}, "
    said += f"and a run takes {duration(winner['seconds'])}"
    for other in evidence["candidates"]:
        if study.space.has_defaults and other["roles"] == ["defaults"] != winner["roles"]:
            if other["cost"] is not None:
                said += f" (defaults: {number(other['cost'])} in {duration(other['seconds'])})"
            break
    return said + "."


def short(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _interval(ends: Sequence[float] | None, unit: str) -> str:
    if not ends or ends[0] == ends[1]:
        return ""
    return f" (95% interval {short(ends[0])}{unit} to {short(ends[1])}{unit})"
