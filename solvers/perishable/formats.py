"""Daskin's node tables, with the costs of section 5 of Firoozi et al. (2013)."""

from pathlib import Path
from typing import Any

from orthotune.solvers.location import daskin


def read(text: str, path: Path) -> list[dict[str, Any]] | None:
    """Return the file's one instance, or None if the text is in another format."""
    return daskin.read_as("perishable", text, path)
