"""Whether pip has anything to do."""

import importlib.metadata
from collections.abc import Iterable

from packaging.requirements import InvalidRequirement, Requirement


def are_installed(requirements: Iterable[str]) -> bool:
    """Say whether this Python plainly meets the requirements. Paths and extras are left to pip."""
    try:
        return all(
            not (wanted.url or wanted.extras)
            and wanted.specifier.contains(importlib.metadata.version(wanted.name), prereleases=True)
            for wanted in map(Requirement, requirements)
        )
    except (InvalidRequirement, importlib.metadata.PackageNotFoundError):
        return False
