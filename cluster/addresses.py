"""Reading and trying network addresses, without Ray."""

import ipaddress
import socket
from urllib.parse import urlsplit

from orthotune.inputs.errors import InputError, OrthotuneError

LOOPBACK = "127.0.0.1"
RAY_PORT = 6379
JOBS_PORT = 8265
_CONNECT_SECONDS = 4


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def split_address(address: str, default_port: int) -> tuple[str, int]:
    """Read HOST or HOST:PORT."""
    try:
        parts = urlsplit(f"//{address.strip()}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = None
    if not host or parts.path.strip("/") or parts.username or " " in host:
        shown = address.rpartition("@")[2]
        raise InputError(f"write it as HOST or HOST:PORT, not {shown!r}", place="address")
    return host, default_port if port is None else port


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def route_to(host: str, port: int) -> str:
    """Return this machine's own address as that server sees it, or fail if nothing listens."""
    try:
        with socket.create_connection((host, port), _CONNECT_SECONDS) as connection:
            return str(connection.getsockname()[0])
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise OrthotuneError(f"no Ray cluster at {join_address(host, port)}: {cause}") from None
