"""The deployment templates, as far as they can be checked without their systems."""

import json
import os
import shlex
import tomllib

import pytest
import typer.main
import yaml

from orthotune.tuning.cli import build_app
from tests.cluster.network import Network, need_namespaces
from tests.support import COMMAND, ROOT
from tests.tuning.faults import answer, read_record, traced, unbroken, write_study
from tests.tuning.studies import write

TEMPLATES = ROOT / "cluster" / "templates"


def options_of(words):
    """Parse a command line as `orthotune` would, without running it."""
    command = typer.main.get_command(build_app()).commands[words[0]]
    return command.make_context(words[0], list(words[1:])).params


def test_the_kuberay_pods_run_commands_that_exist_on_a_lasting_workspace():
    claim, cluster = yaml.safe_load_all((TEMPLATES / "kuberay.yaml").read_text())
    pod = cluster["spec"]["headGroupSpec"]["template"]["spec"]
    (head,) = pod["containers"]
    (node,) = cluster["spec"]["workerGroupSpecs"][0]["template"]["spec"]["containers"]

    assert str(options_of(head["args"])["workspace"]) == head["volumeMounts"][0]["mountPath"]
    assert pod["volumes"][0]["persistentVolumeClaim"]["claimName"] == claim["metadata"]["name"]
    assert options_of(node["args"])["cpus"] == int(node["resources"]["requests"]["cpu"])
    assert head["image"] == node["image"]


def test_the_container_copies_all_that_the_wheel_is_built_from_and_serves():
    lines = (TEMPLATES / "Dockerfile").read_text().splitlines()
    copied = {w for line in lines if line.startswith("COPY") for w in shlex.split(line)[1:-1]}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packed = project["tool"]["hatch"]["build"]["targets"]["wheel"]["only-include"]
    (command,) = (json.loads(line[4:]) for line in lines if line.startswith("CMD "))

    assert {path.partition("/")[0] for path in packed} <= copied
    assert all((ROOT / path).exists() for path in copied)
    assert options_of(command)["host"] == "0.0.0.0"


@pytest.mark.slow
def test_the_slurm_script_runs_a_study_when_srun_just_starts_its_command(tmp_path):
    need_namespaces()
    with Network(tmp_path) as network:
        user = network.machine("first")
        srun = '#!/bin/bash\nwhile [[ $1 == -* ]]; do shift; done\nTRACED=1 exec "$@"'
        write(user.disk / "bin" / "srun", srun).chmod(0o755)
        expected = answer(unbroken(write_study(user.disk / "study"), tmp_path / "unbroken"))
        write(user.disk / "await-trace", "")  # or the head may finish before the node has joined

        job = user.start_program(
            *("bash", TEMPLATES / "slurm.sbatch", "study/study.toml"),
            PATH=f"{user.home}/bin:{os.path.dirname(COMMAND)}:{os.environ['PATH']}",
            HEAD_HOST=user.address,
            SLURM_JOB_NUM_NODES="2",
            SLURM_CPUS_PER_TASK="1",
            SLURMD_NODENAME="first",
        ).finish()

    assert "watched finished" in job.stdout
    assert answer(read_record(user.disk / "mlruns")) == expected
    assert traced(user.disk)
