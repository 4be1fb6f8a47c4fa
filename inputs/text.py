"""Text files in any of the encodings and line endings that people save them in."""

import codecs
import json
import re
from pathlib import Path
from typing import Any

from orthotune.inputs.errors import InputError

MAX_BYTES = 256 * 2**20

# UTF-32's marks come first, because one of them starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """Return a file's content, refusing one of more than `limit` bytes before reading it."""
    try:
        too_large = path.stat().st_size > limit
        with path.open("rb") as file:
            data = b"" if too_large else file.read(limit + 1)
    except FileNotFoundError:
        raise InputError("no such file", path) from None
    except IsADirectoryError:
        raise InputError("this is a folder, and a file is needed", path) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    if too_large or len(data) > limit:
        raise InputError(f"the file is larger than the limit of {limit / 2**20:g} MB", path)
    return data


def read_text(path: Path, limit: int = MAX_BYTES, encoding: str | None = None) -> str:
    """Return a file's text with plain newlines."""
    return decode(read_bytes(path, limit), path, encoding)


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """Decode by the byte-order mark, else as UTF-16 or UTF-8 where valid, else as Windows-1252."""
    encoding = encoding or _detect(data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}", path) from None
    except UnicodeDecodeError as error:
        cause = f"this is not {encoding} text; save the file as UTF-8"
        raise InputError(cause, path, f"byte {error.start + 1}") from None
    if "\0" in text:
        raise InputError("this is a binary file, and text is needed", path)
    # DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _detect(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:4096]
    if start[1::2].count(0) > len(start) / 4:
        return "utf-16-le"
    if start[::2].count(0) > len(start) / 4:
        return "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        # Mostly valid UTF-8 has a stray byte, which a code page would turn into wrong letters.
        text = data[: 2**20].decode("utf-8", errors="replace")
        stray = text.count("\ufffd")
        valid = len(text) - len(text.encode("ascii", errors="ignore")) - stray
        return "utf-8" if valid > 2 * stray else "cp1252"
    return "utf-8"


def without_fence(text: str) -> str:
    """Blank the lines of a Markdown code fence, which come along when text is copied."""
    return re.sub(r"(?m)^```\w*[ \t]*$", "", text) if "```" in text else text


def parse_json(text: str, path: Path) -> Any:
    """Parse JSON, naming the line and column of a mistake and refusing a repeated key."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields = dict(pairs)
        if len(fields) < len(pairs):
            keys = [key for key, _ in pairs]
            repeated = next(key for key in fields if keys.count(key) > 1)
            raise InputError(f"the key {repeated!r} appears twice in one object", path)
        return fields

    text = without_fence(text)
    if not text.strip():
        raise InputError("the file is empty", path)
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(_json_mistake(error), path, place) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply", path) from None
    except ValueError as error:
        raise InputError(str(error).partition(";")[0], path) from None


def _json_mistake(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if after.startswith(("//", "/*", "#")):
        return "JSON allows no comments"
    # Python 3.13 points at such a comma, and earlier versions at the bracket after it.
    if re.match(r",\s*[]}]", after) or (before.endswith(",") and after.startswith(("]", "}"))):
        return "JSON allows no comma after the last item"
    if not after.strip() or error.msg.startswith("Unterminated"):
        return "the JSON ends too early; the file is truncated"
    return error.msg
