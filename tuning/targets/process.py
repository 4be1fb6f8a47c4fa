"""Running a program without a shell. The pool enforces timeouts and ends its children."""

import errno
import os
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO

from orthotune.cluster.work import CallError

READ_BYTES = 2**20
KEPT_CHARACTERS = 4000


@dataclass(frozen=True)
class Finished:
    """A program's exit status, and the last READ_BYTES of each of its outputs."""

    status: int
    stdout: str
    stderr: str

    def failure(self, cause: str) -> CallError:
        """Return an error that states the cause, and keeps the end of the output."""
        outputs = (("standard error", self.stderr), ("standard output", self.stdout))
        kept = [
            f"--- {name} ---\n{text.strip()[-KEPT_CHARACTERS:]}"
            for name, text in outputs
            if text.strip()
        ]
        return CallError("\n".join([cause, *kept]))

    def check(self) -> None:
        """Raise CallError unless the program exited with status 0."""
        if self.status == 0:
            return
        if self.status < 0:
            cause = f"the program was ended by a signal: {signal.strsignal(-self.status)}"
        else:
            cause = f"the program exited with status {self.status}"
        last = last_line(self.stderr)[:200]
        raise self.failure(f"{cause}: {last}" if last else cause)


def run_program(arguments: Sequence[str], folder: str, merge: bool = False) -> Finished:
    """Run a program in `folder`. With `merge`, standard error goes into standard output."""
    try:
        return _run(arguments, folder, merge)
    except OSError as error:
        program, cause = arguments[0], error.strerror
        if error.errno == errno.ENOEXEC and b"\0" not in _first_line(program):
            return _run(["/bin/sh", *arguments], folder, merge)  # no #! line: as execvp does
        if error.errno == errno.ENOENT and (line := _first_line(program)).startswith(b"#!"):
            cause = f"its interpreter {line[2:].decode(errors='replace').strip()} was not found"
            if line.endswith(b"\r\n"):
                cause = "it has Windows line endings; save it with Unix ones"
        raise CallError(f"cannot start {program}: {cause}") from None


def last_line(text: str) -> str:
    """Return the last line that is not blank."""
    return (text.strip().splitlines() or [""])[-1].strip()


def _run(arguments: Sequence[str], folder: str, merge: bool) -> Finished:
    # Files, unlike pipes, cannot fill the memory or be held open by a child left in the background.
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        status = subprocess.call(
            arguments,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=out if merge else err,
        )
        return Finished(status, _tail(out), _tail(err))


def _first_line(program: str) -> bytes:
    try:
        with open(program, "rb") as file:
            return file.readline(200)
    except OSError:
        return b""


def _tail(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - READ_BYTES, 0))
    return file.read().decode("utf-8-sig", errors="replace")
