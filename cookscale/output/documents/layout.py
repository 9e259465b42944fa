"""How a table fits a printed page: the size of its type, the widths of its columns, and where it is split.

All widths are in ems, and rather too large than too small.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache
from math import ceil

from cookscale.output.documents.decimals import aligned_cells
from cookscale.output.documents.exhibits import Exhibit
from cookscale.output.documents.latex_text import definitions, escaped
from cookscale.output.text.document import Column, TextTable
from cookscale.output.text.grid import column_runs

GAP = 0.8  # between columns
_WIDEST_WORDS = 11.0  # longer text is wrapped
_NARROWEST_MIXED = 5.0
_LETTER_WIDTHS = {
    **dict.fromkeys(" .,:;!'|ijlfrt()[]-I", 0.36),
    **dict.fromkeys("0123456789acegosz_*", 0.52),
    **dict.fromkeys("bdhknpquvxy", 0.57),
    **dict.fromkeys("MW", 1.05),
}
_OTHER_WIDTH = 0.82
_CODE_WIDTH = 4.6  # of [U+6771]


@dataclass(frozen=True)
class PageFit:
    exhibit: Exhibit  # less any columns that were spared
    size: int  # the place of its line among those offered
    parts: list[dict[int, float]]  # for each table that it is split into, the widths of its columns by their places


def layout_of(exhibit: Exhibit, lines: Sequence[float]) -> PageFit:
    """`lines` is the width of the page in each size of type, the largest type first.

    It takes the largest that gives one table. If none does, the least useful columns go, provided that helps.
    """
    for count in range(len(exhibit.spare) + 1):
        narrower = exhibit.without(exhibit.spare[:count])
        for size, line in enumerate(lines):
            if len(parts := _parts(narrower.table, line)) == 1:
                return PageFit(narrower, size, parts)
    splits = [_parts(exhibit.table, line) for line in lines]
    size = min(range(len(lines)), key=lambda size: len(splits[size]))
    return PageFit(exhibit, size, splits[size])


def _parts(table: TextTable, line: float) -> list[dict[int, float]]:
    """The first column is in each. Columns that are alike are dealt out evenly, and share the room that is left."""
    widths = list(map(_least_width, table.columns))
    room = line - widths[0] - max(map(text_width, table.marks), default=0)

    def left(places: list[int]) -> float:
        return room - sum(widths[place] + GAP for place in places)

    runs = column_runs(table.columns, lambda places: left(places) >= 0)
    if any(column.mixed for column in table.columns):
        most = ceil((len(widths) - 1) / len(runs))
        even = column_runs(table.columns, lambda places: left(places) >= 0 and len(places) <= most)
        runs = min(even, runs, key=len)
    return [
        {i: widths[i] + table.columns[i].mixed * max(0, left(run)) / max(1, len(run)) for i in [0, *run]}
        for run in runs
    ]


def with_filled_rows(table: TextTable, places: Collection[int]) -> TextTable:
    """Less the rows and panels that are blank in all these mixed columns, as when only other models have a term."""
    if not (mixed := [table.columns[place] for place in places if table.columns[place].mixed]):
        return table
    kept = [row for row in range(len(mixed[0].cells)) if any(column.cells[row] for column in mixed)]
    panels: dict[str, int] = {}
    for number, row in enumerate(kept):
        panels.setdefault(table.panels[max(start for start in table.panels if start <= row)], number)
    columns = [replace(column, cells=[column.cells[row] for row in kept]) for column in table.columns]
    return TextTable(columns, panels={row: title for title, row in panels.items()})


def _least_width(column: Column) -> float:
    header = text_width(column.header)
    if column.words:
        return min(_WIDEST_WORDS, max(header, *map(text_width, set(column.cells))))
    cells = aligned_cells(column)
    numbers = [_number_width(cell.filled) for cell in set(cells) if cell.is_numeric or not column.mixed]
    if not column.mixed:
        return max(min(header, _WIDEST_WORDS), *numbers)
    words = [word for text in [column.header, *column.cells] for word in text.split(" ")]
    return max(_NARROWEST_MIXED, *numbers, min(_WIDEST_WORDS, max(map(text_width, words))))


def _number_width(cell: str) -> float:
    """A minus sign is wider than a hyphen, and a power of ten than an e."""
    return text_width(cell) + 0.45 * len(re.findall(r"-\d", cell)) + 0.9 * len(re.findall(r"\de[+-]", cell))


def text_width(text: str) -> float:
    return sum(map(_letter_width, text))


@cache
def _letter_width(letter: str) -> float:
    return _CODE_WIDTH if definitions(escaped(letter)) else _LETTER_WIDTHS.get(letter, _OTHER_WIDTH)


def line_count(text: str, width: float) -> int:
    """When it is wrapped between words, and inside those that are too long."""
    count, used = 1, -text_width(" ")
    for word in map(text_width, text.split(" ")):
        if used > 0 and used + text_width(" ") + word > width + 1e-9:
            count, used = count + 1, word
        else:
            used += text_width(" ") + word
        while used > width + 1e-9:
            count, used = count + 1, used - width
    return count
