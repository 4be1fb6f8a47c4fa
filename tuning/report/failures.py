"""The runs that gave no cost, by cause."""

import re
from collections import defaultdict

from orthotune.tuning.parameter import as_text
from orthotune.tuning.record import Record, Run
from orthotune.tuning.report.page import Code, Column, Columns, Section, Table
from orthotune.tuning.summary import counted

MOST_CHARACTERS = 3000


def failure_section(record: Record) -> Section:
    causes: dict[tuple[str | None, str], list[Run]] = defaultdict(list)
    for run in record.runs:
        if run.status not in (None, "ok"):
            # Messages that differ only in their numbers have one cause.
            causes[run.status, re.sub(r"\d[\d.e+-]*", "0", _cause(run))].append(run)
    if not causes:
        return Section("Failures", [f"None of the {counted(len(record.done), 'run')} failed."])
    groups = sorted(causes.values(), key=len, reverse=True)
    rows = [
        [
            *(_cause(runs[0]), runs[0].status, len(runs), len({run.trial for run in runs})),
            *(runs[0].trial, _label(record, runs[0]), runs[0].seed),
        ]
        for runs in groups
    ]
    columns: Columns = [
        "cause",
        "status",
        "runs",
        "trials",
        Column("first trial", "exact"),
        "its instance",
    ]
    first = groups[0][0]
    values = record.trials[first.trial].configuration.items()
    settings = ", ".join(f"{name} = {as_text(value)}" for name, value in values)
    return Section(
        "Failures",
        [
            f"{record.failed:,} of {counted(len(record.done), 'run')} gave no cost. Such a run "
            "counts against its trial, and is never left out.",
            Table("Causes of failure", [*columns, Column("its seed", "exact")], rows),
            f"The commonest first came with {settings}:",
            Code((first.error or "")[:MOST_CHARACTERS]),
        ],
    )


def _cause(run: Run) -> str:
    return (run.error or "").partition("\n")[0][:300]


def _label(record: Record, run: Run) -> str | None:
    instance = record.instance_of(run)
    return instance.label if instance else None
