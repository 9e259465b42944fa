"""Reading a sheet of an Excel or OpenDocument workbook."""

import io
from itertools import islice
from typing import Any

from cookscale.data.cells import cell_text, quoted
from cookscale.data.extras import reading, require
from cookscale.data.grid import rewritten_grid
from cookscale.data.header import SAMPLE_LINES, read_header
from cookscale.data.numbers import DecimalMark
from cookscale.data.options import ReadOptions
from cookscale.data.records import Record
from cookscale.data.text_table import TextTable
from cookscale.errors import DataError, listing, suggestion
from cookscale.messages import Messages

KIND = "a workbook"


def read_workbook(data: bytes, options: ReadOptions, messages: Messages) -> TextTable:
    """Sheets have titles, gaps and stray words as text files do, so they take the same way."""
    calamine = require("python_calamine", KIND)
    with reading(KIND):
        name, rows = _sheet(calamine.CalamineWorkbook.from_filelike(io.BytesIO(data)), options.sheet, messages)
    mark = options.decimal or "."
    records = [
        Record(number, [_text(value, mark) for value in row])
        for number, row in enumerate(rows, 1)
        if number > (options.skip or 0)
    ]
    sample = list(islice((record for record in records if any(record.cells)), SAMPLE_LINES))
    header = read_header(sample, options.skip is None, "row", messages)
    grid = rewritten_grid((record for record in records if record.line > header.record.line), header, "", messages)
    line = f"row {{}} of sheet {quoted(name)}"
    return TextTable(grid, header, DecimalMark(mark, "given"), options.na, messages, line)


def _text(value: object, mark: str) -> str:
    text = cell_text(value)
    return text.replace(".", mark) if isinstance(value, float) else text.replace("\0", "")


def _sheet(workbook: Any, asked: str | int | None, messages: Messages) -> tuple[str, list[list[object]]]:
    names: list[str] = workbook.sheet_names
    if asked is not None:
        by_name = {str(number): name for number, name in enumerate(names, 1)}
        if isinstance(asked, str):
            by_name |= {name: name for name in names}
        if str(asked) not in by_name:
            raise DataError(f"There is no sheet '{asked}'. {suggestion(str(asked), names, 'sheets')}")
        return by_name[str(asked)], _rows(workbook, by_name[str(asked)])
    hidden = {sheet.name for sheet in workbook.sheets_metadata if "Hidden" in str(sheet.visible)}
    for name in sorted(names, key=hidden.__contains__):
        if rows := _rows(workbook, name):
            if others := [quoted(other) for other in names if other != name]:
                messages.notice(f"Read sheet {quoted(name)}, not {listing(others)}; --sheet overrides this.")
            return name, rows
    raise DataError("The workbook has no rows.")


def _rows(workbook: Any, name: str) -> list[list[object]]:
    return workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
