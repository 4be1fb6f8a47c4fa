"""Whole studies on real Ray, Optuna and MLflow."""

import csv
import io
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

from orthotune import tuning
from orthotune.solvers import api
from orthotune.solvers.reading import read_instance
from tests.support import COMMAND, ROOT, orthotune_json, public_data
from tests.tuning.studies import BOWL, BOWL_SOURCE, BOWL_STUDY, write, write_bowl

EXAMPLES = ROOT / "examples"
PARAMETERS = ["temperature", "cooling", "inner_patience", "outer_patience"]


def run(cli, file, workspace, *options):
    return json.loads(cli("run", file, "--json", "--workspace", workspace, *options).stdout)


def test_the_l9_example_is_the_same_on_one_worker_and_two(cli, shared_ray, tmp_path):
    one, two = (
        run(cli, EXAMPLES / "routing-l9.toml", tmp_path / str(n), "--workers", n) for n in (1, 2)
    )
    assert (one["best"], one["failed"]) == (two["best"], 0)
    assert len(one["analysis"]["signal_to_noise"]) == 9
    first, second = (tuning.open_study("routing-l9", tmp_path / str(n)) for n in (1, 2))
    assert first.runs.drop(columns="seconds").equals(second.runs.drop(columns="seconds"))

    search = first.runs[first.runs.phase == "search"]
    assert len(search) == len(search.drop_duplicates(["trial", "instance", "seed"])) == 9 * 3 * 5
    row = search.iloc[-1]
    settings = {name: row[f"params_{name}"] for name in PARAMETERS}
    instance = read_instance(EXAMPLES / "instances" / row.instance)
    settings = json.loads(json.dumps(settings, default=lambda value: value.item()))
    assert api.solve(instance, "routing.sa", settings, int(row.seed))["cost"] == row.cost


def test_every_trial_of_the_surface_example_is_in_optuna_and_mlflow(cli, shared_ray, tmp_path):
    from mlflow import MlflowClient

    result = run(cli, EXAMPLES / "routing-surface.toml", tmp_path)
    assert {"Intercept", "cooling", "temperature:cooling", "cooling^2"} <= set(
        result["analysis"]["coefficients"]
    )
    study = tuning.open_study("routing-surface", tmp_path)
    assert study.runs[study.runs.phase == "search"].trial.nunique() == 30
    trials = study.runs.trial.nunique()
    assert len(study.optuna.trials) == trials
    client = MlflowClient(f"sqlite:///{tmp_path}/mlflow.db")
    mirrored = client.search_runs([client.get_experiment_by_name(study.name).experiment_id])
    assert sum("mlflow.parentRunId" in run.data.tags for run in mirrored) == trials

    tuned = write(tmp_path / "tuned.toml", study.export("toml"))
    instance = EXAMPLES / "instances" / "test-25x5.json"
    solved = cli("solve", instance, "--solver", "routing.sa", "--params", tuned, "--json")
    expected = api.solve(read_instance(instance), "routing.sa", study.best)
    assert json.loads(solved.stdout)["cost"] == expected["cost"]


@pytest.mark.parametrize("example", ["routing-l9.toml", "routing-surface.toml"])
def test_the_examples_run_on_public_instances(cli, shared_ray, tmp_path, example):
    text = (EXAMPLES / example).read_text().replace('test = ["instances/test-*.json"]', "")
    text = text.replace("instances/train-*.json", str(public_data("lrp_prins") / "*20-5-1*"))
    result = run(cli, write(tmp_path / example, text), tmp_path)
    assert (result["failed"], list(result["best"])) == (0, PARAMETERS)


def test_tune_takes_a_closure_and_resumes_only_the_same_one(shared_ray, tmp_path):
    def tuned(centre):
        return tuning.tune(
            lambda params, instance, seed: int(instance) * abs(params["x"] - centre),
            {"x": [1, 2, 3]},
            [1, 10],
            method="factorial",
            replicates=2,
            workspace=tmp_path,
        )

    first, again, other = tuned(1), tuned(1), tuned(3)
    assert (first.best, other.best) == ({"x": 1}, {"x": 3})
    assert again.runs.equals(first.runs)
    assert first.name == again.name != other.name
    with pytest.raises(tuning.InputError, match="did you mean 'budget'"):
        tuning.tune(lambda params, instance, seed: 0, BOWL, budgte=5, workspace=tmp_path)


def test_ctrl_c_stops_cleanly_beside_modules_with_our_names(cli, shared_ray, tmp_path):
    for name in ("solvers", "cluster", "tuning"):
        write(tmp_path / f"{name}.py", "MINE = 1")
    source = "import os, time, solvers, cluster, tuning\n" + BOWL_SOURCE.replace(
        "    noise =",
        "    print('chatter', solvers.MINE + cluster.MINE + tuning.MINE)\n"
        "    time.sleep(0.3 * os.path.exists('slow'))\n"
        "    noise =",
    )
    file = write_bowl(tmp_path, BOWL_STUDY, source)
    slow = write(tmp_path / "slow", "")
    record = tmp_path / "mlruns" / "studies" / "bowl" / "record.jsonl"
    process = subprocess.Popen(
        [COMMAND, "run", file.name], cwd=tmp_path, stderr=subprocess.PIPE, start_new_session=True
    )
    while not record.exists() or record.read_text().count('"type":"run"') < 2:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.05)
    os.killpg(process.pid, signal.SIGINT)  # a terminal signals the whole group
    said = process.communicate()[1].decode()
    assert process.returncode == 130
    assert "resumes" in said and "Traceback" not in said

    before = record.read_text()
    slow.unlink()
    resumed = orthotune_json("run", file.name, cwd=tmp_path)
    assert record.read_text().startswith(before)
    unbroken = run(cli, file, tmp_path / "unbroken")
    assert [resumed[key] for key in ("best", "runs", "failed")] == [
        unbroken["best"],
        unbroken["runs"],
        0,
    ]


def test_the_summary_gives_the_set_its_gain_and_what_to_do_next(cli, shared_ray, tmp_path):
    out = cli("run", write_bowl(tmp_path), "--workspace", tmp_path / "my runs").stdout
    assert "beats the defaults by" in out and "95% interval" in out
    assert f"orthotune export bowl --workspace '{tmp_path}/my runs'" in out
    exports = tmp_path / "my runs" / "studies" / "bowl" / "exports"
    (best,) = csv.DictReader(io.StringIO((exports / "best.csv").read_text()))
    assert ["x", best["x"], "0.9"] in [line.split() for line in out.splitlines()]


@pytest.mark.parametrize(
    ("arguments", "status"), [(["--help"], 0), (["run", "routing-l9.toml"], 2)], ids=["help", "bad"]
)
def test_help_and_bad_input_load_nothing_heavy(tmp_path, arguments, status):
    shutil.copy(EXAMPLES / "routing-l9.toml", tmp_path)  # without its instances
    command = [sys.executable, "-X", "importtime", "-m", "orthotune", *arguments]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == status
    assert "typer" in loaded and not loaded & {"ray", "mlflow", "numba"}
    assert not (tmp_path / "mlruns").exists()
