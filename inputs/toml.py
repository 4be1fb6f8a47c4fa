"""TOML as people type it, with a message that shows the line at fault."""

import contextlib
import re
import tomllib
from pathlib import Path
from typing import Any

from orthotune.inputs.errors import InputError

# What word processors and web pages put in place of quotes, spaces and the minus sign.
_TYPESET = str.maketrans("“”„‘’\u00a0\u202f−", '"""\'\'  -')
_HINTS = (
    (r'"[^"]*\\', "write a backslash as \\\\, or use single quotes or forward slashes"),
    (r"[=\[,]\s*(True|False|TRUE|FALSE)\b", "write true and false in small letters"),
    (r"=\s*-?\d+,\d", "write decimals with a point"),
    (r"[=\[,]\s*-?\.\d", "write a digit before the decimal point"),
    (r"=\s*(?!true|false|inf|nan)[^\W\d]", "put text in quotes"),
    (r"^\s*\w+\s*:", "write KEY = VALUE"),
)


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    """Parse TOML. Typeset quotes and spaces count as plain ones if nothing else is wrong."""
    if not text.strip():
        raise InputError("the file is empty", path)
    try:
        with contextlib.suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text)
        return tomllib.loads(text.translate(_TYPESET))
    except tomllib.TOMLDecodeError as error:
        raise _explained(str(error), text, path) from None
    except RecursionError:
        raise InputError("the TOML is nested too deeply", path) from None
    except ValueError as error:
        raise InputError(str(error).partition(";")[0], path) from None


def _explained(message: str, text: str, path: Path) -> InputError:
    cause, _, place = message.removesuffix(")").rpartition(" (at ")
    cause = cause[:1].lower() + cause[1:]
    lines = text.split("\n")
    if not place.startswith("line"):
        return InputError(f"{cause} at the end of the file", path, f"line {len(lines)}")
    line = lines[int(re.findall(r"\d+", place)[0]) - 1].strip()[:200]
    if cause.startswith("cannot"):
        return InputError(f"{line!r} sets again what is already set", path, place)
    hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
    return InputError(f"{cause} in `{line}`{hint}", path, place)
