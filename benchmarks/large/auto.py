"""`auto` on a scenario, through the real loop and record, by ask and tell."""

import math
import tempfile
from dataclasses import replace
from pathlib import Path

from orthotune.tuning.engine.resume import open_record
from orthotune.tuning.engine.session import AskAndTell
from orthotune.tuning.engine.slots import note_slots
from orthotune.tuning.methods import create_method
from orthotune.tuning.record.workspace import StudyFolder


def auto(meter, seed, slots=0):
    """With `slots`, the window is sized for so many workers."""
    study = meter.scenario.study(seed, meter.budget)
    if slots:
        study = replace(study, method=replace(study.method, options={"window": "slots"}))
    with (
        tempfile.TemporaryDirectory() as workspace,
        open_record(StudyFolder(Path(workspace), study.name), study) as writer,
    ):
        note_slots(writer, slots)
        session = AskAndTell(writer, create_method(study))
        while runs := session.ask():
            for run in runs:
                figure = meter.run(run.params, int(run.instance), run.seed, run.timeout)
                if math.isinf(figure):
                    session.fail(run, timed_out=bool(meter.scenario.cutoff))
                elif meter.scenario.cutoff:
                    session.tell(run, None, seconds=figure)
                else:
                    session.tell(run, figure)
        return writer.record.result["best"]
