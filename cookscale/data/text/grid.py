"""Rows of equal width, ready for pandas' parser: a tidy file as it is, any other written out again."""

import io
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cookscale.data.numbers import is_number
from cookscale.data.text.header import HeaderRow
from cookscale.data.text.records import TextRecord, UnclosedQuote
from cookscale.errors import DataError, counted
from cookscale.messages import Messages

_WORTH_HALVING_BYTES = 2**22
_CHUNK_BYTES = 2**20
_QUOTE, _NEWLINE = ord('"'), ord("\n")
_MOST_FOOTNOTES = 20


@dataclass(frozen=True)
class Grid:
    """Rows of `width` cells from byte `start` of `data`. `lines` holds each row's line in the source."""

    data: bytes
    start: int
    sep: str
    width: int
    lines: Sequence[int]
    middle: tuple[int, int] | None = None  # the first byte and number of a row about halfway down a large grid

    def parts(self) -> list[tuple[int, int, int]]:
        """Runs that can be parsed apart, as first byte, first row and rows."""
        if self.middle is None:
            return [(self.start, 0, len(self.lines))]
        byte, row = self.middle
        return [(self.start, 0, row), (byte, row, len(self.lines) - row)]


def tidy_grid(data: bytes, start: int, first_line: int, sep: str, header: HeaderRow) -> Grid | None:
    """The rows as they stand, if every line is one row of the usual width."""
    if header.width == 1:
        sep = ","
    mark = sep.encode()
    end = len(data)
    while end > start and not data[(last := data.rfind(b"\n", start, end - 1) + 1 or start) : end].strip(
        b" \t\n" + mark
    ):
        end = last
    n_rows, position, middle = 0, start, None
    while position < end:
        if not middle and end - start >= _WORTH_HALVING_BYTES and 2 * position >= start + end:
            middle = position, n_rows
        stop = data.find(b"\n", position + _CHUNK_BYTES, end) + 1 or end
        chunk = data[position:stop]
        count = _count_tidy(chunk if chunk.endswith(b"\n") else chunk + b"\n", mark, header)
        if count is None:
            return None
        n_rows, position = n_rows + count, stop
    if not n_rows:
        return None
    return Grid(data, start, sep, header.width, range(first_line, first_line + n_rows), middle)


def _count_tidy(chunk: bytes, sep: bytes, header: HeaderRow) -> int | None:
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


def rewritten_grid(records: Iterable[TextRecord], header: HeaderRow, sep: str, messages: Messages) -> Grid:
    """Check each record against the header, and drop the empty rows and footnotes at the end."""
    width = len(header.names)
    needed = max((index + 1 for index, name in enumerate(header.names) if name), default=0)
    out, lines = io.BytesIO(), array("q")
    footnotes: list[tuple[TextRecord, int]] = []
    kept = 0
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
                messages.doubt(
                    "lines",
                    f"Line {record.line} (data row {len(lines) + 1}) ends with more or fewer separators than the "
                    "other rows, so its values may have slipped into the wrong columns.",
                    "If they have not",
                )
            # Written again with tabs and one width, quoted only where a cell needs it.
            row = "\t".join(cells := (cells + [""] * width)[:width] if len(cells) != width else cells)
            if '"' in row or "\n" in row or "\r" in row or row.count("\t") >= width:
                _check_spanning(record, len(lines) + 1, sep, messages)
                row = "\t".join('"' + cell.replace('"', '""') + '"' for cell in cells)
            out.write(row.encode() + b"\n")
            lines.append(record.line)
            if not is_blank:
                kept = len(lines)
    except UnclosedQuote as error:
        raise UnclosedQuote(error.line, len(lines) + 1) from None
    if footnotes:
        if not kept:
            raise _misfit(*footnotes[0], header)
        first = footnotes[0][0].line
        messages.warn(f"Left out {counted(len(footnotes), 'line')} of text below the table, from line {first}.")
    return Grid(out.getvalue(), 0, "\t", width, lines[:kept])


def _is_remark(text: str) -> bool:
    """A lone number or word is more likely a row that was cut short."""
    return text.startswith("#") or (" " in text.strip() and not is_number(text))


def _misfit(record: TextRecord, row: int, header: HeaderRow) -> DataError:
    if any("\n" in cell for cell in record.cells):
        advice = "A quoted cell there runs over several lines: look for a stray quotation mark."
    elif len(record.cells) > len(header.names):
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


def _check_spanning(record: TextRecord, row: int, sep: str, messages: Messages) -> None:
    """Two stray quotation marks swallow the rows between them, and the width may still fit."""
    if not sep or not any("\n" in cell for cell in record.cells):
        return
    first, *later = [line for line in sep.join(record.cells).split("\n") if line.strip()] or [""]
    widths = [len(line.split(sep.strip(" ") or None)) for line in later]
    # Prose has a space after its commas, and seldom a row's count of them.
    like_rows = sum(
        width >= len(record.cells) and (width == len(record.cells) or f"{sep} " not in line)
        for width, line in zip(widths, later, strict=True)
    )
    if 2 * like_rows > len(later) and len(first.split(sep.strip(" ") or None)) >= len(record.cells):
        messages.doubt(
            "lines",
            f"A quotation mark on line {record.line} (data row {row}) is closed only {counted(len(later), 'line')} "
            "later, and those lines look like rows. Remove the stray mark.",
            "If they are one cell",
        )
