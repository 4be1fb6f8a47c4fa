"""Where the table stands in a grid: under which titles, and above which totals and footnotes."""

import re
from collections.abc import Sequence
from statistics import median_high

from orthotune.inputs.numerals import Cell, is_missing, is_number

Row = Sequence[Cell]

SAMPLE_ROWS = 100
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|average|mean):?", re.IGNORECASE)


def find_header(rows: Sequence[Row]) -> int:
    """Return the index of the header among rows that are of one length and not empty.

    The header is the row with most different words among those above the data. The data start
    where two rows running have numbers in the columns that hold numbers further down.
    """
    sample = rows[:SAMPLE_ROWS]
    width = median_high(_filled(row) for row in sample[len(sample) // 2 :])
    numeric = _numeric_columns(sample)

    def is_data(row: Row) -> bool:
        return 2 * sum(is_number(row[column]) for column in numeric) > len(numeric)

    wide: list[int] = []
    for index, row in enumerate(sample):
        if wide and is_data(row) and all(map(is_data, sample[index + 1 : index + 2])):
            break
        if 2 * _filled(row) > width:
            wide.append(index)

    def merit(index: int) -> tuple[int, bool]:
        words = {cell for cell in sample[index] if cell != "" and not is_number(cell)}
        # In a narrow table, a line such as "Exported by:, me" has as many words as the header.
        return len(words), not str(sample[index][0]).endswith(":")

    return max(wide, key=merit)


def is_units(row: Row, below: Sequence[Row]) -> bool:
    """Say whether the row under the header holds units: words, but only above numbers."""
    numeric = _numeric_columns(below[:SAMPLE_ROWS])
    words = [column for column, cell in enumerate(row) if not is_missing(cell)]
    return (
        len(numeric) > 1
        and bool(words)
        and not any(map(is_number, row))
        and all(column in numeric or str(row[column])[0] in "([" for column in words)
    )


def is_total(row: Row, above: Sequence[Row]) -> bool:
    """Say whether a row is labelled as a total, and otherwise holds only numbers.

    A label that also stands in a row above is data, such as the level `mean` of a factor.
    """
    label, *others = [cell for cell in row if cell != ""]
    if not (_TOTAL.fullmatch(str(label)) and all(map(is_number, others))):
        return False
    column = row.index(label)
    return all(earlier[column] != label for earlier in above)


def is_footnote(row: Row, header: Row) -> bool:
    """Say whether a row is a lone sentence at the left of a wider table."""
    first = next(column for column, cell in enumerate(header) if cell != "")
    lone = _filled(row) == 1 and _filled(header) > 1
    return lone and " " in str(row[first]) and not is_number(row[first])


def _filled(row: Row) -> int:
    return len(row) - row.count("")


def _numeric_columns(rows: Sequence[Row]) -> set[int]:
    lower = zip(*rows[len(rows) // 2 :], strict=True)
    given = ([cell for cell in column if not is_missing(cell)] for column in lower)
    return {at for at, cells in enumerate(given) if 2 * sum(map(is_number, cells)) > len(cells)}
