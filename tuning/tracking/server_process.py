"""The process behind `server.TrackingServer`: MLflow's own application, behind one password.

`mlflow server` would take the database's password on its command line, fork workers that outlive
a killed parent, and ask Docker for containers to remove. So its application is served directly.
"""

import base64
import hmac
import os
import socket
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

import uvicorn

from orthotune.tuning.tracking.child import Starter
from orthotune.tuning.tracking.location import describe_failure, is_sql

Application = Callable[[Any, Any, Any], Awaitable[None]]


def main() -> None:
    starter = Starter()
    order = starter.order
    try:
        application = _mlflow(order["uri"], Path(order["artifacts"]), bool(order["login"]))
    except Exception as error:  # whatever MLflow or a database driver raises
        starter.answer(describe_failure(error, order["uri"]))
        return
    if order["login"]:
        application = guarded(application, order["login"])
    config = uvicorn.Config(application, lifespan="off", log_level="critical", interface="asgi3")
    starter.answer(None)
    uvicorn.Server(config).run([socket.socket(fileno=order["socket"])])


def guarded(application: Application, login: str) -> Application:
    """Let through only the requests with this `user:password`, by HTTP basic authentication."""
    expected = base64.b64encode(login.encode())

    async def guard(scope: Any, receive: Any, send: Any) -> None:
        headers = dict(scope["headers"])
        scheme, _, given = headers.get(b"authorization", b"").partition(b" ")
        if scheme.lower() == b"basic" and hmac.compare_digest(given, expected):
            # MLflow takes every page that is not from localhost for a foreign one, its own too.
            if headers.get(b"origin", b"").partition(b"://")[2] == headers.get(b"host"):
                scope["headers"] = [pair for pair in scope["headers"] if pair[0] != b"origin"]
            await application(scope, receive, send)
        elif scope["type"] == "http":
            challenge = [(b"www-authenticate", b'Basic realm="MLflow", charset="UTF-8"')]
            await send({"type": "http.response.start", "status": 401, "headers": challenge})
            await send({"type": "http.response.body", "body": b"Wrong user name or password.\n"})

    return guard


def _mlflow(uri: str, artifacts: Path, has_password: bool) -> Application:
    if is_sql(uri):
        from orthotune.tuning.tracking.database import open_database

        open_database(uri, artifacts).dispose()
    os.environ.update(
        _MLFLOW_SERVER_FILE_STORE=uri,
        _MLFLOW_SERVER_REGISTRY_STORE=uri,
        _MLFLOW_SERVER_SERVE_ARTIFACTS="true",
        _MLFLOW_SERVER_ARTIFACT_ROOT="mlflow-artifacts:/",
        _MLFLOW_SERVER_ARTIFACT_DESTINATION=str(artifacts),
        _MLFLOW_SGI_NAME="uvicorn",
    )
    os.environ.setdefault("MLFLOW_ALLOW_FILE_STORE", "true")
    if has_password:  # the check of the host's name protects servers that have none
        os.environ.setdefault("MLFLOW_SERVER_ALLOWED_HOSTS", "*")
    from mlflow.server.fastapi_app import app
    from mlflow.server.handlers import initialize_backend_stores

    initialize_backend_stores(uri, uri, "mlflow-artifacts:/")
    application: Application = app
    return application


if __name__ == "__main__":
    main()
