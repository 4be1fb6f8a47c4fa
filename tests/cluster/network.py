"""Machines made of namespaces: each has its own network, and its own content in one folder."""

import contextlib
import shutil
import subprocess

import pytest

from tests.cluster.processes import User

_HOLD = 'mount --bind "$1" "$2" && ip link set lo up && echo ready && exec cat'


def need_namespaces():
    has_tools = all(map(shutil.which, ("unshare", "nsenter", "ip")))
    trial = ["unshare", "-n", "-m", "ip", "link", "add", "type", "veth"]
    if not has_tools or subprocess.run(trial, capture_output=True).returncode:
        pytest.skip("needs the right to make network namespaces, and iproute2")


class Network(contextlib.ExitStack):
    """A private network with no way out. Its first machine holds the switch."""

    def __init__(self, folder):
        super().__init__()
        self._folder, self._holders = folder, []

    def machine(self, name, **environment):
        """Return a user of a new machine. All have the same `home`, which here is their `disk`."""
        home, disk = self._folder / "machines", self._folder / "machines" / name
        (disk / "tmp").mkdir(parents=True)
        holder = self.enter_context(
            subprocess.Popen(
                ["unshare", "-n", "-m", "sh", "-c", _HOLD, "sh", disk, home],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
            )
        )
        assert holder.stdout.readline() == b"ready\n"
        self._holders.append(holder.pid)
        enter = ["nsenter", "-t", str(holder.pid), "-n", "-m", "env", "-C", str(home)]
        user = User(home, enter, self._folder, **environment)
        user.disk, user.address = disk, f"10.77.0.{len(self._holders)}"
        self._plug_in(holder.pid, user.address)
        self.callback(user.close)
        return user

    def _plug_in(self, holder, address):
        switch, port = self._holders[0], f"port{len(self._holders)}"
        if holder == switch:
            _ip(switch, "link add eth0 type bridge")
        else:
            _ip(switch, f"link add {port} type veth peer name eth0 netns {holder}")
            _ip(switch, f"link set {port} master eth0 up")
        _ip(holder, f"address add {address}/24 dev eth0")
        _ip(holder, "link set eth0 up")


def _ip(holder, words):
    subprocess.run(["nsenter", "-t", str(holder), "-n", "ip", *words.split()], check=True)
