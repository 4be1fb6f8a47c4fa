import dataclasses
import json
from pathlib import Path

import pytest

from orthotune.solvers.catalog import MODELS, find_model
from orthotune.tuning.study_file import read_study
from tests.tuning.studies import run_inline, write


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "options",
    [
        [],
        ["--python", "code/mine.py:anneal", "--method", "taguchi"],
        ["--command", "python anneal.py"],
        ["--solver", "routing.sa"],
    ],
)
def test_the_written_study_runs(cli, tmp_path, options):
    cli("init", "studies/first.toml", *options)
    study = read_study(Path("studies/first.toml"))
    short = dataclasses.replace(study.method, name="random", budget=12, options={})
    record = run_inline(dataclasses.replace(study, method=short), tmp_path)
    assert record.result["failed"] == 0
    assert len({run.cost for run in record.runs}) > 3


@pytest.mark.parametrize("model", MODELS)
def test_every_solver_with_parameters_gets_a_sound_study(cli, model):
    for solver in find_model(model).solvers:
        if solver.parameters:
            cli("init", "--force", "--solver", f"{model}.{solver.name}")
            plan = json.loads(cli("check", "study.toml", "--json").stdout)
            assert plan["defaults"] == {p.name: p.default for p in solver.parameters}


def test_an_existing_function_is_read_and_nothing_is_overwritten(cli, tmp_path):
    source = "def solve(p, instance, seed):\n    return p['size'] * p.get('rate', 0.1)\n"
    write(tmp_path / "mine.py", source)
    cli("init", "--python", "mine.py:solve")
    assert "rate" in cli("check", "study.toml").stdout
    space = read_study(Path("study.toml")).space
    assert (list(space.by_name), space.defaults["rate"]) == (["size", "rate"], 0.1)
    assert "--force" in cli("init", status=2).stderr
    assert (tmp_path / "mine.py").read_text() == source
