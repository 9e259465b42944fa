"""Sections as HTML, for the web page and for a notebook."""

import html
from collections.abc import Mapping, Sequence
from itertools import groupby

from cookscale.output.documents.decimals import TO, AlignedCell, aligned_cells
from cookscale.output.documents.exhibits import Exhibit
from cookscale.output.presentation import report_of
from cookscale.output.text.document import (
    Block,
    Column,
    CommandLine,
    ReportSection,
    ResultsSection,
    TextTable,
    aside,
)
from cookscale.output.text.headers import Use, header_of
from cookscale.output.text.plain import plain
from cookscale.study.findings import Findings

_LONGEST_UNWRAPPED = 28
_MOST_ON_A_PHONE = 4  # columns; past this, the least useful are hidden there
# Colours are see-through so that dark themes work.
_NOTEBOOK_STYLE = """
.cookscale { max-width: 60em; }
.cookscale .aside { opacity: 0.75; font-size: 90%; }
.cookscale .beside { display: flex; flex-wrap: wrap; gap: 0 3em; align-items: flex-start; }
.cookscale pre { white-space: pre-wrap; }
.cookscale .scroll table { margin-left: 0; }
.cookscale .scroll :is(th, td) { text-align: right; }
.cookscale .scroll table .words { text-align: left; }
.cookscale .scroll th[colspan] { text-align: center; }
.cookscale [data-before]::before { content: attr(data-before); visibility: hidden; }
.cookscale [data-after]::after { content: attr(data-after); visibility: hidden; }
.cookscale .marked td { font-weight: bold; background: rgba(213, 94, 0, 0.14); }
"""


def notebook_html(findings: Findings) -> str:
    parts = [f"<p><code>{escaped(findings.formula)}</code></p>", *elements(report_of(findings), on_page=False)]
    # MathJax skips elements of the last two classes. Front ends that do not still cannot pair delimiters across spans.
    body = "\n".join(parts).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")
    return f'<div class="cookscale tex2jax_ignore mathjax_ignore"><style>{_NOTEBOOK_STYLE}</style>\n{body}\n</div>'


def escaped(text: object) -> str:
    return html.escape(plain(text))


def elements(sections: Sequence[ReportSection], on_page: bool = True) -> list[str]:
    """A page has a paper's headers, each defined under the first table that has it. A notebook has the terminal's."""
    made: list[str] = []
    defined = {""}
    for section in sections:
        if heading := escaped(section.heading):  # a notebook would take an h2 into its own table of contents
            made.append(f"<h2>{heading}</h2>" if on_page else f"<p><strong>{heading}</strong></p>")
        if table := section.table:
            sortable = isinstance(section, ResultsSection)
            tables = "".join(_report_table(each, on_page, sortable) for each in (table, section.beside) if each)
            made.append(f'<div class="beside">{tables}</div>' if section.beside else tables)
            if on_page and not section.beside and (meanings := _meanings(table)) not in defined:
                defined.add(meanings)
                made += map(_element, aside(meanings))
        made += map(_element, section.blocks)
    return made


def _element(block: Block) -> str:
    if isinstance(block, CommandLine):
        return f"<pre>{escaped(' '.join(block.words))}</pre>"
    opening = '<p class="aside">' if block.aside else "<p>"
    key = f'<span class="mark">{escaped(block.mark)}</span> ' if block.mark else ""
    return f"{opening}{key}{escaped(block.text())}</p>"


def _report_table(table: TextTable, on_page: bool, sortable: bool) -> str:
    columns = list(table.columns)
    if any(table.marks):
        columns.insert(
            1, Column("", table.marks, words=True)
        )  # beside the name, where a narrow screen still shows them
    headers = [header_of(column).title if on_page else column.header for column in columns]
    return table_element(headers, columns, [bool(mark) for mark in table.marks], sortable, exact={})


def _meanings(table: TextTable) -> str:
    headers = dict.fromkeys(map(header_of, table.columns))
    return " ".join(f"{header.title}: {header.meaning}." for header in headers if header.meaning)


def table_element(
    headers: Sequence[str],
    columns: Sequence[Column],
    standing_out: Sequence[bool],
    sortable: bool,
    exact: Mapping[int, Sequence[str]],
    panels: Mapping[int, str] | None = None,
) -> str:
    """`exact` has, for some columns by their places, the values to sort by."""
    can_spare = not exact and len(columns) > _MOST_ON_A_PHONE and not any(column.group for column in columns)
    classes = [_class_of(column, can_spare) for column in columns]
    head = ""
    if any(groups := [column.group for column in columns]):
        spans = (f'<th colspan="{len(list(run))}">{escaped(group)}</th>' for group, run in groupby(groups))
        head += f"<tr>{''.join(spans)}</tr>"
    if any(headers):
        cells = (f'<th scope="col"{kind}>{escaped(text)}</th>' for text, kind in zip(headers, classes, strict=True))
        head += f"<tr>{''.join(cells)}</tr>"

    aligned, panels = list(map(aligned_cells, columns)), panels or {}

    def cell(row: int, place: int) -> str:
        value = f' data-value="{exact[place][row]}"' if place in exact else ""
        return f"<td{classes[place]}{value}>{_aligned(aligned[place][row])}</td>"

    def panel(row: int) -> str:
        return f'<tr class="panel"><th colspan="{len(columns)}"><span>{escaped(panels[row])}</span></th></tr>'

    count = len(columns[0].cells)
    lines = [
        (panel(row) if row in panels else "")
        + ('<tr class="marked">' if standing_out and standing_out[row] else "<tr>")
        + "".join(cell(row, place) for place in range(len(columns)))
        + "</tr>"
        for row in range(count)
    ]
    opening = '<table class="sortable">' if sortable and count > 1 else "<table>"
    return "\n".join([f'<div class="scroll">{opening}<thead>{head}</thead><tbody>', *lines, "</tbody></table></div>"])


def _aligned(cell: AlignedCell) -> str:
    """The style sheet makes the room, so that nothing but the number is copied or read aloud."""
    pieces = []
    for before, text, after in cell.pieces:
        room = "".join(f' data-{end}="{escaped(fill)}"' for end, fill in (("before", before), ("after", after)) if fill)
        pieces.append(f"<span{room}>{escaped(text)}</span>" if room else escaped(text))
    return TO.join(pieces)


def exhibit_elements(exhibit: Exhibit) -> list[str]:
    """A paper's table with its notes, less the running text."""
    table, notes = exhibit.table, [" ".join(map(str, exhibit.notes)), *exhibit.remarks]
    return [
        f"<h2>{escaped(exhibit.caption)}</h2>",
        table_element([column.header for column in table.columns], table.columns, [], False, {}, table.panels),
        *(_element(block) for text in notes for block in aside(text)),
    ]


def _class_of(column: Column, can_spare: bool) -> str:
    if column.mixed:
        return ' class="mixed"'
    if not column.words:
        return ' class="spare"' if can_spare and header_of(column).use <= Use.SOME else ""
    return ' class="words long"' if max(map(len, column.cells), default=0) > _LONGEST_UNWRAPPED else ' class="words"'
