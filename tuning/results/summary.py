"""A study's result in plain words, for the terminal, the report and MLflow."""

import math
import shlex
from collections.abc import Sequence
from typing import TypeGuard

from orthotune.tuning.record.result import (
    Comparison,
    ConstraintCheck,
    Figures,
    Gain,
    Result,
    Source,
    defaults_in,
    mean_of,
    winning,
)
from orthotune.tuning.study.definition import Study
from orthotune.tuning.study.figures import Figure
from orthotune.tuning.study.parameter import Configuration, shown

_AVERAGES = {
    "relative": "A gain is the mean of the instances' gains in percent, so each counts alike.",
    "mean": "A gain is that of the plain mean, so large instances count for more.",
    "geometric": "A gain is that of the geometric mean.",
}
_REASONS = {
    "search": "It is the answer because the search's runs also favour it.",
    "blow-ups": "It is the answer because it is better once the rare blow-ups are weighed.",
}
_DESPITE_FRESH_RUNS = (
    "It is the answer because the search's runs clearly favour it, and the fresh runs are too few "
    "to overrule them."
)


def number(value: float) -> str:
    """Write a figure with thousands marks and about six digits."""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def short(value: float) -> str:
    """Write a gain or a change with about three digits."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def duration(seconds: float) -> str:
    if seconds < 1:
        return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else "1 s"
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def in_a_line(configuration: Configuration) -> str:
    return ", ".join(f"{name} = {shown(value)}" for name, value in configuration.items())


def sentences(study: Study, result: Result) -> list[str]:
    """Say how far the winner beats the defaults, what it costs, and how long it runs."""
    if "summary" in result["analysis"]:  # a comparison or a sweep, which words its own
        return list(result["analysis"]["summary"])
    confirmation, test = result["confirmation"], result["test"]
    reused = [*map(_on_earlier_runs, result.get("earlier", ()))]
    if confirmation is None:
        return ["This is the method's prediction. It has not been confirmed.", *reused]
    basis = counted(winning(confirmation)["runs"], "run" if study.repeats_exactly else "fresh run")
    said = [_comparison(study, confirmation), f"Over {basis} {_figures(study, confirmation)}"]
    if checks := winning(confirmation).get("constraints"):
        said.insert(len(said) if result.get("feasible") else 0, _on_constraints(checks))
    if study.objectives and result["front"]:
        said.insert(0, _on_the_front(study, result["front"]))
    if simpler := _on_fewer_changes(result):
        said.append(simpler)
    if test is not None:
        comparison = _comparison(study, test)
        place = f"On {counted(test['instances'], 'unseen test instance')}"
        said += [f"{place} {_figures(study, test)} {comparison if test['gain'] else ''}".strip()]
    if confirmation["gain"] and confirmation["instances"] > 1 and "average" in confirmation:
        said.append(_AVERAGES[confirmation["average"]])
    return [*said, *_on_the_groups(result), *reused]


def figures_in_a_line(study: Study, point: Figures) -> str:
    """Write a candidate's means of the objective's figures."""
    means = ((figure, mean_of(point, figure.name)[0]) for figure in study.aim.figures)
    return " and ".join(f"{figure.label} {written(figure, mean or 0)}" for figure, mean in means)


def written(figure: Figure, value: float) -> str:
    return duration(max(value, 0)) if figure.is_time else number(value)


def check_in_words(check: ConstraintCheck) -> str:
    """Write a constraint with the figure that it was judged on."""
    if check["value"] is None:
        return f"{check['constraint']} (no run gave the figure)"
    is_mean, ends = "(" in check["constraint"], check["interval"]
    found = f"{'mean' if is_mean else 'worst run'} {number(check['value'])}"
    if is_interval(ends):
        found += f", 95% interval {number(ends[0])} to {number(ends[1])}"
    return f"{check['constraint']} ({found})"


def _on_constraints(checks: Sequence[ConstraintCheck]) -> str:
    by_state = {
        state: " and ".join(check_in_words(each) for each in checks if each["state"] == state)
        for state in ("broken", "in doubt", "met")
    }
    if broken := by_state["broken"]:
        return f"No set meets the constraints in these runs. The nearest one breaks {broken}."
    said = [f"It meets {met}."] if (met := by_state["met"]) else []
    if in_doubt := by_state["in doubt"]:
        said.append(
            f"Its runs are too few, or too near the limit, to show that it meets {in_doubt}."
        )
    return " ".join(said)


def _on_the_front(study: Study, front: Sequence[Figures]) -> str:
    ends = [figures_in_a_line(study, point) for point in (front[0], front[-1])]
    extent = f"from {ends[0]} to {ends[1]}" if len(front) > 1 else f"with {ends[0]}"
    return (
        f"The confirmed front has {counted(len(front), 'point')}, {extent}. The tuned set is "
        f"chosen for its {study.aim.figure.label} alone."
    )


def _on_fewer_changes(result: Result) -> str | None:
    if not result.get("changes"):
        return None
    *steps, whole = result["changes"]
    parts = [
        f"{gain_in_words(step['gain'])} with {step['changes']}"
        for step in steps
        if step["gain"] and not step["fault"]
    ]
    if not parts:
        return None
    return (
        f"It makes {counted(whole['changes'], 'change')} to the defaults. With fewer, the gain is "
        f"{', '.join(parts)}; `export --changes N` gives these sets."
    )


def decisive(gain: Gain) -> tuple[float | None, Sequence[float] | None, str]:
    """Return the figure on which a gain is judged, its interval and its unit."""
    if gain["percent"] is not None:
        return gain["percent"], gain["percent_interval"], "%"
    return gain["absolute"], gain["absolute_interval"], ""


def gain_in_words(gain: Gain) -> str:
    amount, ends, unit = decisive(gain)
    return f"{short(amount or 0)}{unit}{_interval(ends, unit)}"


def _on_the_groups(result: Result) -> list[str]:
    groups = result.get("groups", {})
    gains = [f"{name} {gain_in_words(g['gain'])}" for name, g in groups.items() if g["gain"]]
    said = [f"Its gain on each group: {'; '.join(gains)}."] if gains else []
    for name, group in groups.items():
        if group["best"] != result["best"] and group["own"] and (gain := group["own"]["gain"]):
            said.append(
                f"The group {name} is better served by its own set, which beats the winner there "
                f"by {gain_in_words(gain)}: {in_a_line(group['best'])}. "
                f"`export --group {shlex.quote(name)}` gives it."
            )
    if len(groups) > 1 and not result.get("split"):
        said.append("No group was shown to need a set of its own.")
    return said


def _on_earlier_runs(source: Source) -> str:
    said = (
        f"Reused {source['reused']:,} of the {counted(source['runs'], 'run')} of {source['source']}"
    )
    if hints := source["hints"]:
        said += ", as hints" if hints == source["reused"] else f", {hints:,} of them as hints"
    if source["trust"] == 0:
        said += "; the new runs did not bear them out, so the search set them aside"
    elif source["trust"] and hints:
        said += f"; the new runs {'bore them out' if source['trust'] > 0.9 else 'partly agree'}"
    reasons = [f"{count:,} because {why}" for why, count in source["left_out"].items()]
    return f"{said}." + (f" Left out: {'; '.join(reasons)}." if reasons else "")


def _comparison(study: Study, evidence: Comparison) -> str:
    base = "the defaults" if study.space.has_defaults else "the middle of the ranges"
    gain, defaults = evidence["gain"], defaults_in(evidence)
    if defaults is None:
        return f"There is nothing to compare with, because a rule forbids {base}."
    checks = defaults.get("constraints", [])
    if defaults is winning(evidence):
        return f"Tuning does not beat {base}: {_best_other(evidence)}."
    said = [] if gain is None else [_claim(study, gain, base)]
    if reason := _REASONS.get(evidence.get("reason", "")):
        is_behind = evidence["reason"] == "search" and gain and (decisive(gain)[0] or 0) < 0
        said.append(_DESPITE_FRESH_RUNS if is_behind else reason)
    if (limit := study.aim.max_seconds) and (seconds := defaults["seconds"] or 0) > limit:
        said.append(f"With {base}, a run takes {duration(seconds)}, over the limit.")
    if broken := [check_in_words(each) for each in checks if each["state"] == "broken"]:
        said.append(f"With {base}, the runs break {' and '.join(broken)}.")
    elif (
        defaults.get("fault") == "near the limit" and evidence.get("reason") == "defaults at fault"
    ):
        said.append(f"It is the answer because {base} may break a constraint.")
    if defaults["failed"] or not said:
        said.append(
            f"With {base}, {defaults['failed']} of {counted(defaults['runs'], 'run')} failed."
        )
    elif defaults.get("fault") in ("rejected", "unsafe"):
        said.append(f"Settings like {base} failed in the search.")
    return " ".join(said)


def _claim(study: Study, gain: Gain, base: str) -> str:
    amount, ends, unit = decisive(gain)
    if amount is None:  # in a stored result, whose sums overflowed
        return f"The gain over {base} is too large to compute."
    figure = study.aim.figure
    subject = "The tuned set" if figure.name == "cost" else f"In {figure.label}, the tuned set"
    low, high = ends if ends and None not in ends else (-math.inf, math.inf)
    shown = f"{short(amount)}{unit}{_interval(ends, unit)}"
    if gain["beats_defaults"] and low > 0:
        return f"{subject} beats {base} by {shown}."
    if gain["beats_defaults"] or (low > 0 and not unit):  # stored without its decisive figure
        finding = "a gain" if gain["beats_defaults"] else "no gain"
        return f"The gain over {base} is {shown} in the plain mean; by instance there is {finding}."
    if high < 0:
        loss = f"{short(-amount)}{unit}{_interval((-high, -low), unit)}"
        return f"{subject} is worse than {base} by {loss}."
    return f"{subject} does not clearly beat {base}: its gain is {shown}."


def _best_other(evidence: Comparison) -> str:
    if not (challenger := evidence.get("challenger")):
        faulty = any(each.get("fault") for each in evidence["candidates"])
        return f"no other {'sound ' * faulty}candidate did better"
    amount, ends, unit = decisive(challenger["gain"])
    if not amount or (amount < 0 and not is_interval(ends)):
        return "no other candidate did better"
    return f"the best other candidate's gain is {short(amount)}{unit}{_interval(ends, unit)}"


def _figures(study: Study, evidence: Comparison) -> str:
    winner, figure = winning(evidence), study.aim.figure
    (mean, ends), seconds = mean_of(winner, figure.name), winner["seconds"]
    if mean is None or seconds is None:
        return "every run of it failed."
    defaults = defaults_in(evidence) if study.space.has_defaults else None
    other = defaults if defaults and defaults is not winner else None
    before = mean_of(other, figure.name)[0] if other else None
    whose = "the defaults'" if defaults is winner else "its"
    said = f"{whose} mean {'time' if figure.is_time else figure.name} is {written(figure, mean)}"
    if is_interval(ends) and written(figure, ends[0]) != written(figure, ends[1]):
        said += f" (95% interval {written(figure, ends[0])} to {written(figure, ends[1])})"
    if figure.is_time:
        said += "." if before is None else f", against {duration(before)} by default."
        charge = study.aim.timeout_charge
        return said + (f" A timeout counts as {duration(charge)}." if charge else "")
    is_timed = seconds > 0  # a session may have been told no times
    said += f", and a run takes {duration(seconds)}" * is_timed
    if other and before is not None:
        took = f" in {duration(other['seconds'] or 0)}" * is_timed
        said += f" (defaults: {number(before)}{took})"
    return said + "."


def _interval(ends: Sequence[float] | None, unit: str) -> str:
    if not is_interval(ends) or short(ends[0]) == short(ends[1]):
        return ""
    return f" (95% interval {short(ends[0])}{unit} to {short(ends[1])}{unit})"


def is_interval(ends: Sequence[float] | None) -> TypeGuard[Sequence[float]]:
    """Say whether an interval is worth showing: it has two ends, and they differ."""
    return ends is not None and None not in ends and ends[0] != ends[1]
