"""A Ray node under a watchdog process, which ends all of it when its owner goes."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from types import TracebackType

from orthotune.cluster.nodes.addresses import LOOPBACK, is_loopback
from orthotune.cluster.output import with_full_disk
from orthotune.cluster.ray_internals import OFF_LOOPBACK_VARIABLE
from orthotune.cluster.work import SCRATCH_VARIABLE
from orthotune.inputs.errors import OrthotuneError

_SETTINGS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",  # or Ray reports that reporting is off
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
ANY_PYTHON_PATCH = {"RAY_DEFAULT_PYTHON_VERSION_MATCH_LEVEL": "minor"}
"""Pickles pass between 3.11.4 and 3.11.9, though Ray by default refuses such a pair."""

_DEFAULTS = {
    **ANY_PYTHON_PATCH,
    "RAY_worker_niceness": "0",
    # Ray's monitor cannot see a run's process, and would kill the wrong worker. The kernel can.
    "RAY_memory_monitor_refresh_ms": "0",
    # A worker that waits for the method keeps its compiled code and its parsed instances.
    "RAY_idle_worker_killing_time_threshold_ms": "30000",
    # Metrics would be served to anyone, with no token.
    "RAY_enable_metrics_collection": "0",
    "DASHBOARD_METRIC_PORT": "-1",
    "RAY_event_stats": "0",
}
# Ray adds 68 characters to name a socket. Linux allows 107, and macOS 103.
_LONGEST_FOLDER = 38 if sys.platform == "linux" else 34


@dataclass(frozen=True)
class NodeSpec:
    """A head, or with `head` a node that joins the one at that address.

    A head with a `jobs_port` serves the Jobs API on `jobs_host`. Port 0 is any free port. Resources
    left at None are those of the machine. Only jobs and runtime environments need Ray's `agents`.
    """

    host: str = LOOPBACK
    port: int = 0
    jobs_port: int | None = None
    jobs_host: str = LOOPBACK
    head: str | None = None
    cpus: int | None = None
    gpus: int | None = None
    agents: bool = True


class Node:
    """Starts at once, and stops at the end of a `with` block or when this process dies."""

    def __init__(
        self, spec: NodeSpec, token: str | None, environment: Mapping[str, str] | None = None
    ) -> None:
        try:
            self._start(spec, token, environment)
        except OSError as error:
            raise OrthotuneError(with_full_disk(f"Ray did not start: {error}")) from None

    def _start(
        self, spec: NodeSpec, token: str | None, environment: Mapping[str, str] | None
    ) -> None:
        self.folder, self._scratch = _short_folder(), tempfile.mkdtemp(prefix="orthotune-runs-")
        settings = {**_DEFAULTS, **os.environ, **_SETTINGS, **(environment or {})}
        settings[OFF_LOOPBACK_VARIABLE] = "0" if is_loopback(spec.host) else "1"
        settings.pop("RAY_ADDRESS", None)
        settings[SCRATCH_VARIABLE] = self._scratch
        if granted := settings.get("ROCR_VISIBLE_DEVICES"):
            # Slurm names AMD's GPUs in this variable. Ray demands HIP's, which counts within it.
            places = ",".join(map(str, range(len(granted.split(",")))))
            settings.setdefault("HIP_VISIBLE_DEVICES", places)
        if token is None:
            settings["RAY_AUTH_MODE"] = "disabled"
        else:
            # Ray shows the environment in its logs and to every run, so that holds only a path.
            (self.folder / "token").write_text(token)
            settings.pop("RAY_AUTH_TOKEN", None)
            settings.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN_PATH=str(self.folder / "token"))
        command = [sys.executable, "-P", "-m", "orthotune.cluster.nodes.watchdog", str(self.folder)]
        with (self.folder / "watchdog.log").open("wb") as log:
            self._process = subprocess.Popen(
                [*command, str(os.getpid()), json.dumps(asdict(spec))],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                env=settings,
                process_group=0,  # in a session of its own, it would escape the user's `nice`
            )

    def wait_until_ready(self) -> str:
        """Return the cluster's address as HOST:PORT."""
        assert self._process.stdout is not None
        answer = json.loads(self._process.stdout.readline() or "{}")
        if "address" not in answer:
            cause = answer.get("error") or self._last_words()
            raise OrthotuneError(with_full_disk(f"Ray did not start: {cause}"))
        return str(answer["address"])

    @property
    def log_folder(self) -> Path:
        return self.folder / "session_latest" / "logs"

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def __enter__(self) -> "Node":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._process.terminate()
        self._process.communicate()
        if self.folder.exists():  # the watchdog was killed before it could tidy up
            with contextlib.suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
            for folder in (self.folder, self._scratch):
                shutil.rmtree(folder, ignore_errors=True)

    def _last_words(self) -> str:
        with contextlib.suppress(OSError):
            return (self.folder / "watchdog.log").read_text(errors="replace").strip()[-1000:]
        return "it was stopped"


def _short_folder() -> Path:
    fits = len(os.fsencode(tempfile.gettempdir())) + len("/orthotune-12345678") <= _LONGEST_FOLDER
    return Path(tempfile.mkdtemp(prefix="orthotune-", dir=None if fits else "/tmp"))
