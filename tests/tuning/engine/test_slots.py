"""A window that is sized for the cluster."""

import pytest

from orthotune.cluster.pools.inline import InlinePool
from orthotune.inputs.errors import InputError
from orthotune.tuning.engine.executor import work_for
from orthotune.tuning.engine.loop import run_to_end
from orthotune.tuning.engine.resume import open_record
from orthotune.tuning.engine.slots import note_slots, on_idle_slots
from orthotune.tuning.methods import create_method
from orthotune.tuning.record.workspace import StudyFolder
from tests.tuning.studies import make_study


def run_on(slots, folder, name="race", budget=400, **options):
    study = make_study(folder, method={"name": name, "budget": budget, **options})
    with open_record(StudyFolder(folder, "test"), study) as writer:
        note_slots(writer, slots)
        run_to_end(writer, create_method(study), InlinePool(work_for(study)))
    return writer.record


def story(record):
    return [(record.trials[run.trial].configuration, run.seed) for run in record.runs]


@pytest.mark.parametrize("method", ["race", "tpe"])
def test_the_window_fits_the_first_cluster_and_stays_when_the_study_resumes(tmp_path, method):
    whole = run_on(30, tmp_path, method, window="Slots")
    content = whole.path.read_bytes()
    whole.path.write_bytes(content[: len(content) // 4])

    resumed = run_on(2, tmp_path, method, window="slots")

    assert story(resumed) == story(whole) and resumed.slots == 30
    assert all(b["runs"].stop - b["wait_for"] >= 80 for b in whole.batches[:5])
    assert not on_idle_slots(whole, create_method(whole.study), 30)


def test_a_laptop_keeps_the_usual_window_and_an_idle_cluster_is_told(tmp_path):
    usual = run_on(64, tmp_path / "usual")

    assert story(run_on(8, tmp_path / "slots", window="slots")) == story(usual)
    assert 'set window = "slots"' in on_idle_slots(usual, create_method(usual.study), 64)[0]
    with pytest.raises(InputError, match=r'method\.window: should be a whole number.*"slots"'):
        make_study(tmp_path, method={"window": "all"})


def test_on_many_slots_the_confirmation_is_one_round(tmp_path):
    wide, narrow = (run_on(n, tmp_path / str(n), "random", 1200, window="slots") for n in (64, 8))

    assert [len(each.batches_of("confirm")) for each in (wide, narrow)] == [1, 3]
    assert wide.result["confirmation"]["gain"]["beats_defaults"]
