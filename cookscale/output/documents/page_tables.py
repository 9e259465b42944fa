"""The tables of the web page."""

import html
from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np
import pandas as pd

from cookscale.output.ranking import marked, numbers
from cookscale.output.sections.shown import shown_column
from cookscale.output.text.document import Column, Table
from cookscale.output.text.headers import Use, header_of
from cookscale.output.text.numerals import significant
from cookscale.output.text.plain import plain

_LONGEST_UNWRAPPED = 28
_MOST_ON_A_PHONE = 4  # columns; past this, the least useful are hidden there


def escaped(text: object) -> str:
    return html.escape(plain(text))


def report_table(table: Table) -> str:
    """One of the report's, with the headers of a paper."""
    headers = [header_of(column).title for column in table.columns]
    columns = list(table.columns)
    if any(table.marks):
        headers.insert(1, "")  # beside the name, where a narrow screen still shows them
        columns.insert(1, Column("", table.marks, words=True))
    return _table(headers, columns, [bool(mark) for mark in table.marks], sortable=not table.opening, exact={})


def meanings(table: Table) -> str:
    headers = dict.fromkeys(map(header_of, table.columns))
    return " ".join(f"{header.title}: {header.meaning}." for header in headers if header.meaning)


def results_table(rows: pd.DataFrame, shown: Sequence[str]) -> str:
    """The columns of the CSV output. They are rounded for the eye, but sort by all their digits."""
    columns, exact = [], {}
    for place, name in enumerate(rows.columns):
        if name in shown:
            columns.append(shown_column(rows, name))
        elif rows[name].dtype.kind == "f":
            values = numbers(rows, name).tolist()
            whole = all(value.is_integer() and abs(value) < 1e9 for value in values if not np.isnan(value))
            columns.append(Column(name, [significant(value, 1 if whole else 4) for value in values]))
            exact[place] = [f"{value:.12g}".replace("inf", "Inf") for value in values]
        else:
            cells = ["" if pd.isna(value) else _spelled(value) for value in rows[name].tolist()]
            columns.append(Column(name, cells, words=place == 0 or rows[name].dtype.kind not in "iu"))
    return _table(list(rows.columns), columns, marked(rows).tolist() if "flagged" not in shown else [], True, exact)


def _spelled(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _table(
    headers: Sequence[str],
    columns: Sequence[Column],
    standing_out: Sequence[bool],
    sortable: bool,
    exact: Mapping[int, Sequence[str]],
) -> str:
    can_spare = not exact and len(columns) > _MOST_ON_A_PHONE and not any(column.group for column in columns)
    classes = [_class_of(column, can_spare) for column in columns]
    head = ""
    if any(groups := [column.group for column in columns]):
        spans = (f'<th colspan="{len(list(run))}">{escaped(group)}</th>' for group, run in groupby(groups))
        head += f"<tr>{''.join(spans)}</tr>"
    if any(headers):
        cells = (f'<th scope="col"{kind}>{escaped(text)}</th>' for text, kind in zip(headers, classes, strict=True))
        head += f"<tr>{''.join(cells)}</tr>"

    def cell(row: int, place: int) -> str:
        value = f' data-value="{exact[place][row]}"' if place in exact else ""
        return f"<td{classes[place]}{value}>{escaped(columns[place].cells[row])}</td>"

    count = len(columns[0].cells)
    lines = [
        ('<tr class="marked">' if standing_out and standing_out[row] else "<tr>")
        + "".join(cell(row, place) for place in range(len(columns)))
        + "</tr>"
        for row in range(count)
    ]
    opening = '<table class="sortable">' if sortable and count > 1 else "<table>"
    return "\n".join([f'<div class="scroll">{opening}<thead>{head}</thead><tbody>', *lines, "</tbody></table></div>"])


def _class_of(column: Column, can_spare: bool) -> str:
    if not column.words:
        return ' class="spare"' if can_spare and header_of(column).use <= Use.SOME else ""
    return ' class="words long"' if max(map(len, column.cells), default=0) > _LONGEST_UNWRAPPED else ' class="words"'
