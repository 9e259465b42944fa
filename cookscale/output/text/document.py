"""A report as a list of blocks, which the terminal, the notebook and the documents each lay out in their own way.

Blocks hold text as it came from the data. Making it harmless is the job of whatever lays them out.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str
    mark: str = ""  # the mark in a table that this explains
    aside: bool = False  # a remark on the table above


@dataclass(frozen=True)
class Column:
    header: str
    cells: Sequence[str]
    words: bool = False  # words go to the left and may wrap; numbers go to the right
    group: str = ""  # a header over neighbouring columns
    from_data: bool = False  # the header is a name from the data, to be shown as it is
    positions: Sequence[int] = ()  # where the cells name sets: each one's row in the findings' table
    ditto: bool = False  # where rows keep their order, a cell that repeats the one above is left out

    def without_repeats(self) -> list[str]:
        cells = zip(self.cells, [None, *self.cells], strict=False)
        return ["" if self.ditto and cell == above else cell for cell, above in cells]


@dataclass(frozen=True)
class Table:
    """The first column names the rows."""

    columns: Sequence[Column]
    marks: Sequence[str] = ()  # one for each row; a row with a mark stands out
    opening: bool = False  # it describes the fit, and is none of the command's results
    panels: Mapping[int, str] = field(default_factory=dict)  # in a paper, titles above some rows, by the row


def stacked(tables: Mapping[str, Table]) -> Table:
    """Tables with the same columns as the panels of one, under these titles."""
    parts = list(tables.values())
    lengths = [len(part.columns[0].cells) for part in parts]
    columns = [
        replace(alike[0], cells=[cell for column in alike for cell in column.cells])
        for alike in zip(*(part.columns for part in parts), strict=True)
    ]
    marks = [mark for part, length in zip(parts, lengths, strict=True) for mark in part.marks or [""] * length]
    return Table(columns, marks, panels=dict(zip(accumulate([0, *lengths]), tables, strict=False)))


@dataclass(frozen=True)
class Beside:
    """Two tables, side by side where there is room."""

    left: Table
    right: Table


@dataclass(frozen=True)
class Command:
    words: Sequence[str]  # already quoted for the shell
    continuation: str = "\\"  # ends a line that the next one continues


@dataclass(frozen=True)
class Gap:
    pass


Block = Heading | Paragraph | Table | Beside | Command | Gap
