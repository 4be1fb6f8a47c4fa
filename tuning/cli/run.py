"""`run` and `check`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from orthotune.inputs.errors import InputError
from orthotune.tuning.cli.output import (
    Address,
    AsJson,
    Restart,
    TrackingUri,
    Workers,
    Workspace,
    command_line,
    print_json,
    print_json_result,
    running_studies,
    warn,
)
from orthotune.tuning.cli.sheets import Effect, Noise
from orthotune.tuning.record.workspace import DEFAULT_WORKSPACE
from orthotune.tuning.workflows.loading import loading

if TYPE_CHECKING:
    from orthotune.tuning.record.result import Result
    from orthotune.tuning.study.definition import Study

StudyPath = Annotated[
    Path, typer.Argument(metavar="STUDY", help="A study file, or an irace or SMAC scenario.")
]
Budget = Annotated[
    int | None,
    typer.Option(min=1, help="Most runs. Raise it to continue.", show_default="as in STUDY"),
]
Name = Annotated[
    str | None, typer.Option(help="Store the study under it.", show_default="as in STUDY")
]
SameCode = Annotated[
    bool, typer.Option("--same-code", help="Resume although the target's code was edited.")
]
Extend = Annotated[
    bool,
    typer.Option("--extend", help="Take a changed study under its old name, and reuse its runs."),
]


def run(
    file: StudyPath,
    workers: Workers = None,
    address: Address = None,
    budget: Budget = None,
    name: Name = None,
    restart: Restart = False,
    same_code: SameCode = False,
    workspace: Workspace = DEFAULT_WORKSPACE,
    tracking_uri: TrackingUri = None,
    as_json: AsJson = False,
    extend: Extend = False,
) -> None:
    """Run a study, or resume it."""
    with running_studies():
        with loading():
            study = read_as_asked(file, budget, name)

            from orthotune.tuning.workflows.run import run_study

        try:
            result = run_study(
                study,
                workspace,
                workers=workers,
                address=address,
                tracking_uri=tracking_uri,
                restart=restart,
                same_code=same_code,
                progress=True,
                extend=extend,
            )
        except InputError as error:
            raise error.within(file if error.place else None) from None
    print_outcome(study, result, workspace, as_json)


def read_as_asked(file: Path, budget: int | None, name: str | None) -> "Study":
    """Read a study, apply the options that override its file, and show its notices."""
    from dataclasses import replace

    from orthotune.tuning.formats.study_file import read_study
    from orthotune.tuning.record.workspace import check_name

    study = read_study(file)
    for notice in study.notices:
        warn(notice)
    method = replace(study.method, budget=budget or study.method.budget)
    return replace(study, name=check_name(name or study.name), method=method)


def print_outcome(study: "Study", result: "Result", workspace: Path, as_json: bool) -> None:
    """Print the tuned set, what it gains, and the commands to go on with."""
    from orthotune.tuning.cli.answer import print_answer
    from orthotune.tuning.formats.commands import PROGRAMS
    from orthotune.tuning.results.summary import counted

    if as_json:
        print_json_result(result)
        return
    failed = f", of which {result['failed']:,} failed" if result["failed"] else ""
    if capped := result.get("capped"):
        failed += f"{' and' if failed else ', of which'} {capped:,} "
        failed += f"{'was' if capped == 1 else 'were'} capped as too slow to win"
    print(f"\n{study.name} finished after {counted(result['runs'], 'run')}{failed}.\n")
    print_answer(study, result)
    print("\nNext:")
    formats = "command, " * (study.target.kind in PROGRAMS) + "yaml, toml, csv, env or args"
    for command, purpose in (
        ("export", f"the tuned set; --format {formats}"),
        ("report", "the statistics and plots, as one HTML file"),
        ("ui", "every trial in MLflow"),
    ):
        line = command_line([command, study.name], workspace)
        print(f"  {line}{' ' * (6 - len(command))}   # {purpose}")
    sys.stdout.flush()


def check(
    file: StudyPath,
    workspace: Workspace = DEFAULT_WORKSPACE,
    as_json: AsJson = False,
    try_it: Annotated[
        bool, typer.Option("--try", help="Make one run with the defaults, and show what is read.")
    ] = False,
    effect: Effect = None,
    noise: Noise = None,
) -> None:
    """Read a study and list its plan and size. Nothing is stored."""
    with loading():
        from orthotune.tuning.cli.answer import print_first_run, print_plan
        from orthotune.tuning.formats.study_file import read_study
        from orthotune.tuning.workflows.check import plan_of
        from orthotune.tuning.workflows.sheets.appraisal import appraisal_lines

        study = read_study(file, lenient=not try_it)
    try:
        plan = plan_of(study, workspace, effect, noise)
    except InputError as error:
        raise error.within(file) from None
    for notice in plan["notices"]:
        warn(notice)
    if not as_json:
        print_plan(plan)
        for line in appraisal_lines(plan):
            print(line)
    if try_it:
        from orthotune.tuning.workflows.first_run import first_run

        sys.stdout.flush()
        with running_studies():
            plan["try"] = first_run(study)
    if as_json:
        print_json(plan)
    elif try_it:
        print_first_run(plan["try"])
    if try_it and not plan["try"]["ok"]:
        raise typer.Exit(1)
