"""Numbers as people and spreadsheets write them: 1234.5, 1,234.5, 1.234,5, 1 234,5, (12), 5%."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

Cell = str | float
"""A table's cell: trimmed text, or a number that a workbook stores as one."""

MISSING = frozenset(
    ["", "-", "–", "—", "?", "na", "n/a", "n.a.", "nan", "null", "#n/a", "#div/0!", "#value!"]
) | {"#num!", "#ref!", "#name?", "#null!"}

_GROUPS = r"[1-9]\d{0,2}(?:%s\d{3})+"
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_SPELLINGS = {
    ".": re.compile(rf"[+-]?(?:(?:\d+|{_GROUPS % '[, ]'})(?:\.\d*)?|\.\d+){_EXPONENT}"),
    ",": re.compile(rf"[+-]?(?:(?:\d+|{_GROUPS % '[. ]'})(?:,\d+)?|,\d+){_EXPONENT}"),
}
_SIGNS = str.maketrans({"−": "-", "–": "-", "'": " ", "’": " "})
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
_LONGEST = 400


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in MISSING


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(readings(cell))


def readings(text: str) -> dict[str, float]:
    """Return the number that `text` is under each decimal mark, "." or ",", that it fits.

    `12,5` fits only the comma, `1,234` fits both with different values, and a word fits neither.
    """
    if len(text) > _LONGEST:
        return {}
    if not text.isascii():
        # Superscripts would turn into digits, making 10² read as 102.
        text = "" if re.search("[²³¹⁰-⁹]", text) else unicodedata.normalize("NFKC", text)
    text, scale = text.translate(_SIGNS), 1
    if _INFINITY.fullmatch(text):
        return dict.fromkeys(_SPELLINGS, float(text))
    if text.endswith("%"):
        text, scale = text[:-1].rstrip(), 100
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    found = {}
    for mark, spelling in _SPELLINGS.items():
        if spelling.fullmatch(text):
            digits = text.replace(" ", "").replace("," if mark == "." else ".", "")
            found[mark] = float(digits.replace(",", ".")) / scale
    return found


def plain_numbers(cells: Sequence[Cell]) -> list[float] | None:
    """Read a column quickly if Python's own spelling is the only one that fits it."""
    try:
        numbers = list(map(float, cells))
    except ValueError:
        return None
    texts = [cell for cell in cells if isinstance(cell, str)]
    if "_" in "".join(texts):  # Python reads 1_2 as 12
        return None
    pointed = [text for text in texts if "." in text]
    return numbers if not pointed or any(len(readings(text)) == 1 for text in pointed) else None


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """Return the decimal marks that some cell can only be read with."""
    marks: set[str] = set()
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or ("." in cell and "." not in marks)):
            fits = readings(cell)
            if len(fits) == 1:
                marks.update(fits)
    return marks


def cell_text(cell: Cell) -> str:
    """Spell a stored number as a spreadsheet shows it: 3 and not 3.0."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")
