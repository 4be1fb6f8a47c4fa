"""A methods paragraph for a paper. Every statement in it is read from the record."""

from collections import Counter
from collections.abc import Iterator

from orthotune.designs.analysis.experiment import listing
from orthotune.inputs.errors import InputError
from orthotune.tuning.methods import create_method
from orthotune.tuning.record.result import Comparison, Result, defaults_in, winning
from orthotune.tuning.record.state import Record
from orthotune.tuning.report.kit.page import Section
from orthotune.tuning.results.summary import counted, duration, gain_in_words
from orthotune.tuning.study.definition import Study
from orthotune.tuning.study.parameter import describe_parameter

_MOST_LISTED = 12
_SOURCES = {
    "auto": "Jones, Schonlau and Welch, 1998",
    "race": "Birattari et al., 2002; López-Ibáñez et al., 2016",
    "tpe": "Bergstra et al., 2011; Akiba et al., 2019",
    "random": "Bergstra and Bengio, 2012",
    "taguchi": "Taguchi, 1986",
    "response-surface": "Box and Wilson, 1951",
    "sequential-surface": "Box and Wilson, 1951",
    "factorial": "Fisher, 1935",
    "fractional-factorial": "Box and Hunter, 1961",
    "plackett-burman": "Plackett and Burman, 1946",
    "box-behnken": "Box and Behnken, 1960",
    "latin-hypercube": "McKay, Beckman and Conover, 1979",
    "optimal": "Meyer and Nachtsheim, 1995",
    "definitive-screening": "Jones and Nachtsheim, 2011",
}
_OF_OPTUNA = "Akiba et al., 2019"
_OF_LARGE_AUTO = "Thompson, 1933; Stephens, 2017"
_AVERAGES = {
    "relative": "the mean of the instances' relative gains",
    "mean": "the gain in the arithmetic mean",
    "geometric": "the gain in the geometric mean",
}
_NAMES = {"orthotune": "Orthotune", "python": "Python", "numpy": "NumPy", "scipy": "SciPy"}
_NAMES |= {"numba": "Numba", "optuna": "Optuna", "ray": "Ray", "mlflow": "MLflow"}


def paragraph_section(record: Record) -> Section:
    return Section("Methods, for a paper", [record.result and methods_paragraph(record)])


def methods_paragraph(record: Record) -> str:
    study, result = record.study, record.result
    assert result is not None
    versions = (
        f"{_NAMES.get(n, n)} {version}" for n, version in record.opening["versions"].items()
    )
    parts = [_task(study), _search(record, result), _confirmation(record, result)]
    parts += [*_further(record, result), _test(result)]
    return " ".join([*filter(None, parts), f"The software was {', '.join(versions)}."])


def _task(study: Study) -> str:
    space, described = study.space, [*map(describe_parameter, study.space.tuned)]
    listed = [
        f"{p['name']} ({p['values']}{', if ' + p['when'] if p['when'] else ''})" for p in described
    ]
    target = "the solver" if study.target.kind == "session" else study.target.label
    said = f"We tuned {counted(len(listed), 'parameter')} of {target} to {study.aim.describe()}"
    said += f" on {counted(len(study.train), 'training instance')}" if study.train else ""
    said += f": {listing(listed, _MOST_LISTED)}."
    if rules := [rule.text for rule in space.forbidden]:
        said += f" Configurations with {' or '.join(rules)} were excluded."
    limits = [*study.constraints]
    limits += [f"a mean time of at most {duration(study.max_seconds)}"] if study.max_seconds else []
    said += f" The winner had to keep to {' and '.join(limits)}." if limits else ""
    if timeout := study.target.timeout:
        charge = study.aim.timeout_charge
        said += f" A run was stopped after {duration(timeout)}, and then counted as "
        said += f"{duration(charge)}." if charge else "a failure."
    return said


def _search(record: Record, result: Result) -> str:
    study, phases = record.study, Counter(run.phase for run in record.runs)
    try:
        method = create_method(study).describe()
    except InputError:  # a sampler that is not installed here
        method = study.method.name
    trials = len({run.trial for run in record.runs if run.phase == "search"})
    source = _SOURCES.get(study.method.name, _OF_OPTUNA)
    if study.method.name == "auto" and study.space.is_large and not study.objectives:
        source = _OF_LARGE_AUTO
    said = f"The search used Orthotune's method {study.method.name} ({source}): {method}. "
    said += f"With the seed {study.seed}, it made {counted(phases['search'], 'run')} of "
    said += counted(trials, "configuration")
    limits = [counted(study.method.budget, "run")] if study.method.budget else []
    limits += [duration(study.method.budget_seconds)] if study.method.budget_seconds else []
    said += f", within a budget of {' and '.join(limits)} that included the confirmation" * bool(
        limits
    )
    has_converged = "advice" in result and result["advice"]["converged"]
    said += ", and stopped early once it had converged" * has_converged + "."
    if record.stage:
        said += f" The budget was changed {counted(record.stage, 'time')} during the study."
    if reused := result.get("reused"):
        said += f" It was guided by {counted(reused, 'earlier run')}, which are not counted here."
    if record.failed or record.capped:
        said += f" Of all {len(record.runs):,} runs, {record.failed:,} failed"
        said += f" and {record.capped:,} were capped as too slow." if record.capped else "."
    return said


def _confirmation(record: Record, result: Result) -> str:
    study, confirmation = record.study, result["confirmation"]
    if confirmation is None:
        return "The result was not confirmed by further runs."
    candidates, rounds = confirmation["candidates"], record.batches_of("confirm")
    base = "the defaults" if study.space.has_defaults else "the middle of the ranges"
    said = counted(len(candidates), "candidate")
    said = f"We then compared {said}" + f", among them {base}," * bool(defaults_in(confirmation))
    said += f" in {counted(sum(each['runs'] for each in candidates), 'run')}"
    if study.repeats_exactly:
        said += " of the deterministic target"
    else:
        said += " with common seeds that the search had not used"
    looks = sum(bool(batch["runs"]) for batch in rounds)
    if is_sequential := looks > 1 and "average" in confirmation:
        said += f", over {looks} rounds that dropped beaten candidates (Sampson and Sill, 2005)"
    if (gain := confirmation["gain"]) is None:
        is_default = defaults_in(confirmation) is winning(confirmation)
        return f"{said}." + f" No candidate was shown to beat {base}." * is_default
    said += f". On {counted(gain['pairs'], 'pair')} of runs, the winner's gain over {base} was "
    said += gain_in_words(gain)
    if confirmation["instances"] > 1 and "average" in confirmation:
        said += f", as {_AVERAGES[confirmation['average']]}"
    if gain["p_value"] is None:
        return f"{said}."
    said += ". The interval is that of a paired t-test"
    if gain["percent"] is not None and confirmation.get("average") in ("relative", "mean"):
        said += ", as a ratio by Fieller's (1954) method"
    allowances = ["the choice among candidates (Bonferroni)"] * (len(candidates) > 2)
    allowances += ["the interim looks (Haybittle, 1971)"] * is_sequential
    return said + f", and allows for {' and '.join(allowances)}" * bool(allowances) + "."


def _further(record: Record, result: Result) -> Iterator[str]:
    phases = Counter(run.phase for run in record.runs)
    if record.study.aim.is_front:
        yield f"The front has the {counted(len(result['front']), 'candidate')} that none dominated."
    if runs := phases["ablation"]:
        yield (
            f"An ablation (Fawcett and Hoos, 2016) measured subsets of the winner's changes in "
            f"{counted(runs, 'run')}."
        )
    if runs := phases["groups"]:
        groups = counted(len(record.study.groups), "group")
        yield f"Sets were compared on {groups} of instances in {counted(runs, 'further run')}."


def _test(result: Result) -> str:
    test: Comparison | None = result["test"]
    if test is None:
        return ""
    said = f"The winner was then run on {counted(test['instances'], 'test instance')}"
    return said + (f", where its gain was {gain_in_words(test['gain'])}." if test["gain"] else ".")
