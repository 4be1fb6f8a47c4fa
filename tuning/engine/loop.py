"""The loop on a pool: make the awaited runs, record them, take the next step, and repeat."""

from orthotune.cluster.work import Pool
from orthotune.tuning.engine.core import Core
from orthotune.tuning.engine.executor import Executor, Watch
from orthotune.tuning.methods.base import Method
from orthotune.tuning.record.result import Result
from orthotune.tuning.record.writer import RecordWriter


def run_to_end(
    writer: RecordWriter, method: Method, pool: Pool, watch: Watch | None = None
) -> Result:
    """Take a study from wherever its record stands to its result.

    The record must have been begun with `resume.begin`, and the pool made for `work_for(study)`.
    A window that is sized for the cluster needs `slots.note_slots` first.
    """
    executor = Executor(writer, pool, watch)
    core = Core(writer, method)
    while writer.record.result is None:
        executor.wait(core.awaited())
        core.step()
    return writer.record.result
