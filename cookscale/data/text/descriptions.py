"""Rows between the header and the data that describe the columns, as survey tools export them."""

import re
from collections.abc import Sequence

from cookscale.data.cell_types import missing
from cookscale.data.numbers import is_number
from cookscale.data.text.records import TextRecord

_MOST_ROWS = 3
_FEWEST_DATA_ROWS = 3
_FRACTION_OF_NUMBERS = 0.9  # a column of numbers may have a stray word
# Values that are no plain numbers: <0.5, 12 kg, <LOD, Inf.
_VALUE = re.compile(r"[<>≤≥].*|[-+~]?[\d.,]+ ?\S{0,5}|[-+]?inf(?:inity)?", re.IGNORECASE)


def count_descriptions(header: TextRecord, body: Sequence[TextRecord], na: tuple[str, ...]) -> int:
    """How many of the first records have words in every column of numbers, and no other sign of being data."""
    absent = missing.AMONG_NUMBERS | set(na)
    rows = [[cell.strip() for cell in record.cells] for record in body]
    names = [cell.strip() for cell in header.cells]
    for count in range(min(_MOST_ROWS, len(rows) - _FEWEST_DATA_ROWS), 0, -1):
        # A header that comes again is a sign of joined files, which is an error of its own.
        if any(len(row) != len(names) or row == names for row in rows[:count]):
            continue
        data = [row for row in rows[count:] if len(row) >= len(names)]
        columns = [[cell for cell in column if cell not in absent] for column in zip(*data, strict=False)]
        if columns and all(_describes(row, columns[: len(names)], absent) for row in rows[:count]):
            return count
    return 0


def _describes(row: list[str], columns: list[list[str]], absent: frozenset[str]) -> bool:
    words, is_unlike_a_factor = set(), False
    for cell, column in zip(row, columns, strict=True):
        if cell in column:
            return False
        if column and sum(map(is_number, column)) >= _FRACTION_OF_NUMBERS * len(column):
            if cell in absent or is_number(cell) or _VALUE.fullmatch(cell):
                return False
            words.add(cell)
        elif 2 * len(set(column)) <= len(column) > 0:
            is_unlike_a_factor = True
    # One word throughout, such as "refused", may be an answer, unless the row fits no column of levels either.
    return len(words) > 1 or (len(words) == 1 and is_unlike_a_factor)
