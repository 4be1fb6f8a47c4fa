"""The errors that reach a user as one message, with no traceback."""

import difflib
from collections.abc import Iterable
from os import PathLike


class OrthotuneError(Exception):
    """The work failed. The command line exits with status 1."""


class InputError(OrthotuneError, ValueError):
    """The input is wrong. The command line exits with status 2."""

    def __init__(
        self, cause: str, file: str | PathLike[str] | None = None, place: str | None = None
    ) -> None:
        super().__init__(": ".join(str(part) for part in (file, place, cause) if part))
        self.cause, self.file, self.place = cause, file, place

    def within(self, file: str | PathLike[str] | None, place: str | None = None) -> "InputError":
        """Return this error with its file and place filled in, unless it names a file already."""
        if self.file:
            return self
        return type(self)(self.cause, file, self.place or place)


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, and name the nearest one, or else all of them."""
    names = {option.casefold(): option for option in known}
    nearest = difflib.get_close_matches(name.casefold(), names, n=1, cutoff=0.55)
    if nearest:
        return f"unknown {kind} {name!r}; did you mean {names[nearest[0]]!r}?"
    if not names:
        return f"unknown {kind} {name!r}; there are none"
    listed = ", ".join(list(names.values())[:30]) + (", …" if len(names) > 30 else "")
    return f"unknown {kind} {name!r}; choose from {listed}"
