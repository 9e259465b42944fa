"""Tables in LaTeX. They need only booktabs, and fit the page of the article class at 10 to 12 points."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from math import ceil, inf

from cookscale.errors import CookscaleWarning
from cookscale.output.documents.decimals import TO, Padded, aligned_cells, with_minus_signs
from cookscale.output.documents.exhibits import Exhibit
from cookscale.output.documents.latex_text import definitions, escaped, numeric
from cookscale.output.documents.layout import GAP, layout_of, line_count, text_width, with_filled_rows
from cookscale.output.text.document import (
    Column,
    TextTable,
)


@dataclass(frozen=True)
class _Size:
    command: str
    width: float  # of the line, in ems of this size
    lines: int  # that fit on a page


_SIZES = (_Size(r"\small", 35.0, 39), _Size(r"\footnotesize", 38.5, 44), _Size(r"\scriptsize", 45.0, 54))
_LONGEST_FILLED_LINE = 42.0  # boxes that share out a line have no slack, as estimated widths do
_NOTE_WIDTH = 37.0  # all widths are in ems
_LINES_OF_FRAME = 6  # the caption, headers and rules
_FEWEST_LINES_A_PAGE = 10
_MOST_NOTE_LINES = 22  # longer notes follow the table, where they can break across pages
_FLOATS_BETWEEN_CLEARINGS = 8  # LaTeX can hold only so many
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


def _floats(exhibit: Exhibit) -> list[str]:
    """One table, and more for the columns and rows that do not fit on its page."""
    longest = _LONGEST_FILLED_LINE if any(column.mixed for column in exhibit.table.columns) else inf
    layout = layout_of(exhibit, [min(size.width, longest) for size in _SIZES])
    exhibit, size = layout.exhibit, _SIZES[layout.size]
    parts = [(with_filled_rows(exhibit.table, widths), widths) for widths in layout.parts]
    notes = rf"{{\footnotesize\raggedright {_notes(exhibit)}\par}}"
    paragraphs = [" ".join([*exhibit.formulas, *map(str, exhibit.notes)]), *exhibit.remarks]
    note_lines = sum(ceil(text_width(text) / _NOTE_WIDTH * 0.9) for text in paragraphs)
    after = [
        rf"\medskip\noindent\textbf{{{_breakable(lead)}}} {_breakable(with_minus_signs(text))}\par"
        for lead, text in exhibit.prose
    ]

    def pages(note_lines: int) -> list[tuple[TextTable, dict[int, float], range]]:
        room = size.lines - _LINES_OF_FRAME - ceil(note_lines * size.lines / _SIZES[1].lines)
        return [(*part, rows) for part in parts for rows in _row_runs(*part, max(_FEWEST_LINES_A_PAGE, room))]

    # Where text follows the table anyway, its notes join that rather than split it.
    if note_lines > _MOST_NOTE_LINES or (after and len(pages(note_lines)) > len(pages(0))):
        notes, note_lines, after = "", 0, [rf"\noindent{notes}", *after]
    tabulars = [_tabular(*page) for page in pages(note_lines)]
    floats = [
        _float(exhibit, size, tabular, notes if number == len(tabulars) else "", continued=number > 1)
        for number, tabular in enumerate(tabulars, start=1)
    ]
    if after:  # it must not run ahead of the tables that it is about
        floats[-1] += "\\clearpage\n" * (len(floats) > 1) + "\n".join([r"{\raggedright", *after, "}\n"])
    return floats


def _row_runs(table: TextTable, widths: dict[int, float], room: int) -> list[range]:
    """The rows of each page. A panel that fits on a page is not split."""
    wrapping = [
        (table.columns[i], width) for i, width in widths.items() if table.columns[i].words or table.columns[i].mixed
    ]
    count = len(table.columns[0].cells)
    heights = [
        max([1, *(line_count(column.cells[row], width) for column, width in wrapping)])
        + (0.5 + line_count(table.panels[row], _SIZES[0].width) if row in table.panels else 0)
        for row in range(count)
    ]
    room -= max(line_count(table.columns[place].header, width) for place, width in widths.items()) - 1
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
        rf"\begin{{table}}[{'!htp' if exhibit.prose else 'tbp'}]",
        *([r"\addtocounter{table}{-1}"] if continued else []),
        rf"\caption[]{{{caption} (continued)}}" if continued else rf"\caption{{{caption}}}",
        *([rf"\label{{tab:{label}}}"] if label and not continued else []),
        rf"\smallskip{size.command}\setlength{{\tabcolsep}}{{{GAP / 2}em}}",
        tabular,
        *([rf"\par\smallskip{notes}"] if notes else []),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _notes(exhibit: Exhibit) -> str:
    lines = [_breakable(f"Model: {formula}.") for formula in exhibit.formulas]
    # A mark stays on one line with its explanation.
    lines += [f"{escaped(note.mark)}~" * bool(note.mark) + _breakable(note.text) for note in exhibit.notes]
    return "\n".join([r"\textit{Notes.}", *lines, *(rf"\par\smallskip {_breakable(text)}" for text in exhibit.remarks)])


def _breakable(text: str, longest: float = _NOTE_WIDTH / 2) -> str:
    """Escaped, with places to break inside any word that is wider than `longest`."""
    words = [
        [word] if text_width(word) <= longest else [word[start : start + 2] for start in range(0, len(word), 2)]
        for word in text.split(" ")
    ]
    return " ".join(r"\allowbreak{}".join(map(escaped, pieces)) for pieces in words)


def _tabular(table: TextTable, widths: dict[int, float], rows: range) -> str:
    columns = [replace(table.columns[i], cells=table.columns[i].cells[rows.start : rows.stop]) for i in widths]
    sides = ["l" if column.words else "c" if column.mixed else "r" for column in columns]
    heads, cells = list(map(_head, columns, widths.values())), list(map(_cells, columns, widths.values()))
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


def _wrapped(text: str, width: float, centred: bool = False) -> str:
    if text_width(text) <= width:
        return escaped(text)
    side = r"\centering" if centred else r"\raggedright"
    return rf"\parbox[t]{{{width:.3g}em}}{{{side}\strut {_breakable(text, width)}\strut}}"


def _head(column: Column, width: float) -> str:
    text = _wrapped(column.header, width, column.mixed)
    return text if column.from_data else re.sub(r"\b[ptzFD]$", r"$\g<0>$", text)


def _cells(column: Column, width: float) -> list[str]:
    if column.words:
        return [_wrapped(cell, width) for cell in column.cells]
    return [
        _wrapped(cell.filled, width, centred=True)
        if column.mixed and not cell.is_numeric and cell.filled != "-"
        else TO.join(map(_padded, cell.pieces))
        for cell in aligned_cells(column)
    ]


def _padded(number: Padded) -> str:
    return _phantom(number.before) + numeric(number.text) + _phantom(number.after)


def _phantom(filler: str) -> str:
    """Of zeros and signs, so that nobody takes the source for more digits."""
    digits, _, exponent = filler.partition("e")
    shape = re.sub(r"\d", "0", digits).replace("%", r"\%").replace("-", "{-}").replace("<", "{<}").replace(",", "{,}")
    shape += rf"{{\times}}10^{{{int(exponent)}}}" if exponent else ""
    return rf"\phantom{{{shape if set(shape) <= set('.0') else f'${shape}$'}}}" if shape else ""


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
