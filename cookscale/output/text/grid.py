"""Lay out a table in columns of characters."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby, zip_longest

from cookscale.errors import listing
from cookscale.output.text.document import (
    Column,
    TextTable,
)
from cookscale.output.text.headers import Use, header_of
from cookscale.output.text.plain import plain, shortened, width_of

Line = tuple[str, str]  # plain text and its style

INDENT = "  "
_GAP, _TIGHT_GAP = 3, 2
_NARROWEST_WORDS = 18
_MOST_LINES_A_CELL = 4
_BREAK_AFTER = " :+,;_-/)"


def table_lines(table: TextTable, width: int | None) -> list[Line]:
    """To fit `width`: close the gaps, wrap long words, drop the least useful columns, and last split the table."""
    pages = _laid_out(table, width)
    if width and len(pages) > 1:
        uses = {place: header_of(column).use for place, column in enumerate(table.columns) if place}
        spare = sorted((place for place in reversed(uses) if uses[place] < Use.NEEDED), key=uses.__getitem__)
        for count in range(1, len(spare) + 1):
            # Columns of one name, as in a fit with and without a set, go together.
            names = {table.columns[place].header for place in spare[:count]}
            dropped = [place for place in spare if table.columns[place].header in names]
            kept = [column for place, column in enumerate(table.columns) if place not in dropped]
            if len(narrower := _laid_out(replace(table, columns=kept), width)) == 1:
                missing = listing(list(dict.fromkeys(table.columns[place].header for place in sorted(dropped))))
                remark = folded(f"No room for {missing}; a wider terminal or a file has all.", width - len(INDENT))
                return narrower[0] + [(INDENT + line, "dim") for line in remark]
    return [line for page in pages for line in [("", ""), *page]][1:]


def _laid_out(table: TextTable, width: int | None) -> list[list[Line]]:
    """All the columns, in as many tables as they need."""
    columns = [
        replace(column, header=plain(column.header), cells=list(map(plain, column.without_repeats())))
        for column in table.columns
    ]
    widths = [max(map(width_of, [column.header, *column.cells])) for column in columns]
    if width is None:
        return [_page(columns, widths, _GAP, table.marks)]
    longest_mark = max(map(len, table.marks), default=0)

    def excess(widths: Sequence[int], gap: int) -> int:
        return len(INDENT) + sum(widths) + gap * (len(widths) - (not longest_mark)) + longest_mark - width

    if excess(widths, _GAP) <= 0:
        return [_page(columns, widths, _GAP, table.marks)]
    roomy = min(widths[0], width // 2 - _GAP)
    for position, column in enumerate(columns):
        needed = _NARROWEST_WORDS if column.words else max([_NARROWEST_WORDS, *map(len, column.cells)])
        spare = max(0, widths[position] - needed)
        widths[position] -= min(spare, max(0, excess(widths, _TIGHT_GAP)))

    def paged(first: int) -> list[list[int]]:
        return column_runs(columns, lambda others: excess([first, *(widths[i] for i in others)], _TIGHT_GAP) <= 0)

    # Names are wrapped only as far as that saves a table.
    fewest = len(paged(widths[0]))
    while widths[0] < roomy and len(paged(widths[0] + 1)) == fewest > 1:
        widths[0] += 1
    pages = ([0, *others] for others in paged(widths[0]))
    return [_page([columns[i] for i in page], [widths[i] for i in page], _TIGHT_GAP, table.marks) for page in pages]


def column_runs(columns: Sequence[Column], fits: Callable[[list[int]], bool]) -> list[list[int]]:
    """The columns after the first, in runs that fit beside it. A group stays whole if it can."""
    pages: list[list[int]] = [[]]
    for group, members in groupby(range(1, len(columns)), lambda position: columns[position].group):
        run = list(members)
        for added in [run] if group and fits(run) else [[position] for position in run]:
            if pages[-1] and not fits(pages[-1] + added):
                pages.append([])
            pages[-1] += added
    return pages


def padded(text: str, width: int, left: bool = True) -> str:
    space = " " * (width - width_of(text))
    return text + space if left else space + text


def folded(text: str, width: int) -> list[str]:
    """Pieces no wider than `width`, broken at punctuation where there is some."""
    pieces = []
    while width_of(text) > width:
        end = width
        while width_of(text[:end]) > width:
            end -= 1
        natural = max(text.rfind(mark, 0, end) for mark in _BREAK_AFTER) + 1
        end = natural if natural > end // 2 else max(end, 1)
        pieces.append(text[:end].rstrip())
        text = text[end:]
    return [*pieces, text]


def _page(columns: Sequence[Column], widths: Sequence[int], gap: int, marks: Sequence[str]) -> list[Line]:
    def row(cells: Sequence[str], mark: str, style: str) -> list[Line]:
        pieces = [
            folded(shortened(cell, _MOST_LINES_A_CELL * width), width)
            for cell, width in zip(cells, widths, strict=True)
        ]
        lines = []
        for *parts, suffix in zip_longest(*pieces, [mark], fillvalue=""):
            texts = map(padded, parts, widths, (column.words for column in columns))
            lines.append(((INDENT + (" " * gap).join([*texts, suffix])).rstrip(), style))
        return lines

    lines = []
    if any(column.group for column in columns):
        lines.append((_group_line(columns, widths, gap), "dim"))
    if any(column.header for column in columns):
        lines += row([column.header for column in columns], "", "dim")
    for number, cells in enumerate(zip(*(column.cells for column in columns), strict=True)):
        mark = marks[number] if marks else ""
        lines += row(cells, mark, "marked" if mark else "")
    return lines


def _group_line(columns: Sequence[Column], widths: Sequence[int], gap: int) -> str:
    spans = []
    for group, members in groupby(zip(columns, widths, strict=True), lambda pair: pair[0].group):
        span = sum(width + gap for _, width in members) - gap
        title = shortened(plain(group), span)
        rule = span - width_of(title) - 2
        if group and rule >= 2:
            title = f"{'-' * (rule // 2)} {title} {'-' * (rule - rule // 2)}"
        spans.append(padded(title, span, left=False))
    return (INDENT + (" " * gap).join(spans)).rstrip()
