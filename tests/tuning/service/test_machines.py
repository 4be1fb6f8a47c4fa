"""A head, nodes and a client that share a private network and no folder."""

import os
import random
import signal
import sys
import tempfile
from types import SimpleNamespace

import pytest

from tests.cluster.network import Network, need_namespaces
from tests.cluster.processes import until
from tests.tuning.faults import answer, read_record, traced, unbroken, write_study
from tests.tuning.studies import write

TOKEN, PASSWORD = "a-token-for-this-test-0123456789", "a-password-for-this-test"

ASK = """
import http.client, sys
for address in sys.argv[1:]:
    host, _, path = address.removeprefix("http://").partition("/")
    connection = http.client.HTTPConnection(host)
    connection.request("GET", "/" + path)
    print(connection.getresponse().status)
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    need_namespaces()
    folder = tmp_path_factory.mktemp("network")
    with Network(folder) as network:
        head = network.machine("head", RAY_AUTH_TOKEN=TOKEN, MLFLOW_TRACKING_PASSWORD=PASSWORD)
        client = network.machine("client", RAY_AUTH_TOKEN=TOKEN)
        serve = ("serve", "--host", head.address, "--cpus", 0, "--json")
        service = head.start(*serve)
        expected = answer(unbroken(write_study(client.disk / "study"), folder / "unbroken"))

        def node(name):
            """Join a machine whose runs hang after the first ten, until `hold` is removed."""
            user = network.machine(name, RAY_AUTH_TOKEN=TOKEN, TRACED="1")
            write(user.disk / "hold", "10")
            user.joined = user.start("join", "--address", head.address, "--cpus", 1)
            return user

        def submit(name):
            study = ("study/study.toml", "--name", name)
            return client.start("submit", *study, "--address", head.address, "--wait", "--json")

        def check(name, submitted):
            assert submitted.finish().json()["failed"] == 0
            assert answer(read_record(head.disk / "mlruns", name)) == expected

        yield SimpleNamespace(**locals(), addresses=service.json())


def test_the_answer_is_the_local_one_though_a_node_joins_late_and_another_is_killed(cluster):
    first = cluster.node("first")
    submitted = cluster.submit("killed")
    until((first.disk / "held").exists)
    late = cluster.node("late")
    until((late.disk / "held").exists)

    first.joined.signal_family(signal.SIGKILL, first.joined.family()[::-1])
    (late.disk / "hold").unlink()

    cluster.check("killed", submitted)
    assert traced(first.disk)[-1] in traced(late.disk)
    assert cluster.client.json("export", "killed") == cluster.expected[2]
    for file in cluster.folder.rglob("*"):
        if file.is_file() and file.name != "token":
            assert TOKEN.encode() not in file.read_bytes(), file
            assert PASSWORD.encode() not in file.read_bytes(), file
    late.close()


def test_requests_without_the_token_or_the_password_are_refused(cluster):
    stranger = cluster.network.machine("stranger")
    jobs, mlflow = cluster.addresses["jobs"], cluster.addresses["mlflow"]
    pages = (f"{jobs}/api/jobs/", f"{jobs}/api/v0/logs", f"{mlflow}/")

    asked = stranger.start_program(sys.executable, "-c", ASK, *pages).finish()
    joined = stranger.run("join", "--address", cluster.head.address, status=1, RAY_AUTH_TOKEN="no")

    assert asked.stdout.split() == ["401"] * 3
    assert "refused the token" in joined.stderr


@pytest.mark.parametrize(
    ("secrets", "missing"),
    [
        ({"MLFLOW_TRACKING_PASSWORD": PASSWORD}, "Ray needs its token"),
        ({"RAY_AUTH_TOKEN": TOKEN, "RAY_AUTH_MODE": "disabled"}, "Ray needs its token"),
        ({"RAY_AUTH_TOKEN": TOKEN}, "needs a password"),
    ],
)
def test_serve_refuses_to_leave_loopback_without_both_secrets(tmp_path, secrets, missing):
    need_namespaces()
    with Network(tmp_path) as network:
        user = network.machine("head", **secrets)
        assert missing in user.run("serve", "--host", user.address, status=2).stderr


@pytest.mark.slow
def test_a_frozen_nodes_runs_are_made_elsewhere_and_recorded_once(cluster):
    frozen, other = cluster.node("frozen"), cluster.node("other")
    submitted = cluster.submit("frozen")
    until(lambda: (frozen.disk / "held").exists() and (other.disk / "held").exists())

    frozen.joined.signal_family(signal.SIGSTOP)
    (other.disk / "hold").unlink()

    try:
        cluster.check("frozen", submitted)
    finally:
        frozen.joined.signal_family(signal.SIGKILL)
        other.close()


@pytest.mark.slow
def test_run_reaches_a_cluster_from_a_machine_that_is_no_node_of_it(cluster):
    node = cluster.node("lent")
    (node.disk / "hold").unlink()

    cluster.client.run("run", "study/study.toml", "--address", cluster.head.address)

    assert answer(read_record(cluster.client.disk / "mlruns")) == cluster.expected
    node.close()


@pytest.mark.slow
def test_a_node_and_a_waiting_client_find_a_restarted_head_again(cluster):
    node = cluster.node("patient")
    submitted = cluster.submit("restarted")
    until((node.disk / "held").exists)

    cluster.service.stop()
    (node.disk / "hold").unlink()
    cluster.head.start(*cluster.serve)

    node.joined.wait_for("Joined", times=2)
    cluster.check("restarted", submitted)


@pytest.mark.slow
def test_a_head_from_ray_start_takes_a_large_submission_and_a_driver_of_its_own(tmp_path):
    need_namespaces()
    with Network(tmp_path) as network:
        private = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", "RAY_USAGE_STATS_REPORT_URL": "off"}
        path = f"{os.path.dirname(sys.executable)}:{os.environ['PATH']}"
        user = network.machine("plain", RAY_AUTH_TOKEN=TOKEN, PATH=path, **private)
        write(user.disk / "ray_bootstrap_config.yaml", "{}")
        options = [
            "--head",
            "--block",
            "--disable-usage-stats",
            "--object-store-memory",
            "100000000",
        ]
        folder = network.enter_context(tempfile.TemporaryDirectory(dir="/tmp"))
        head = user.start_program(
            "ray", "start", *options, "--temp-dir", folder, PYTHONUNBUFFERED="1"
        )
        file = write_study(user.disk / "study")
        write(file, file.read_text().replace("[target]", '[target]\nfiles = ["table"]'))
        table = random.Random(1).randbytes(40 * 2**20)
        (file.parent / "table").write_bytes(table)
        expected = answer(unbroken(file, tmp_path / "unbroken"))
        head.wait_for("will now block")

        study, elsewhere = "study/study.toml", ("--workspace", "elsewhere")
        user.run("submit", study, "--address", "127.0.0.1", "--wait", *elsewhere)
        assert user.json("export", "watched", *elsewhere) == expected[2]
        user.run("run", study, "--address", "127.0.0.1", "--name", "driven")

    assert answer(read_record(user.disk / "mlruns", "driven")) == expected
    assert next((user.disk / "mlruns" / "submitted").rglob("table")).read_bytes() == table
