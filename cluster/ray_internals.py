"""Every use of Ray's private API. No other module makes one.

`ray.init` and `ray start` ask addresses outside the machine even when told to stay on loopback, and
start much that nothing here uses. Where a release has moved what a function needs, that function
takes a public way, or returns None so that its caller does. Only a job's metadata and its uploads
have no such way. Ray is imported only inside the functions, since that takes most of a second.
"""

import contextlib
import functools
import importlib
import inspect
import json
import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, ParamSpec, TypeVar

from orthotune.inputs.errors import OrthotuneError

P = ParamSpec("P")
T = TypeVar("T")

OBJECT_STORE_BYTES = 200 * 2**20  # only files pass through it, and it spills to disk
OFF_LOOPBACK_VARIABLE = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
"""Unless it is 0, Ray swaps a loopback address for the one that routes to the internet."""

_MOVED = (ImportError, AttributeError, TypeError)
_ONLY_JOBS_AND_STATE = "--modules-to-load=JobHead,NodeHead,StateHead"
_PARAMETERS = """node_ip_address gcs_address gcs_server_port num_cpus num_gpus memory temp_dir
object_store_memory include_dashboard dashboard_host dashboard_port dashboard_agent_listen_port
include_log_monitor no_monitor"""
_AGENTS = ("--dashboard_agent_command", "--runtime_env_agent_command")
_VITAL = ("gcs_server", "raylet", "dashboard")


class StartedNode(NamedTuple):
    """The cluster's address, and the ids of the processes that the node cannot do without.

    `handle` is Ray's own object, which must be kept for as long as the node runs.
    """

    address: str
    vital_processes: set[int]
    handle: object


def _none_if_moved(function: Callable[P, T]) -> Callable[P, T | None]:
    @functools.wraps(function)
    def guarded(*arguments: P.args, **options: P.kwargs) -> T | None:
        try:
            return function(*arguments, **options)
        except _MOVED:
            return None

    return guarded


@_none_if_moved
def can_start_node() -> bool:
    """Say whether all that `start_node` replaces is there, without which it is not private."""
    from ray._private import services, utils
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    needed = (
        services.start_ray_process,
        utils.get_dashboard_dependency_error,
        utils.write_ray_address,
        Node.start_api_server,
        Node.start_raylet,
    )
    inspect.signature(Node).bind(None, head=True, shutdown_at_exit=False)
    inspect.signature(RayParams).bind(**dict.fromkeys(_PARAMETERS.split()))
    return all(map(callable, needed))


def start_node(
    folder: Path,
    *,
    host: str,
    port: int,
    head: str | None,
    jobs_host: str,
    jobs_port: int | None,
    cpus: int,
    gpus: int | None,
    memory: int | None = None,
    agents: bool = True,
) -> StartedNode:
    """Do what `ray start` does, less the parts that reach outside or that nothing here uses.

    A node without `agents` starts in half the time, but can run no job and no runtime environment.
    """
    from unittest import mock

    from ray._private import services, utils
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    if jobs_port is not None and (lack := utils.get_dashboard_dependency_error()):
        raise OrthotuneError(f'its Jobs API lacks a package ({lack}); pip install "ray[default]"')
    start_process = services.start_ray_process

    def start_jobs_api(command: list[str], *arguments: Any, **options: Any) -> Any:
        # It keeps a socket in TMPDIR, where the user's own may make too long a path.
        options["env_updates"] = {"TMPDIR": str(folder)}
        return start_process([*command, _ONLY_JOBS_AND_STATE], *arguments, **options)

    def start_without_agents(command: list[str], *arguments: Any, **options: Any) -> Any:
        return start_process(_without_agents(command) or command, *arguments, **options)

    class PrivateNode(Node):
        def start_api_server(self, *arguments: Any, **options: Any) -> None:
            # Left whole, this server asks the clouds' metadata services where it is, even with
            # usage statistics and the dashboard off.
            if jobs_port is not None:
                with mock.patch.object(services, "start_ray_process", start_jobs_api):
                    super().start_api_server(*arguments, **options)

        def start_raylet(self, *arguments: Any, **options: Any) -> None:
            # The node's agent starts jobs on a head. Elsewhere its minimal form will do.
            lack = None if jobs_port is not None else ImportError()
            start = start_process if agents else start_without_agents
            with (
                mock.patch.object(utils, "get_dashboard_dependency_error", lambda: lack),
                mock.patch.object(services, "start_ray_process", start),
            ):
                super().start_raylet(*arguments, **options)

    parameters = RayParams(
        node_ip_address=host,
        gcs_address=head,
        gcs_server_port=None if head else port,
        num_cpus=cpus,
        num_gpus=gpus,
        memory=memory,
        object_store_memory=OBJECT_STORE_BYTES,
        temp_dir=str(folder),
        include_dashboard=jobs_port is not None,
        dashboard_host=jobs_host,
        dashboard_port=jobs_port,
        dashboard_agent_listen_port=0,
        include_log_monitor=False,
        no_monitor=True,
    )
    node = PrivateNode(parameters, head=head is None, shutdown_at_exit=False)
    # Without this note, a job is pointed at any Ray that happens to run on the machine.
    utils.write_ray_address(node.gcs_address, str(folder))
    vital = {info.process.pid for kind in _VITAL for info in node.all_processes.get(kind, [])}
    return StartedNode(node.gcs_address, vital, node)


@_none_if_moved
def _without_agents(raylet: list[str]) -> list[str] | None:
    """Return a raylet's command with idle agents, and tell it that they listen nowhere."""
    from ray._raylet import (
        DASHBOARD_AGENT_LISTEN_PORT_NAME,
        METRICS_AGENT_PORT_NAME,
        METRICS_EXPORT_PORT_NAME,
        RUNTIME_ENV_AGENT_PORT_NAME,
        persist_port,
    )

    given = dict(word.partition("=")[::2] for word in raylet)
    if not {"--session_dir", "--node_id", *_AGENTS} <= given.keys():
        return None
    for port in (
        DASHBOARD_AGENT_LISTEN_PORT_NAME,
        METRICS_AGENT_PORT_NAME,
        METRICS_EXPORT_PORT_NAME,
        RUNTIME_ENV_AGENT_PORT_NAME,
    ):
        persist_port(given["--session_dir"], given["--node_id"], port, -1)
    program = Path(__file__).parent / "nodes" / "idle_agent.py"
    idle = subprocess.list2cmdline([sys.executable, "-I", "-S", str(program)])
    kept = [word for word in raylet if not word.startswith(_AGENTS)]
    return [*kept, *(f"{agent}={idle}" for agent in _AGENTS)]


def has_runtime_environment() -> bool:
    """Say whether Ray would give this driver a runtime environment, as it does inside a job."""
    return any(map(os.environ.get, ("RAY_JOB_CONFIG_JSON_ENV_VAR", "RAY_RUNTIME_ENV_HOOK")))


@_none_if_moved
def forget_token() -> None:
    """Make Ray read anew its token, and whether to use one. It keeps the first that it has seen."""
    from ray._raylet import AuthenticationTokenLoader, Config

    AuthenticationTokenLoader.instance().reset_cache()
    Config.initialize("")


def has_tokens_on() -> bool:
    """Say whether Ray uses tokens when it is not told. Older releases do not."""
    return _has_tokens_on() is not False


@_none_if_moved
def _has_tokens_on() -> bool:
    from ray._private.authentication.authentication_utils import is_token_auth_enabled

    return bool(is_token_auth_enabled())


_imported_for_loopback = False


def configure_driver(on_loopback: bool) -> None:
    """Set what Ray reads from the environment only once, when it is imported."""
    global _imported_for_loopback
    was_set = os.environ.get(OFF_LOOPBACK_VARIABLE) == "0"
    os.environ[OFF_LOOPBACK_VARIABLE] = "0" if on_loopback else "1"
    os.environ["RAY_ENABLE_UV_RUN_RUNTIME_ENV"] = "0"  # it would upload the working folder
    if "ray" not in sys.modules:
        _imported_for_loopback = on_loopback
    importlib.import_module("ray")
    if not _set_constants(on_loopback) and on_loopback and not (was_set or _imported_for_loopback):
        raise OrthotuneError(
            f"this release of Ray stays on loopback only if {OFF_LOOPBACK_VARIABLE}=0 is set "
            "before it is imported"
        )


@_none_if_moved
def _set_constants(on_loopback: bool) -> bool:
    from ray._private import ray_constants

    is_known = hasattr(ray_constants, "ENABLE_RAY_CLUSTER")
    ray_constants.ENABLE_RAY_CLUSTER = not on_loopback
    ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = False
    return is_known


def init_driver(address: str, host: str) -> None:
    """Connect this process to the cluster at `address`, through its node at `host`."""
    import ray

    class Job(ray.job_config.JobConfig):
        def _serialize(self) -> Any:
            # Ray puts the working folder first on its workers' path, where a random.py of the
            # user's would break them.
            with contextlib.suppress(AttributeError):
                self._py_driver_sys_path.clear()
            return super()._serialize()

    quiet = {"log_to_driver": False, "logging_level": logging.ERROR}
    try:
        ray.init(address, job_config=Job(), _node_ip_address=host, **quiet)
    except (RuntimeError, TypeError) as error:
        if "_node_ip_address" not in str(error):
            raise
        ray.init(address, job_config=Job(), **quiet)


@_none_if_moved
def versions_of(address: str, seconds: float) -> tuple[str, str] | None:
    """Return a cluster's versions of Ray and Python. `ray.init` compares them too, but later."""
    facts = json.loads(_stored(address, b"cluster", b"CLUSTER_METADATA", seconds) or "{}")
    ray, python = facts.get("ray_version"), facts.get("python_version")
    return (ray, python) if ray and python else None


@_none_if_moved
def jobs_api_of(address: str, seconds: float) -> str:
    """Return the HOST:PORT on which a head's Jobs API listens, or nothing if it has none."""
    return _stored(address, b"dashboard", b"dashboard", seconds)


def _stored(address: str, namespace: bytes, key: bytes, seconds: float) -> str:
    from ray._raylet import GcsClient

    value = GcsClient(address=address).internal_kv_get(key, namespace=namespace, timeout=seconds)
    return (value or b"").decode()


@_none_if_moved
def hosts_of_local_nodes(address: str, seconds: float) -> list[str]:
    """Return the addresses of a cluster's live nodes that run on this machine, the head's first.

    `ray.nodes` needs a connected driver, and a driver needs such a node to connect.
    """
    from ray._private.services import find_node_ids
    from ray._raylet import GcsClient

    nodes = GcsClient(address=address).get_all_node_info(timeout=seconds)
    here = find_node_ids()
    return [
        node.node_manager_address
        for key, node in sorted(nodes.items(), key=lambda item: not item[1].is_head_node)
        if key.hex() in here
        and node.state == node.ALIVE
        and os.path.exists(node.raylet_socket_name)
    ]


def address_of_ray_start() -> str | None:
    """Return the address that `ray start` has noted on this machine."""
    try:
        from ray._private.utils import read_ray_address

        address: str | None = read_ray_address()
    except _MOVED:
        note = Path(os.getenv("RAY_TMPDIR") or tempfile.gettempdir(), "ray", "ray_current_cluster")
        address = note.read_text().strip() if note.is_file() else None
    return address


def free_resources_by_node() -> list[dict[str, float]]:
    """Return what each node has free. `ray.available_resources` gives only the sum."""
    import ray

    try:
        from ray._private.state import available_resources_per_node

        return list(available_resources_per_node().values())
    except _MOVED:
        return [ray.available_resources()]


def job_metadata() -> dict[str, str]:
    """Return the metadata of the submitted job that this process is."""
    return dict(json.loads(os.environ["RAY_JOB_CONFIG_JSON_ENV_VAR"])["metadata"])


def uploaded_package(name: str) -> bytes | None:
    """Return what was sent to the Jobs API's store of packages, which the head holds in memory."""
    from ray.experimental.internal_kv import _internal_kv_get

    content: bytes | None = _internal_kv_get(f"gcs://{name}")
    return content


def delete_package(name: str) -> None:
    from ray.experimental.internal_kv import _internal_kv_del

    _internal_kv_del(f"gcs://{name}")
