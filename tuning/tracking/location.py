"""Where MLflow keeps a workspace's studies, and how to speak of that place without its secrets."""

import os
import re
from pathlib import Path
from urllib.parse import quote, unquote

PRIVATE_MLFLOW = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
}
"""The settings with which MLflow connects to nothing but the given store."""

_SECRET_VARIABLES = ("MLFLOW_TRACKING_PASSWORD", "MLFLOW_TRACKING_TOKEN", "PGPASSWORD")
_SECRETS_IN_URI = (r"://[^:/]*:(.+)@", r"://([^:/@]{16,})@", r"(?i)(?:password|token|pwd)=([^&;]+)")


def own_database(workspace: Path) -> Path:
    return workspace.resolve() / "mlflow.db"


def artifact_root(workspace: Path) -> Path:
    return workspace.resolve() / "artifacts"


def resolve_uri(workspace: Path, given: str | None) -> str:
    """Return the URI that was given, or else MLFLOW_TRACKING_URI, or else the workspace's own."""
    uri = given or os.environ.get("MLFLOW_TRACKING_URI")
    if not uri:
        # Only the characters that mean something in a URI are escaped, so that it stays readable.
        path = re.sub(r"[%?]", lambda found: quote(found[0]), str(own_database(workspace)))
        return f"sqlite:///{path}"
    # MLflow reads only one of PostgreSQL's two names, and the `postgres` extra has this driver.
    return re.sub(r"^postgres(ql)?://", "postgresql+psycopg2://", uri)


def is_server(uri: str) -> bool:
    return uri.startswith(("http://", "https://"))


def is_sql(uri: str) -> bool:
    """Say whether this is one of the databases that are written to in bulk."""
    return uri.partition(":")[0].partition("+")[0] in ("sqlite", "postgresql")


def redact(text: str, uri: str) -> str:
    """Blank out of `text` every password and token that reaching `uri` involves."""
    secrets = {found for pattern in _SECRETS_IN_URI for found in re.findall(pattern, uri)}
    secrets |= {os.environ.get(name, "") for name in _SECRET_VARIABLES}
    # A parser cuts a password that holds a bare @, and then quotes the rest as the host's name.
    secrets |= {part for secret in secrets for part in secret.split("@")[1:]}
    forms = {form for s in secrets for form in (s, unquote(s), quote(s, safe="")) if form}
    for form in sorted(forms, key=len, reverse=True):
        text = text.replace(form, "***")
    return text


def describe_failure(error: BaseException, uri: str) -> str:
    """Say in one line, with no secret, why MLflow could not be used."""
    seen = [error]
    while (inner := seen[-1].__cause__ or seen[-1].__context__) and inner not in seen:
        seen.append(inner)
    root = seen[-1]
    cause = " ".join(redact(str(root) or type(root).__name__, uri).split())[:300].rstrip(".")
    if isinstance(root, ModuleNotFoundError) and root.name == "psycopg2":
        cause += "; install Orthotune's `postgres` extra"
    return f"MLflow at {redact(uri, uri)} cannot be used: {cause}"


def without_login(url: str) -> str:
    return re.sub(r"://.*@", "://", url)
