"""Which runs are stopped as hopeless."""

import pytest

from orthotune.tuning.engine.capping import Caps
from orthotune.tuning.engine.resume import open_record
from orthotune.tuning.engine.session import AskAndTell
from orthotune.tuning.methods import create_method
from orthotune.tuning.record.state import Run
from orthotune.tuning.record.workspace import StudyFolder
from tests.tuning.results.targets import SQUARE, luck
from tests.tuning.studies import make_study


def timed(folder, seconds_of, method):
    """Return the search's runs, and the time that they would have taken without caps."""
    instances = {"train": [*"123456"], "files": False}
    tables = {"parameters": SQUARE, "instances": instances, "objective": "time"}
    study, whole = make_study(folder, method={"name": method, "budget": 300}, **tables), {}
    with open_record(StudyFolder(folder, "test"), study) as writer:
        session = AskAndTell(writer, create_method(study))
        while writer.record.phase == "search":
            for run in session.ask():
                whole[run.number] = int(run.instance) * seconds_of(
                    run.params, luck(run.params, run.seed)
                )
                if run.timeout and whole[run.number] > run.timeout:
                    session.fail(run, timed_out=True)
                else:
                    session.tell(run, None, whole[run.number])
    runs = [run for run in writer.record.runs if run.phase == "search"]
    return runs, sum(whole[run.number] for run in runs)


@pytest.mark.parametrize("method", ["auto", "race", "random"])
@pytest.mark.parametrize("draw", [lambda r: r.expovariate(1), lambda r: r.lognormvariate(0, 1)])
def test_equally_good_runs_are_rarely_capped_however_noisy(tmp_path, method, draw):
    runs, _ = timed(tmp_path, lambda params, rng: 10 * draw(rng), method)

    assert sum(run.status == "timeout" for run in runs) <= 0.08 * len(runs)


@pytest.mark.parametrize("method", ["race", "random"])
def test_slow_settings_are_capped_and_quick_ones_are_not(tmp_path, method):
    def seconds_of(params, rng):
        return (30 if params["x"] > 0.5 else 1) * rng.lognormvariate(0, 0.2)

    runs, uncapped = timed(tmp_path, seconds_of, method)

    capped = [run for run in runs if run.status == "timeout"]
    assert capped and all(run.cap > 1.5 * (1 + run.instance) for run in capped)
    assert sum(run.seconds for run in runs) < (0.6 if method == "random" else 1) * uncapped


def test_one_known_time_gives_a_cap_only_once_other_instances_have_shown_the_noise(tmp_path):
    study = make_study(tmp_path, parameters=SQUARE, objective="time", method="auto")
    caps, found = Caps(study), []

    for trial, instances in enumerate([range(20), range(10)]):
        for instance in instances:
            run = Run(0, "search", trial, instance, 0, 0, status="ok", wall=10.0)
            caps.add(run, study.space.defaults)
        found.append(caps.cap(2, 15))

    assert found == [None, pytest.approx(3 * 10, abs=0.2)]
