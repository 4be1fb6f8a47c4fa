"""The warnings of a result: what failed, what was traded, and what was left undone."""

from collections.abc import Iterator

import numpy as np

from orthotune.designs.analysis.experiment import listing
from orthotune.tuning.record.result import Comparison, Result, winning
from orthotune.tuning.record.state import Record
from orthotune.tuning.results.edges import on_the_edge
from orthotune.tuning.results.failures import cause_of, failures_by_cause
from orthotune.tuning.results.groups import on_the_groups
from orthotune.tuning.results.judging.evidence import Evidence
from orthotune.tuning.results.judging.invariants import Answers
from orthotune.tuning.results.summary import check_in_words, counted, duration, in_a_line, short
from orthotune.tuning.study.definition import Study
from orthotune.tuning.study.parameter import Configuration
from orthotune.tuning.study.space import key_of

_MOST_NAMED = 5
_MOST_CHARACTERS = 200


def cautions(record: Record, result: Result, evidence: Evidence, budget: int | None) -> list[str]:
    found = [*_failures(record), *_wrong_answers(record), *_left_undone(record, result, budget)]
    if confirmation := result["confirmation"]:
        found += _on_the_winner(record, result, confirmation)
        found += _passed_over(record, evidence)
        found += _blow_ups(evidence)
        found += _on_the_average(record, confirmation)
    found += on_the_groups(result)
    found += _on_earlier_runs(record.study)
    if len(record.code) > 1:
        versions = len(record.code)
        found.append(
            f"The target's code was edited during the study, so its runs come from {versions} "
            "versions. The report gives the hash of each."
        )
    return found


def _on_earlier_runs(study: Study) -> Iterator[str]:
    """What a file lacks may be a slip. What a former stage lacks follows from the user's change."""
    for source in (each for each in study.reused if not each.is_stage):
        misfits = [
            f"{n:,} left out because {why}" for why, n in source.left_out.items() if "(" in why
        ]
        if said := [*misfits, *source.notes]:
            yield f"{source.source}: {'; '.join(said)}."


def _failures(record: Record) -> Iterator[str]:
    if groups := failures_by_cause(record.runs):
        share = f"{sum(map(len, groups))} of {len(record.runs)} runs failed or timed out"
        cause = cause_of(groups[0][0])[:_MOST_CHARACTERS]
        yield f"{share}. The commonest cause ({len(groups[0])}): {cause}"


def _wrong_answers(record: Record) -> Iterator[str]:
    answers = Answers(record, record.runs)
    if wrong := [(run, said) for run in record.runs if (said := answers.disagreement(run))]:
        run, said = wrong[0]
        yield (
            f"Settings changed the solver's answer in {counted(len(wrong), 'run')}. Trial "
            f"{run.trial} gave {said}. A set that did so on a training instance cannot win."
        )
    if charged := sum(run.charge is not None for run in record.runs):
        charge = duration(record.study.aim.timeout_charge or 0)
        yield f"{charged:,} of {len(record.runs):,} runs timed out, and each counts as {charge}."


def _left_undone(record: Record, result: Result, budget: int | None) -> Iterator[str]:
    study = record.study
    if result["confirmation"] is None and study.method.confirm != 0:
        yield "The budget left no runs to confirm the prediction, so its gain is unknown."
    tried = {key_of(trial.configuration) for trial in record.trials}
    starts = filter(None, map(study.space.complete, study.space.starts))
    if missed := [start for start in starts if key_of(start) not in tried]:
        named = "; ".join(map(_shown, missed[:_MOST_NAMED]))
        more = f"; and {len(missed) - _MOST_NAMED:,} more" if len(missed) > _MOST_NAMED else ""
        yield f"{len(missed):,} of the {len(study.space.starts):,} starts never ran: {named}{more}."
    made = sum(run.phase != "test" for run in record.runs)
    if budget is not None and made < budget:
        left = f"{budget - made:,} of the budget's {budget:,} runs were not made"
        yield f"{left}, because {_why_runs_were_left(record, result)}."


def _why_runs_were_left(record: Record, result: Result) -> str:
    study, confirmation = record.study, result["confirmation"]
    if "advice" in result and result["advice"]["converged"]:
        return "the search had converged"
    if study.method.budget_seconds is not None:
        return "the budget in seconds ran out first"
    if "design" in result["analysis"]:
        return "the design and its confirmation need no more; more replicates would use them"
    if study.method.confirm is not None:
        return f"confirm = {study.method.confirm} fixes the runs of the confirmation"
    if study.repeats_exactly:
        return "the target is deterministic, so more runs of the candidates would only repeat these"
    if record.slots and len(record.batches_of("confirm")) == 1 and not result.get("changes"):
        return "they were kept in case a run of the confirmation had to be repeated"
    if result.get("changes"):
        return "the winner's gain was clear, and the sets with fewer changes needed no more"
    if record.batches_of("confirm")[-1].get("held"):
        return "they were held back to measure the winner's changes one by one, and it has none"
    if confirmation is None or all(
        "defaults" in each["roles"] or each.get("dropped") for each in confirmation["candidates"]
    ):
        return "no candidate was left to compare with the defaults"
    if record.batches_of("confirm")[-1].get("held") and not result.get("changes"):
        return "they were kept to measure the winner's changes, and it makes too few"
    return "the search had nothing more to try"


def _on_the_winner(record: Record, result: Result, confirmation: Comparison) -> Iterator[str]:
    study, winner = record.study, winning(confirmation)
    for phase, comparison in (("confirmation", confirmation), ("test", result["test"])):
        if comparison and (figures := winning(comparison))["failed"]:
            said = (
                f"The winner failed in {figures['failed']} of its {figures['runs']} {phase} runs."
            )
            is_chance = comparison is confirmation and winner.get("fault") is None
            yield said + " That is not clearly more than other settings fail." * is_chance
    for check in winning(result["test"]).get("constraints", ()) if result["test"] else ():
        if check["state"] == "broken":
            yield f"On the test instances, the winner breaks {check_in_words(check)}."
    if winner.get("fault") in ("rejected", "unsafe"):
        yield "No candidate is safe: failures keep to the winner's settings too."
    if (limit := study.aim.max_seconds) is not None and (winner["seconds"] or 0) > limit:
        yield f"No safe candidate keeps to {limit:g} s; the winner takes {winner['seconds']:.3g} s."
    tests = {instance.digest or instance.label for instance in study.test}
    for before in record.former:
        if seen := sum((each.digest or each.label) in tests for each in before.study.train):
            yield f"{counted(seen, 'test instance')} had been tuned on in a former stage."
            break
    batches = [batch for each in record.stages for batch in each.batches]
    if (
        study.test
        and sum(batch["phase"] == "test" and bool(batch["runs"]) for batch in batches) > 1
    ):
        yield "The test instances have also judged an earlier winner of this study."
    if (time_limit := study.target.options.get("time_limit")) and winner["seconds"]:
        yield from _on_the_time_limit(confirmation, time_limit)
    best = result["best"]
    idle = [change["parameter"] for change in result["advice"]["fix"]] if "advice" in result else []
    names = [name for name in on_the_edge(study.space, best) if name not in idle]
    if confirmation.get("reason") != "no gain" and names:
        edges = ", ".join(f"{name} = {best[name]}" for name in names)
        yield f"On the edge of the range, so a better value may lie beyond it: {edges}."


def _on_the_time_limit(confirmation: Comparison, limit: float) -> Iterator[str]:
    if any((each["seconds"] or 0) > 0.8 * limit for each in confirmation["candidates"]):
        yield (
            f"Runs were cut off at the time limit of {duration(limit)}, so the result holds for "
            "this machine under this load. Without the limit, or at another speed, the tuned set "
            "can be worse than the defaults; a limit on iterations repeats exactly."
        )


def _passed_over(record: Record, evidence: Evidence) -> Iterator[str]:
    """Say what was traded, where a configuration with a fault looked better than the winner."""
    winner, ranking = evidence.winner, evidence.ranking
    if record.study.objectives:
        return
    better = {}
    for row, faults in enumerate(evidence.faults):
        pairs = evidence.pairs(winner, row)
        if faults > evidence.faults[winner] and pairs.t > 0 and (gain := pairs.gain(0.5)):
            amount, unit = (gain["percent"], "%") if gain["percent"] else (gain["absolute"], "")
            better[row] = amount or 0.0, unit
    if better:
        row = max(better, key=better.__getitem__)
        subject = "The defaults" if row == evidence.defaults else "Another candidate"
        shown = _shown(evidence.candidates[row]["configuration"])
        why = _fault_of(record, evidence, evidence.positions[row], evidence.faults[row].worst)
        amount, unit = better[row]
        yield f"{subject} ({shown}) did better by {short(amount)}{unit}, but lost: {why}."
        return
    others = [at for at in ranking.order if at not in evidence.positions]
    cheapest = min(others, key=ranking.scores.__getitem__, default=None)
    if cheapest is None or ranking.scores[cheapest] >= ranking.scores[evidence.positions[winner]]:
        return
    if (fault := ranking.faults(cheapest).worst) in ("rejected", "unsafe"):
        shown = _shown(ranking.configurations.listed[cheapest])
        why = _fault_of(record, evidence, cheapest, fault)
        yield f"A trial that looked better in the search ({shown}) was passed over: {why}."


def _fault_of(record: Record, evidence: Evidence, position: int, fault: str | None) -> str:
    ranking, study = evidence.ranking, record.study
    if fault == "rejected":
        return "it changed the solver's answer" if study.invariants else "the runner rejected it"
    if fault != "unsafe":
        findings = evidence.findings[evidence.positions.index(position)]
        if finding := max(findings, key=lambda each: each.excess, default=None):
            verb = "breaks" if finding.state == "broken" else "may break"
            if finding.state != "met" or study.aim.max_seconds is None:
                return f"it {verb} {check_in_words(finding.stored())}"
        return f"it does not keep to {study.aim.max_seconds:g} s"
    seen, failures = ranking.observed, int(ranking.failures[position])
    said = "settings like it fail more often than others"
    if failures:
        said = f"it failed in {failures} of {counted(ranking.runs[position], 'run')}, and {said}"
    own = seen.instances[seen.failed & (seen.owners == position)]
    places = np.union1d(
        ranking.reliability.suspects, own if len(set(own.tolist())) < 3 else own[:0]
    )
    if len(places) and len(places) < len(study.train):
        said += f" (on {listing((study.train[at].label for at in places), _MOST_NAMED)})"
    return said


def _blow_ups(evidence: Evidence) -> Iterator[str]:
    row = evidence.leader if evidence.winner == evidence.defaults else evidence.winner
    if row is None or evidence.defaults is None:
        return
    burden, size = evidence.sides[row].burden, evidence.ranking.blow_ups.size
    pairs = evidence.pairs(evidence.defaults, row)
    if burden.seen and pairs.has_blow_ups and pairs.count and burden.high > pairs.error / 2:
        whose = "the winner" if row == evidence.winner else "the best other candidate"
        yield (
            f"Rare blow-ups: {burden.seen:,} of {burden.runs:,} runs with settings like those of "
            f"{whose} were worse than usual by about {short(100 * size)}%. A few fresh runs can "
            f"miss them, but they worsen the mean by about {short(100 * burden.mean)}%, and the "
            "intervals allow for that."
        )


def _on_the_average(record: Record, confirmation: Comparison) -> Iterator[str]:
    aim, gain = record.study.aim, confirmation["gain"]
    if confirmation.get("average") != aim.average:
        yield (
            f"A geometric mean needs every {aim.figure.name} above zero, so the instances were "
            'pooled as with average = "relative".'
        )
    if gain and (gain["percent"] or 0) > 0 > (absolute := gain["absolute"] or 0):
        yield (
            f"In the plain mean, where large instances count for more, the tuned set is worse by "
            f'{short(-absolute)}. If that is what matters, set average = "mean".'
        )


def _shown(configuration: Configuration) -> str:
    line = in_a_line(configuration)
    return line if len(line) <= _MOST_CHARACTERS else f"{line[:_MOST_CHARACTERS]}…"
