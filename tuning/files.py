"""Replacing a file in one step, and locking one."""

import fcntl
import os
from pathlib import Path
from typing import IO, Any

from orthotune.inputs.errors import InputError


def write_whole(path: Path, content: bytes) -> None:
    """Replace a file, so that a reader or a crash finds either the old content or the new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_file(path: Path, content: bytes) -> Path:
    """Write a file that the user asked for, or raise InputError.

    A link or a device, such as /dev/stdout, is written through and not replaced.
    """
    try:
        if path.is_symlink() or (path.exists() and not path.is_file()):
            path.write_bytes(content)
        else:
            write_whole(path, content)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None
    return path


def try_lock(file: int | IO[Any], shared: bool = False) -> bool:
    """Lock an open file until it is closed, or return False at once if another holds it."""
    try:
        fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
