"""Starting and reaching Ray, each time from a process of its own."""

import http.server
import os
import re
import shutil
import socket
import sys
import threading

import pytest

from orthotune.cluster.heads.handshake import check_head
from orthotune.cluster.nodes.addresses import choose_port, split_address
from orthotune.inputs.errors import InputError, OrthotuneError
from tests.cluster.network import Network, need_namespaces
from tests.cluster.processes import User

SLOTS = 2 * os.cpu_count() + 1

PROGRAM = (
    f"SLOTS = {SLOTS}"
    + """
import json, os, psutil, signal, sys, time
from orthotune.cluster.connection import connect
from orthotune.cluster.pool import open_pool
from orthotune.cluster.work import Call, Work

def state():
    return dict(os.environ), os.getpgrp(), signal.getsignal(signal.SIGTERM), sys.excepthook

def meet(n):
    open(f"here-{n}", "w").close()
    while not all(os.path.exists(f"here-{k}") for k in range(SLOTS)):
        time.sleep(0.05)

before = state()
with connect(workers=SLOTS), open_pool(Work(lambda locate: meet)) as pool:
    during = state()
    pool.submit(Call(n, n, 100) for n in range(SLOTS))
    outcomes = []
    while len(outcomes) < SLOTS:
        outcomes += pool.collect(1)
    family = [p for p in psutil.Process().children(True) if p.status() != "zombie"]
    listening = {c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"}
    assert not [p for p in family if "Agent" in "".join(p.cmdline()[:1])]
assert before == during == state()
assert not psutil.Process().children(True)
print(json.dumps({"ended": [o.status for o in outcomes], "on": sorted(listening)}, indent=1))
"""
)


def check_embedded_ray(user, disk, *prefix):
    for name in ("random", "select", "cluster", "solvers", "tuning", "ray", "psutil"):
        (disk / f"{name}.py").write_text("raise SystemExit('not for Ray')")

    done = user.start_program(*prefix, sys.executable, "-P", "-c", PROGRAM).finish()

    assert done.json()["ended"] == ["ok"] * SLOTS
    assert {host.removeprefix("::ffff:") for host in done.json()["on"]} == {"127.0.0.1"}
    assert done.stderr == ""
    assert not (disk / ".ray").exists()


def test_embedded_ray_is_private_and_leaves_its_process_and_folder_as_they_were(tmp_path):
    check_embedded_ray(User(tmp_path), tmp_path)


@pytest.mark.slow
def test_embedded_ray_connects_to_nothing_but_loopback(tmp_path):
    need_namespaces()
    if not shutil.which("strace"):
        pytest.skip("needs strace")
    with Network(tmp_path) as network:
        user = network.machine("alone")
        trace = ("strace", "-f", "--seccomp-bpf", "-e", "trace=connect,sendto", "-o", "calls")
        check_embedded_ray(user, user.disk, *trace)

    hosts = re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', (user.disk / "calls").read_text())
    assert {host.removeprefix("::ffff:") for host in hosts} - {"::1"} == {"127.0.0.1"}


@pytest.mark.parametrize("address", ["", ":6379", "a b", "host:port", "host:99999", "ray://h:1"])
def test_a_malformed_address_is_bad_input(address):
    with pytest.raises(InputError, match="HOST:PORT"):
        check_head(address)


def test_an_address_may_leave_out_its_port():
    assert split_address(" head ", 6379) == ("head", 6379)
    assert split_address("[::1]:80/", 6379) == ("::1", 80)


def test_a_port_where_nothing_listens_is_named():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(OrthotuneError, match=f"no Ray cluster at {address}"):
            check_head(address)


def test_a_server_that_is_not_ray_is_told_apart_and_its_port_is_not_taken(monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "any")
    with http.server.HTTPServer(("127.0.0.1", 0), http.server.BaseHTTPRequestHandler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        port = server.server_port
        with pytest.raises(OrthotuneError, match="not a Ray head"):
            check_head(f"127.0.0.1:{port}")
        with pytest.raises(OrthotuneError, match="cannot listen"):
            choose_port("127.0.0.1", port, 0)
        assert choose_port("127.0.0.1", None, port) != port
        server.shutdown()
