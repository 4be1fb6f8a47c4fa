import json
import signal
import socket
import subprocess

import psutil
import pytest
import requests

from orthotune.inputs.errors import InputError, OrthotuneError
from orthotune.tuning.tracking.mirror import Mirror
from orthotune.tuning.tracking.server import TrackingServer
from tests.browser import open_page
from tests.support import COMMAND
from tests.tuning.tracking.mirrors import (
    assert_mirrors,
    client_of,
    finished,
    fragile,
    free_port,
    read_back,
    synced,
)

LOGIN = ("orthotune", "mlflow-s3cret")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with TrackingServer(tmp_path_factory.mktemp("served"), port=0, password=LOGIN[1]) as running:
        yield running


@pytest.fixture
def uri(server, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_USERNAME", LOGIN[0])
    monkeypatch.setenv("MLFLOW_TRACKING_PASSWORD", LOGIN[1])
    return server.url


def test_a_study_is_mirrored_to_an_existing_server(uri, tmp_path):
    folder, record = finished(tmp_path, fragile, budget=24, name="remote")
    folder.report.write_text("report")

    with Mirror(folder, uri) as mirror:
        assert mirror.finish() == []

    assert_mirrors(folder, record, uri)
    client, parent, _ = read_back(folder, uri)
    assert "report.html" in [file.path for file in client.list_artifacts(parent.info.run_id)]
    assert not (folder.workspace / "mlflow.db").exists()


def test_a_write_that_broke_off_is_completed_and_its_twin_removed(uri, tmp_path, monkeypatch, cli):
    from mlflow import MlflowClient

    folder, record = finished(tmp_path, budget=24, name="broken")
    with monkeypatch.context() as patch:
        patch.setattr(MlflowClient, "set_terminated", lambda *_: 1 / 0)
        cli("sync", "--workspace", folder.workspace, "--tracking-uri", uri, status=1)
    client, parent, children = read_back(folder, uri)
    client.create_run(parent.info.experiment_id, tags=children[0].data.tags)

    synced(folder, uri)

    assert_mirrors(folder, record, uri)
    assert synced(folder, uri).trials_written == 0


def test_a_deleted_experiment_on_a_server_takes_a_restarted_study(uri, tmp_path):
    folder, _ = finished(tmp_path, budget=16, name="deleted")
    client_of(folder, uri).delete_experiment(synced(folder, uri).experiment)

    _, record = finished(tmp_path, budget=16, name="deleted", seed=2, restart=True)
    synced(folder, uri)

    assert_mirrors(folder, record, uri)


def test_a_server_that_is_down_or_refuses_is_named_without_the_password(server, tmp_path, cli):
    folder, _ = finished(tmp_path)

    for port, cause in ((free_port(), "refused"), (server.port, "401")):
        uri = f"http://orthotune:wr0ng@127.0.0.1:{port}"
        said = cli("sync", "--workspace", folder.workspace, "--tracking-uri", uri, status=1)

        assert cause in said.stderr and "wr0ng" not in said.stderr + said.stdout


@pytest.mark.parametrize("path", ["/", "/health", "/api/2.0/mlflow-artifacts/artifacts"])
def test_every_page_needs_the_password(server, path):
    def status(login):
        return requests.get(server.url + path, auth=login, timeout=60).status_code

    assert [status(None), status(("orthotune", "wrong")), status(LOGIN)] == [401, 401, 200]


def test_the_ui_works_under_the_machines_name_but_not_from_other_sites(server):
    def status(origin):
        headers = {"Host": "head.example:5000", "Origin": origin}
        search = f"{server.url}/ajax-api/2.0/mlflow/runs/search"
        body = {"experiment_ids": ["0"]}
        return requests.post(search, json=body, headers=headers, auth=LOGIN, timeout=60).status_code

    assert [status("http://head.example:5000"), status("http://other.example")] == [200, 403]


def test_off_loopback_it_refuses_to_start_without_a_password(tmp_path, monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_PASSWORD", raising=False)

    with pytest.raises(InputError, match="MLFLOW_TRACKING_PASSWORD"):
        TrackingServer(tmp_path, host="0.0.0.0")


def test_a_taken_port_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]

        with pytest.raises(OrthotuneError, match=f"port {port}: Address already in use"):
            TrackingServer(tmp_path, port=port).start()


def test_ui_opens_on_the_table_of_runs_and_listens_on_loopback_only(tmp_path):
    folder, record = finished(tmp_path, name="browse me")
    command = [COMMAND, "ui", "--port", "0", "--workspace", folder.workspace, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as ui:
        try:
            url = json.loads("".join(ui.stdout.readline() for _ in range(3)))["url"]
            (child,) = psutil.Process(ui.pid).children()
            assert {link.laddr.ip for link in child.net_connections()} == {"127.0.0.1"}
            with open_page(url) as seen:
                seen.page.get_by_text(f"trial {len(record.trials) - 1}").wait_for()
                headers = seen.page.get_by_role("columnheader").all_inner_texts()
        finally:
            ui.send_signal(signal.SIGTERM)

    assert {"cost", "seconds"} <= {header.strip() for header in headers}
    assert all(request.startswith(("http://127.0.0.1", "data:")) for request in seen.requests)
    assert ui.returncode == 0 and not child.is_running()
