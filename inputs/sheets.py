"""CSV and xlsx files in which a user's text stays text, and is never run as a formula."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from orthotune.inputs.errors import InputError

Rows = Iterable[Sequence[Any]]

_FORMULA = re.compile(r"['\s]*[=+\-@＝＋－＠]")
_SIGNED_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def neutralise(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text) else text


def restore(text: str) -> str:
    """Undo `neutralise`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_text(columns: Sequence[str], rows: Rows) -> str:
    """Return a table as CSV. None and NaN are empty cells, and numbers keep every digit."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_csv_cell, columns))
    writer.writerows(map(_csv_cell, row) for row in rows)
    return stream.getvalue()


def xlsx_bytes(sheets: Mapping[str, tuple[Sequence[str], Rows]]) -> bytes:
    """Return a workbook with a sheet of (columns, rows) for each title."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def typed(sheet: Any, value: Any, bold: bool = False) -> Any:
        value = _plain(value)
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, _CONTROL.sub("", value))
        cell.data_type = "s"
        if _FORMULA.match(value):
            cell.quotePrefix = True  # so that it stays text when the cell is edited, too
        if bold:
            cell.font = Font(bold=True)
        return cell

    book = Workbook(write_only=True)
    for title, (columns, rows) in sheets.items():
        sheet = book.create_sheet(re.sub(r"[\[\]:*?/\\]", " ", title)[:31])
        sheet.freeze_panes = "A2"
        for number, name in enumerate(columns, 1):
            sheet.column_dimensions[get_column_letter(number)].width = min(len(name) + 8, 50)
        sheet.append([typed(sheet, name, bold=True) for name in columns])
        for row in rows:
            sheet.append([typed(sheet, value) for value in row])
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def write_table(path: Path, columns: Sequence[str], rows: Rows, sheet: str = "table") -> None:
    """Write xlsx if the name ends so, and else CSV."""
    if path.suffix.casefold() == ".xlsx":
        data = xlsx_bytes({sheet: (columns, rows)})
    else:
        text = csv_text(columns, rows)
        # Excel reads UTF-8 only behind a byte-order mark, which plain ASCII is better without.
        data = text.encode("ascii" if text.isascii() else "utf-8-sig")
    try:
        path.write_bytes(data)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None


def _plain(value: Any) -> bool | int | float | str | None:
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if value is None or isinstance(value, int | float) else str(value)


def _csv_cell(value: Any) -> int | float | str | None:
    value = _plain(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return neutralise(value.replace("\r\n", "\n").replace("\r", "\n"))
    return value
