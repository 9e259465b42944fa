"""Reading a sheet of an Excel or OpenDocument workbook."""

import io
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from cookscale.data.binary.extras import reading, require
from cookscale.data.binary.opendocument import with_errors_as_text
from cookscale.data.binary.sheet_times import convert_times
from cookscale.data.binary.sheets import sheet_position
from cookscale.data.cells import cell_text, quoted
from cookscale.data.numbers import DecimalMark
from cookscale.data.options import ReadOptions
from cookscale.data.text.grid import rewritten_grid
from cookscale.data.text.header import SAMPLE_LINES, read_header
from cookscale.data.text.records import TextRecord
from cookscale.data.text.table import GridTable
from cookscale.errors import DataError, listing
from cookscale.messages import Messages

KIND = "a workbook"


def read_workbook(data: bytes, options: ReadOptions, messages: Messages) -> GridTable:
    """Sheets have titles, gaps and stray words as text files do, so they take the same way."""
    calamine = require("python_calamine", KIND)
    with reading(KIND):
        workbook = calamine.CalamineWorkbook.from_filelike(io.BytesIO(with_errors_as_text(data)))
        merges, rows = _sheet(workbook, options.sheet, messages)
    mark = options.decimal or "."

    def records(start: int) -> Iterator[TextRecord]:
        for number, row in enumerate(rows[start:], start + 1):
            yield TextRecord(number, [_text(value, mark) for value in row])

    sample = list(islice((record for record in records(options.skip or 0) if any(record.cells)), SAMPLE_LINES))
    header = read_header(sample, options.skip is None, "row", options.na, messages)
    first = header.last.line
    _fill_merged(merges, rows, first, messages)
    times = convert_times(rows[first:])
    # The sample must show the times as the numbers that they now are.
    header = replace(
        header, sample=[record.cells for record in islice(records(first), SAMPLE_LINES) if any(record.cells)]
    )
    grid = rewritten_grid(records(first), header, "", messages)
    return GridTable(grid, header, DecimalMark(mark, "given"), options.na, messages, sheet_times=times)


def _fill_merged(merges: list[Any], rows: list[list[object]], first: int, messages: Messages) -> None:
    """A merged range keeps its value in one corner. Words across columns are a remark, and go only down."""
    for (top, left), (bottom, right) in merges:
        if first <= top < len(rows) and left < len(rows[top]) and (value := rows[top][left]) != "":
            end = left + 1 if isinstance(value, str) else min(right + 1, len(rows[top]))
            for row in rows[top : bottom + 1]:
                row[left:end] = [value] * (end - left)
            messages.notice("Gave the value of each merged range to its cells.")


def _text(value: object, mark: str) -> str:
    text = cell_text(value)
    return text.replace(".", mark) if isinstance(value, float) else text.replace("\0", "")


def _sheet(workbook: Any, asked: str | int | None, messages: Messages) -> tuple[list[Any], list[list[object]]]:
    names: list[str] = workbook.sheet_names
    if asked is not None:
        return _opened(workbook, names[sheet_position(names, asked, "sheet")])
    hidden = {sheet.name for sheet in workbook.sheets_metadata if "Hidden" in str(sheet.visible)}
    for name in sorted(names, key=hidden.__contains__):
        merges, rows = _opened(workbook, name)
        if rows:
            if others := [quoted(other) for other in names if other != name]:
                messages.notice(f"Read sheet {quoted(name)}, not {listing(others)}; --sheet overrides this.")
            return merges, rows
    raise DataError("The workbook has no rows.")


def _opened(workbook: Any, name: str) -> tuple[list[Any], list[list[object]]]:
    """Its merged ranges, which calamine cannot give for OpenDocument, and its rows."""
    try:
        sheet = workbook.get_sheet_by_name(name, load_merged_cells=True)
    except require("python_calamine", KIND).MergedCellsNotSupported:
        return [], workbook.get_sheet_by_name(name, load_merged_cells=False).to_python(skip_empty_area=False)
    return sheet.merged_cell_ranges, sheet.to_python(skip_empty_area=False)
