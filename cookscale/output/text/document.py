"""A report is a list of sections, which the terminal, the notebook and the documents each lay out in their own way.

A section's class is its role, and renderers choose by that alone. The terminal prints them all in order. The web page
puts the verdicts in a box at the top, and a paper has a table for each section of results.
Text is held as it came from the data. Making it harmless is the job of whatever lays it out.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import accumulate

from cookscale.study.findings import Findings


@dataclass(frozen=True)
class Hinted:
    """A sentence that ends in advice on the command line, which a paper leaves out."""

    statement: str
    hint: str = "--top 0 lists all"
    lengthens: bool = True  # the advice is on getting a longer table


@dataclass(frozen=True)
class Paragraph:
    said: str | Sequence[str | Hinted]
    mark: str = ""  # the mark in a table that this explains
    aside: bool = False  # a remark on the section's table

    def text(self, hint_of: Callable[[Hinted], str] = lambda sentence: sentence.hint) -> str:
        def whole(sentence: Hinted) -> str:
            return "; ".join(filter(None, [sentence.statement, hint_of(sentence)])) + "."

        sentences = [self.said] if isinstance(self.said, str) else self.said
        return " ".join(each if isinstance(each, str) else whole(each) for each in sentences)


def aside(*sentences: str | Hinted) -> list[Paragraph]:
    """A remark on a table, of those sentences that are not empty; none if all are."""
    return [Paragraph(said, aside=True)] if (said := tuple(filter(None, sentences))) else []


@dataclass(frozen=True)
class CommandLine:
    words: Sequence[str]  # already quoted for the shell
    continuation: str = "\\"  # ends a line that the next one continues


Block = Paragraph | CommandLine


@dataclass(frozen=True)
class Column:
    header: str
    cells: Sequence[str]
    words: bool = False  # words go to the left and may wrap; numbers go to the right
    group: str = ""  # a header over neighbouring columns
    from_data: bool = False  # the header is a name from the data, to be shown as it is
    positions: Sequence[int] = ()  # where the cells name sets: each one's row in the findings' table
    ditto: bool = False  # where rows keep their order, a cell that repeats the one above is left out
    mixed: bool = False  # its rows are different quantities, some of them words; a paper centres it

    def without_repeats(self) -> list[str]:
        cells = zip(self.cells, [None, *self.cells], strict=False)
        return ["" if self.ditto and cell == above else cell for cell, above in cells]


@dataclass(frozen=True)
class TextTable:
    """The first column names the rows."""

    columns: Sequence[Column]
    marks: Sequence[str] = ()  # one for each row; a row with a mark stands out
    panels: Mapping[int, str] = field(default_factory=dict)  # in a paper, titles above some rows, by the row


def stacked(tables: Mapping[str, TextTable]) -> TextTable:
    """Tables with the same columns as the panels of one, under these titles."""
    parts = list(tables.values())
    lengths = [len(part.columns[0].cells) for part in parts]
    columns = [
        replace(alike[0], cells=[cell for column in alike for cell in column.cells])
        for alike in zip(*(part.columns for part in parts), strict=True)
    ]
    marks = [mark for part, length in zip(parts, lengths, strict=True) for mark in part.marks or [""] * length]
    return TextTable(columns, marks, panels=dict(zip(accumulate([0, *lengths]), tables, strict=False)))


@dataclass(frozen=True)
class ReportSection:
    """A heading, a table and the blocks below it. Any of them may be missing, and an empty section is left out."""

    blocks: Sequence[Block] = ()
    heading: str = ""
    table: TextTable | None = None
    _: KW_ONLY
    beside: TextTable | None = None  # a second table, next to the first where there is room
    joined: bool = False  # on a terminal, no blank line comes before it

    @property
    def paragraphs(self) -> list[Paragraph]:
        return [block for block in self.blocks if isinstance(block, Paragraph)]


@dataclass(frozen=True, kw_only=True)
class ModelSection(ReportSection):
    """What was fitted, in words. A report has one for each study that it describes."""

    findings: Findings


class EstimatesSection(ReportSection):
    """The fit to all rows, and whatever else must be known before the results."""


class ResultsSection(ReportSection):
    """What the command measured."""


class VerdictSection(ReportSection):
    """What the results mean, and what to do next."""
