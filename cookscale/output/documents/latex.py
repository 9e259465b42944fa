"""Tables in LaTeX. They need only booktabs, and fit the page of the article class at 10 to 12 points."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby
from math import ceil

from cookscale.errors import CookscaleWarning
from cookscale.output.documents.exhibits import Exhibit
from cookscale.output.documents.latex_text import definitions, escaped, numeric
from cookscale.output.text.document import (
    Column,
    TextTable,
)
from cookscale.output.text.grid import column_runs


@dataclass(frozen=True)
class _Size:
    command: str
    width: float  # of the line, in ems of this size
    lines: int  # that fit on a page


_SIZES = (_Size(r"\small", 35.0, 39), _Size(r"\footnotesize", 38.5, 44), _Size(r"\scriptsize", 45.0, 54))
_NOTE_WIDTH = 37.0  # all widths are in ems
_LEAST_GAP = 0.8
_WIDEST_WORDS = 11.0  # longer text is wrapped
_LINES_OF_FRAME = 6  # the caption, headers and rules
_FEWEST_LINES_A_PAGE = 10
_FLOATS_BETWEEN_CLEARINGS = 8  # LaTeX can hold only so many
_DECIMAL = re.compile(r"<?-?\d+(\.\d+)?")
_LETTER_WIDTHS = {
    **dict.fromkeys(" .,:;!'|ijlfrt()[]-I", 0.36),
    **dict.fromkeys("0123456789acegosz_*", 0.52),
    **dict.fromkeys("bdhknpquvxy", 0.57),
    **dict.fromkeys("MW", 1.05),
}
_OTHER_WIDTH = 0.82
_CODE_WIDTH = 4.6  # of [U+6771]
_LETTERS_MISSING = (
    "The LaTeX table has characters that pdfLaTeX shows only as codes, such as [U+6771]. "
    "Compile it with XeLaTeX or LuaLaTeX, and a font that has them."
)


def latex(exhibits: Sequence[Exhibit]) -> str:
    floats = [text for exhibit in exhibits for text in _floats(exhibit)]
    for place in range(_FLOATS_BETWEEN_CLEARINGS, len(floats), _FLOATS_BETWEEN_CLEARINGS):
        floats[place] = "\\clearpage\n" + floats[place]
    body = "\n".join(floats)
    if definitions(body):
        warnings.warn(_LETTERS_MISSING, CookscaleWarning, stacklevel=2)
    return "\n".join([r"% Needs \usepackage{booktabs}.", *definitions(body), body])


def _width(text: str) -> float:
    """Roughly, and rather too much than too little."""
    return sum(map(_letter_width, text))


@cache
def _letter_width(letter: str) -> float:
    return _CODE_WIDTH if definitions(escaped(letter)) else _LETTER_WIDTHS.get(letter, _OTHER_WIDTH)


def _natural_width(column: Column) -> float:
    cells = [_width(cell) + (0 if column.words else _added_width(cell)) for cell in set(column.cells)]
    return max(_width(column.header), *cells)


def _added_width(cell: str) -> float:
    """A minus sign is wider than a hyphen, and a power of ten than an e."""
    return 0.45 * cell.count("-") + 0.9 * len(re.findall(r"\de[+-]", cell))


def _is_wrapped(column: Column) -> bool:
    return _natural_width(column) > _WIDEST_WORDS and (column.words or _width(column.header) > _WIDEST_WORDS)


def _column_pages(table: TextTable, size: _Size) -> list[list[int]]:
    """The columns after the first, in runs that fit on a line beside it."""
    widths = [_WIDEST_WORDS if _is_wrapped(column) else _natural_width(column) for column in table.columns]
    room = size.width - widths[0] - max(map(_width, table.marks), default=0)
    return column_runs(table.columns, lambda others: sum(widths[place] + _LEAST_GAP for place in others) <= room)


def _fitted(exhibit: Exhibit) -> tuple[Exhibit, _Size]:
    """In the largest type that gives one table. If none does, the least useful columns go, provided that helps."""
    for count in range(len(exhibit.spare) + 1):
        narrower = exhibit.without(exhibit.spare[:count])
        for size in _SIZES:
            if len(_column_pages(narrower.table, size)) == 1:
                return narrower, size
    return exhibit, _SIZES[-1]


def _floats(exhibit: Exhibit) -> list[str]:
    """One table, and more for the columns and rows that do not fit on its page."""
    exhibit, size = _fitted(exhibit)
    table, wrapped = exhibit.table, list(map(_is_wrapped, exhibit.table.columns))
    notes = _notes(exhibit)
    note_lines = ceil(_width(" ".join([*exhibit.formulas, *map(str, exhibit.notes)])) / _NOTE_WIDTH * 0.9)
    room = max(_FEWEST_LINES_A_PAGE, size.lines - _LINES_OF_FRAME - ceil(note_lines * size.lines / _SIZES[1].lines))
    tabulars = [
        _tabular(table, [0, *others], rows, wrapped)
        for others in _column_pages(table, size)
        for rows in _row_runs(table, wrapped, room)
    ]
    return [
        _float(exhibit, size, tabular, notes if number == len(tabulars) else "", continued=number > 1)
        for number, tabular in enumerate(tabulars, start=1)
    ]


def _row_runs(table: TextTable, wrapped: Sequence[bool], room: int) -> list[range]:
    """The rows of each page. A panel that fits on a page is not split."""
    long_cells = [column.cells for column, wraps in zip(table.columns, wrapped, strict=True) if wraps]
    count = len(table.columns[0].cells)
    heights = [
        max([1, *(ceil(_width(cells[row]) / _WIDEST_WORDS) for cells in long_cells)]) + 1.5 * (row in table.panels)
        for row in range(count)
    ]
    panel_ends = dict(zip(table.panels, [*table.panels, count][1:], strict=True))
    starts, used = [0], 0.0
    for row, height in enumerate(heights):
        panel = sum(heights[row : panel_ends.get(row, row)])
        if used and used + max(height, panel if panel <= room else 0) > room:
            starts.append(row)
            used = 0
        used += height
    return list(map(range, starts, [*starts[1:], count]))


def _float(exhibit: Exhibit, size: _Size, tabular: str, notes: str, continued: bool) -> str:
    caption, label = _breakable(exhibit.caption), "-".join(re.findall("[a-z0-9]+", exhibit.title.lower()))
    lines = [
        r"\begin{table}[tbp]",
        *([r"\addtocounter{table}{-1}"] if continued else []),
        rf"\caption[]{{{caption} (continued)}}" if continued else rf"\caption{{{caption}}}",
        *([rf"\label{{tab:{label}}}"] if label and not continued else []),
        rf"\smallskip{size.command}\setlength{{\tabcolsep}}{{{_LEAST_GAP / 2}em}}",
        tabular,
        *([rf"\par\smallskip{{\footnotesize\raggedright {notes}\par}}"] if notes else []),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _notes(exhibit: Exhibit) -> str:
    lines = [_breakable(f"Model: {formula}.") for formula in exhibit.formulas]
    # A mark stays on one line with its explanation.
    lines += [f"{escaped(note.mark)}~" * bool(note.mark) + _breakable(note.text) for note in exhibit.notes]
    return "\n".join([r"\textit{Notes.}", *lines])


def _breakable(text: str, longest: float = _NOTE_WIDTH / 2) -> str:
    """Escaped, with places to break inside any word that is wider than `longest`."""
    words = [
        [word] if _width(word) <= longest else [word[start : start + 2] for start in range(0, len(word), 2)]
        for word in text.split(" ")
    ]
    return " ".join(r"\allowbreak{}".join(map(escaped, pieces)) for pieces in words)


def _tabular(table: TextTable, places: list[int], rows: range, wrapped: Sequence[bool]) -> str:
    columns = [
        replace(table.columns[place], cells=table.columns[place].cells[rows.start : rows.stop]) for place in places
    ]
    sides = ["l" if column.words else "r" for column in columns]
    heads = [_head(column, wrapped[place]) for place, column in zip(places, columns, strict=True)]
    cells = [_cells(column, wrapped[place]) for place, column in zip(places, columns, strict=True)]
    if any(table.marks):
        sides.append(r"@{\extracolsep{0pt}\,}l")
        heads.append("")
        cells.append([escaped(table.marks[row]) for row in rows])

    lines = [rf"\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{''.join(sides)}@{{}}}}", r"\toprule"]
    lines += [*_group_lines(columns), _row(heads), r"\midrule"]
    for row, line in zip(rows, zip(*cells, strict=True), strict=True):
        if (row in table.panels or row == rows.start) and table.panels:
            title = _wrapped(table.panels[max(start for start in table.panels if start <= row)], _SIZES[0].width)
            lines += [r"\addlinespace"] * (row > rows.start)
            lines.append(_row([rf"\multicolumn{{{len(sides)}}}{{@{{}}l}}{{\rlap{{\itshape {title}}}}}"]))
        lines.append(_row(line))
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular*}"])


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _wrapped(text: str, width: float = _WIDEST_WORDS) -> str:
    if _width(text) <= width:
        return escaped(text)
    return rf"\parbox[t]{{{width:g}em}}{{\raggedright\strut {_breakable(text, width)}\strut}}"


def _head(column: Column, wraps: bool) -> str:
    if wraps:
        return _wrapped(column.header)
    return escaped(column.header) if column.from_data else re.sub(r"\b[ptzFD]$", r"$\g<0>$", escaped(column.header))


def _cells(column: Column, wraps: bool) -> list[str]:
    if column.words:
        return list(map(_wrapped if wraps else escaped, column.cells))
    # Invisible digits line up the decimal points.
    endings = [(number[1] or "") if (number := _DECIMAL.fullmatch(cell)) else None for cell in column.cells]
    longest = max((len(ending) for ending in endings if ending is not None), default=0)
    fillers = ["" if ending is None else ".".ljust(longest, "0")[len(ending) : longest] for ending in endings]
    return [
        numeric(cell) + (rf"\phantom{{{filler}}}" if filler else "")
        for cell, filler in zip(column.cells, fillers, strict=True)
    ]


def _group_lines(columns: Sequence[Column]) -> list[str]:
    if not any(column.group for column in columns):
        return []
    cells, rules, start = [], "", 1
    for group, members in groupby(column.group for column in columns):
        span = len(list(members))
        cells.append(rf"\multicolumn{{{span}}}{{c}}{{{escaped(group[:1].upper() + group[1:])}}}")
        rules += rf"\cmidrule(l){{{start}-{start + span - 1}}}" if group else ""
        start += span
    return [_row(cells), rules]
