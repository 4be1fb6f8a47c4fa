"""Connecting this process to Ray: an embedded, private one, or an existing cluster."""

import contextlib
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator

from orthotune.cluster import ray_internals
from orthotune.cluster.heads.driver import is_connected, need_ray, reload_token, speaking_from
from orthotune.cluster.heads.handshake import check_head, ray_address
from orthotune.cluster.heads.tokens import new_token
from orthotune.cluster.nodes.addresses import LOOPBACK
from orthotune.cluster.nodes.capacity import is_crowded
from orthotune.cluster.nodes.node import Node, NodeSpec
from orthotune.inputs.errors import OrthotuneError

_EMBEDDED = {
    # One machine has no other node to fall back on, so a busy or suspended one is not given up.
    "RAY_health_check_failure_threshold": "1000000",
    "RAY_task_events_report_interval_ms": "0",
    "RAY_enable_worker_prestart": "1",  # they do not wait for the driver
    "OPENBLAS_NUM_THREADS": "1",  # for Ray's own processes; a run gets a limit of its own
}
_NO_WORKERS = {"RAY_enable_worker_prestart": "0", "RAY_prestart_worker_first_driver": "0"}

_embedded: list[Node] = []


def embedded_node() -> Node | None:
    """Return the embedded Ray, if that is what this process is connected to."""
    return _embedded[0] if _embedded else None


@contextlib.contextmanager
def connect(
    address: str | None = None,
    workers: int | None = None,
    meanwhile: Callable[[], object] | None = None,
) -> Iterator[None]:
    """Connect to the cluster at `address` or RAY_ADDRESS, or else start a private Ray.

    The private one has `workers` CPUs, and the address `local` asks for it. `meanwhile` is called
    while it starts. A process that is connected already stays as it is, so many studies can share
    one start.
    """
    if is_connected():
        yield
        return
    need_ray()
    address = address or ray_address() or "local"
    with contextlib.ExitStack() as stack:
        if address == "local":
            token = new_token()
            settings = _EMBEDDED | (_NO_WORKERS if is_crowded(workers or 0) else {})
            spec = NodeSpec(cpus=workers, agents=ray_internals.has_runtime_environment())
            node = stack.enter_context(Node(spec, token, settings))
            _embedded.append(node)
            stack.callback(_embedded.clear)
            with _settings_for(LOOPBACK, token):  # imports Ray while the node starts
                if meanwhile:
                    meanwhile()
                stack.enter_context(_driver(node.wait_until_ready(), LOOPBACK))
        else:
            head = check_head(address)
            if not head.has_node_here:
                # Ray lets a driver in only through a node on its own machine.
                spec = NodeSpec(head.own_host, head=head.address, cpus=0, gpus=0)
                stack.enter_context(Node(spec, head.token)).wait_until_ready()
            with _settings_for(head.own_host, head.token):
                stack.enter_context(_driver(head.address, head.own_host))
        yield


@contextlib.contextmanager
def _settings_for(host: str, token: str | None) -> Iterator[None]:
    """Import Ray and set it up to connect; then give back what it takes over in a process."""
    hook, handler = sys.excepthook, signal.getsignal(signal.SIGTERM)
    with speaking_from(host, token):
        try:
            yield
        finally:
            sys.excepthook = hook
            if threading.current_thread() is threading.main_thread() and handler is not None:
                signal.signal(signal.SIGTERM, handler)


@contextlib.contextmanager
def _driver(address: str, host: str) -> Iterator[None]:
    import ray

    try:
        try:
            with warnings.catch_warnings(action="ignore", category=FutureWarning):  # Ray's tips
                ray_internals.init_driver(address, host)
        except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
            raise OrthotuneError(f"cannot connect to Ray at {address}: {error}") from None
        yield
    finally:
        ray.shutdown()
        reload_token()
