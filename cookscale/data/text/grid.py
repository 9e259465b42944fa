"""Rows of equal width, ready for pandas' parser: a tidy file as it is, any other written out again."""

import csv
import io
from array import array
from codecs import BOM_UTF8
from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from cookscale.data.cells import quoted
from cookscale.data.numbers import is_number
from cookscale.data.text.header import Header
from cookscale.data.text.records import Record, UnclosedQuote
from cookscale.data.text.summaries import TAIL_ROWS
from cookscale.errors import DataError, counted
from cookscale.frozen import frozen
from cookscale.messages import Messages

_WORTH_HALVING_BYTES = 2**22
_CHUNK_BYTES = 2**20
_QUOTE, _NEWLINE = ord('"'), ord("\n")
_MOST_FOOTNOTES = 20


@frozen
class Grid:
    """Rows of `width` cells from byte `start` of `data`. `lines` holds each row's line in the source."""

    data: bytes
    start: int
    sep: str
    width: int
    lines: Sequence[int]
    tail: dict[int, list[str]]  # the cells of the last few rows that are not blank, by row

    def parts(self) -> list[tuple[int, int, int]]:
        """Runs that can be parsed apart, as first byte, first row and rows: two halves of a large, simple grid."""
        data, total = self.data, len(self.lines)
        if len(data) >= _WORTH_HALVING_BYTES and (middle := data.find(b"\n", (self.start + len(data)) // 2) + 1):
            rows = data.count(b"\n", self.start, middle)
            # Without quotation marks, every line end is a row's end.
            if rows < total and data.find(b'"', self.start, middle) < 0 and not data.startswith(BOM_UTF8, middle):
                return [(self.start, 0, rows), (middle, rows, total - rows)]
        return [(self.start, 0, total)]


def tidy_grid(data: bytes, start: int, first_line: int, sep: str, header: Header) -> Grid | None:
    """The rows as they stand, if every line is one row of the usual width."""
    if header.width == 1:
        sep = ","
    mark = sep.encode()
    end = len(data)
    while end > start and not data[(last := data.rfind(b"\n", start, end - 1) + 1 or start) : end].strip(
        b" \t\n" + mark
    ):
        end = last
    n_rows, position = 0, start
    while position < end:
        stop = data.find(b"\n", position + _CHUNK_BYTES, end) + 1 or end
        chunk = data[position:stop]
        count = _count_tidy(chunk if chunk.endswith(b"\n") else chunk + b"\n", mark, header)
        if count is None:
            return None
        n_rows, position = n_rows + count, stop
    if not n_rows:
        return None
    tail = {}
    for row in range(n_rows - 1, max(n_rows - TAIL_ROWS, 0) - 1, -1):
        last = data.rfind(b"\n", start, end - 1) + 1 or start
        tail[row], end = _cells(data[last:end].decode().rstrip("\n"), sep), last
    tail = {row: cells for row, cells in reversed(tail.items()) if any(map(str.strip, cells))}
    return Grid(data, start, sep, header.width, range(first_line, first_line + n_rows), tail)


def _cells(line: str, sep: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=sep))
    except (csv.Error, ValueError):  # such as a cell over the module's size limit
        return line.replace('"', "").split(sep)


def _count_tidy(chunk: bytes, sep: bytes, header: Header) -> int | None:
    """The number of lines, or None if one is not a plain row. Only separators and quotes are looked at."""
    skeleton = chunk.translate(None, bytes(range(256)).translate(None, sep + b'"\n'))
    if b'"' in skeleton:
        if sep != b" " and b" " in chunk and (sep + b' "' in chunk or b'  "' in chunk or b'\n "' in b"\n" + chunk):
            return None
        skeleton = skeleton.replace(b'""', b"")
        if b'"' in skeleton:
            skeleton = _outside_quotes(chunk, skeleton, sep)
    count = len(skeleton) // header.width
    if not count or skeleton != (sep * (header.width - 1) + b"\n") * count:
        return None
    if extra := max(header.width - len(header.names), 0):
        return count if chunk.count(sep * extra + b"\n") == count else None
    if sep == b" " or header.width == 1:
        padded = b"\n" + chunk
        if any(gap in padded for gap in (b"  ", b"\t", b"\n ", b" \n", b"\n\n", b'\\"')):
            return None
    return count


def _outside_quotes(chunk: bytes, skeleton: bytes, sep: bytes) -> bytes:
    """The skeleton less what is quoted; empty if a quote opens inside a cell or spans lines."""
    text = np.frombuffer(chunk, dtype=np.uint8)
    opening = np.flatnonzero(text == _QUOTE)[::2]
    marks = np.frombuffer(skeleton, dtype=np.uint8)
    is_quote = marks == _QUOTE
    inside = np.logical_xor.accumulate(is_quote)
    if not np.isin(text[opening - 1], (ord(sep), _NEWLINE, _QUOTE)).all() or (marks[inside] == _NEWLINE).any():
        return b""
    return marks[~inside & ~is_quote].tobytes()


def rewritten_grid(records: Iterable[Record], header: Header, sep: str, messages: Messages) -> Grid:
    """Check each record against the header, and drop the empty rows and footnotes at the end."""
    width = len(header.names)
    needed = max((index + 1 for index, name in enumerate(header.names) if name), default=0)
    out, lines = io.BytesIO(), array("q")
    tail: deque[tuple[int, list[str]]] = deque(maxlen=TAIL_ROWS)
    footnotes: list[tuple[Record, int]] = []
    uneven = ""
    try:
        for record in records:
            cells = record.cells
            is_blank = not any(map(str.strip, cells))
            if is_blank and footnotes:
                continue
            if len(cells) == 1 < needed and _is_remark(cells[0]) and len(footnotes) < _MOST_FOOTNOTES:
                footnotes.append((record, len(lines) + 1))
                continue
            if footnotes:  # data follow, so those lines were no footnotes
                raise _misfit(*footnotes[0], header)
            if not is_blank and (len(cells) < needed or any(map(str.strip, cells[width:]))):
                raise _misfit(record, len(lines) + 1, header)
            if len(cells) != header.width and not is_blank and not cells[needed - 1].strip():
                uneven = uneven or f"Line {record.line} (data row {len(lines) + 1})"
            # Written again with tabs and one width, quoted only where a cell needs it.
            row = "\t".join(cells := (cells + [""] * width)[:width] if len(cells) != width else cells)
            if '"' in row or "\n" in row or "\r" in row or row.count("\t") >= width:
                _check_spanning(record, len(lines) + 1, sep, messages)
                row = "\t".join('"' + cell.replace('"', '""') + '"' for cell in cells)
            out.write(row.encode() + b"\n")
            lines.append(record.line)
            if not is_blank:
                tail.append((len(lines) - 1, cells))
    except UnclosedQuote as error:
        raise UnclosedQuote(error.line, len(lines) + 1) from None
    kept = tail[-1][0] + 1 if tail else 0
    if uneven:
        messages.warn(
            f"{uneven} ends with more or fewer separators than the other rows. "
            "Check that its values stand in the right columns."
        )
    if footnotes:
        if not kept:
            raise _misfit(*footnotes[0], header)
        first = footnotes[0][0]
        messages.warn(
            f"Left out {counted(len(footnotes), 'line')} of text below the table, "
            f"from line {first.line}: {quoted(first.cells[0])}."
        )
    return Grid(out.getvalue(), 0, "\t", width, lines[:kept], dict(tail))


def _is_remark(text: str) -> bool:
    """A lone number or word is more likely a row that was cut short."""
    return text.startswith("#") or (" " in text.strip() and not is_number(text))


def _misfit(record: Record, row: int, header: Header) -> DataError:
    if len(record.cells) > len(header.names):
        advice = "A cell that holds the separator needs quotation marks."
    else:
        advice = "A missing value needs an empty cell or NA."
    if row == 1:
        advice += " If the header or the separator is wrong, give --skip or --sep."
    return DataError(
        f"There {'is' if len(record.cells) == 1 else 'are'} {counted(len(record.cells), 'cell')} on line "
        f"{record.line} (data row {row}), but the header on line {header.record.line} calls for "
        f"{len(header.names)}. {advice}"
    )


def _check_spanning(record: Record, row: int, sep: str, messages: Messages) -> None:
    """Two stray quotation marks swallow the rows between them, and the width may still fit."""
    enough = len(record.cells) - 1
    if sep.strip(" ") and any("\n" in cell and cell.count(sep) >= enough for cell in record.cells):
        messages.warn(
            f"A quoted cell on line {record.line} (data row {row}) runs over several lines that look "
            "like rows. If a quotation mark is astray, those rows are lost."
        )
