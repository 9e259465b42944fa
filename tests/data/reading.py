"""Short ways to read a table and look at it."""

import io
import math

import pytest

from cookscale.data import Categories, ReadOptions, read_table
from cookscale.messages import Messages

NA = None


def read(content, accept=(), **options):
    """The table and its messages, from text, bytes or any source."""
    if isinstance(content, str):
        content = content.encode()
    if isinstance(content, bytes):
        content = io.BytesIO(content)
    messages = Messages(accepted=accept)
    return read_table(content, ReadOptions(**options), messages), messages


def shown(column):
    if isinstance(column, Categories):
        return [column.levels[code] if code >= 0 else NA for code in column.codes]
    return [NA if math.isnan(value) else value for value in column.values.tolist()]


def contents(table):
    return {name: shown(table.column(name)) for name in table.names}


def one_column(cells, sep=",", **options):
    """A table whose column v holds these cells, beside a column of whole numbers."""
    rows = [f'{number}{sep}"{cell}"\n' for number, cell in enumerate(cells)]
    return read(f"k{sep}v\n" + "".join(rows), **options)


def said(texts, *words):
    return any(all(word in text for word in words) for text in texts)


def workbook(**sheets):
    pytest.importorskip("python_calamine")
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


def written(writer, frame, folder, **settings):
    getattr(pytest.importorskip("pyreadstat"), writer)(frame, str(folder / "data"), **settings)
    return (folder / "data").read_bytes()
