"""What a design can tell before any run, for `design` and `check`: as JSON, and in a few lines."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from orthotune.tuning.methods.fixed.design import FixedDesign
    from orthotune.tuning.methods.fixed.models import Signal

_MOST_LINES, _MOST_NAMES = 16, 7
_ENOUGH_POWER = 0.8


def appraised(design: "FixedDesign", signal: "Signal") -> dict[str, Any]:
    return {"efficiency": design.plan.efficiency, "appraisal": design.appraisal(signal)}


def appraisal_lines(plan: Mapping[str, Any]) -> Iterator[str]:
    """Word the keys `efficiency` and `appraisal`, where a plan has them."""
    if figures := plan.get("efficiency"):
        yield f"Efficiency {efficiency_words(figures)}"
    if appraisal := plan.get("appraisal"):
        for label, lines in (("Power", _power(appraisal)), ("Aliases", _aliases(appraisal))):
            for number, line in enumerate(_cut(list(lines))):
                yield f"{'' if number else label:<10} {line}"


def efficiency_words(figures: Mapping[str, Any]) -> str:
    if not figures["d"]:
        return f"none: the runs cannot estimate all {figures['terms']} terms"
    return (
        f"D {figures['d']:.1f}%, G {figures['g']:.1f}%, average prediction variance "
        f"{figures['average_variance']:.3g}, for {figures['terms']} terms"
    )


def _power(appraisal: Mapping[str, Any]) -> Iterator[str]:
    if not appraisal["error_df"]:
        yield "none: no runs are left to estimate error, so nothing can be tested. Add replicates"
        return
    yield (
        f"to find an effect of {appraisal['effect']:g} in noise of {appraisal['noise']:g}, at the "
        f"{appraisal['level']:.0%} level with {appraisal['error_df']:,} df for error:"
    )
    alike = defaultdict(list)
    for effect, power in appraisal["power"].items():
        alike["none" if power is None else f"{power:.0%}"].append(effect)
    yield from (f"{power:>4}  {_names(effects)}" for power, effects in alike.items())
    if any((power or 0) < _ENOUGH_POWER for power in appraisal["power"].values()):
        yield f"The usual aim is {_ENOUGH_POWER:.0%}. More replicates or points raise it."


def _aliases(appraisal: Mapping[str, Any]) -> Iterator[str]:
    if appraisal["aliases"] is None:
        yield "too many effects to list"
    elif not appraisal["aliases"]:
        yield "none: no two-factor interaction or square biases the model's effects"
    for effect, aliases in (appraisal["aliases"] or {}).items():
        parts = [
            f"{'-' if alias['weight'] < 0 else '+'} "
            + ("" if abs(alias["weight"]) == 1 else f"{abs(alias['weight']):.2f} ")
            + alias["effect"]
            for alias in aliases
        ]
        yield " ".join([effect, *parts[:_MOST_NAMES], *["…"] * (len(parts) > _MOST_NAMES)])


def _names(names: list[str]) -> str:
    rest = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {rest:,} more" if rest > 0 else "")


def _cut(lines: list[str]) -> list[str]:
    rest = len(lines) - _MOST_LINES
    return lines if rest < 2 else [*lines[:_MOST_LINES], f"and {rest:,} more; --json has them"]
