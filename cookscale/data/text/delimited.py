"""Reading text: detect its dialect and header, then check every row."""

import re
from collections.abc import Iterable
from itertools import islice

from cookscale.data.numbers import DecimalMark
from cookscale.data.options import SEPARATOR_NAMES, ReadOptions
from cookscale.data.text.aligned import aligned_records
from cookscale.data.text.dialect import ONE_COLUMN, detect_decimal, detect_separator, sample_records
from cookscale.data.text.grid import Grid, rewritten_grid, tidy_grid
from cookscale.data.text.header import SAMPLE_LINES, HeaderRow, header_position, read_header
from cookscale.data.text.records import TextRecord, is_rule, split_records
from cookscale.data.text.table import GridTable
from cookscale.messages import Messages

_SEP_LINE = re.compile(rb'"?sep=([\t !#-*,/:-@\[-`{-~])"?[,;\t ]*\n', re.IGNORECASE)
_BLANK_LINES = re.compile(rb"(?:[ ]*\n)*")
_SAMPLE_BYTES = 2**20


def read_delimited(data: bytes, options: ReadOptions, messages: Messages) -> GridTable:
    """`data` is UTF-8 with plain newlines."""
    start, sep = _after_lines(data, 0, options.skip or 0), options.sep
    if declared := _SEP_LINE.match(data) or _SEP_LINE.match(data, start):
        start, sep = max(start, declared.end()), sep or declared[1].decode()
    if blank := _BLANK_LINES.match(data, start):
        start = blank.end()
    first_line = data.count(b"\n", 0, start) + 1
    sample = data[start : _sample_end(data, start)].decode()
    if sep is None:
        sep = detect_separator(sample)
        if sep not in (",", ONE_COLUMN):
            messages.notice(f"Read the columns as separated by {SEPARATOR_NAMES[sep]}s; --sep overrides this.")

    guess = options.skip is None
    records = sample_records(sample, sep, first_line)
    if not records:
        records = list(islice(split_records(data[start:].decode(), sep, first_line), SAMPLE_LINES))
    aligned = _aligned(data, records, guess, messages) if sep == " " else None
    if aligned:
        header = read_header(aligned[:SAMPLE_LINES], False, "line", options.na, messages)
        grid = rewritten_grid((record for record in aligned if record.line > header.last.line), header, sep, messages)
    else:
        header = read_header(records, guess, "line", options.na, messages)
        grid = _grid(data, sep, header, sample, messages)
    given = options.decimal
    decimal = DecimalMark(given, "given") if given else detect_decimal(header.sample, sep, messages)
    return GridTable(grid, header, decimal, options.na, messages, source=data)


def _grid(data: bytes, sep: str, header: HeaderRow, sample: str, messages: Messages) -> Grid:
    header_end = header.last.line + sum(cell.count("\n") for cell in header.last.cells)
    start = _after_lines(data, 0, header_end)
    has_rules = any(map(is_rule, sample.split("\n")))
    if not has_rules and (grid := tidy_grid(data, start, header_end + 1, sep, header)):
        return grid
    records: Iterable[TextRecord] = split_records(data[start:].decode(), sep, header_end + 1)
    return rewritten_grid(records, header, sep, messages)


def _aligned(data: bytes, records: list[TextRecord], guess: bool, messages: Messages) -> list[TextRecord] | None:
    """The records cut by position, if splitting at spaces does not fit the header and that does."""
    if not records:
        return None
    position = header_position(records) if guess else 0
    if len({len(record.cells) for record in records[position:]}) == 1:
        return None
    line = records[position].line
    aligned = aligned_records(data[_after_lines(data, 0, line - 1) :].decode(), line)
    if aligned:
        messages.notice(f"Read the columns by their positions under the header on line {line}.")
    return aligned


def _after_lines(data: bytes, start: int, count: int) -> int:
    for _ in range(count):
        start = data.find(b"\n", start) + 1
        if not start:
            return len(data)
    return start


def _sample_end(data: bytes, start: int) -> int:
    end = _after_lines(data, start, SAMPLE_LINES)
    if end - start > _SAMPLE_BYTES:
        return max(_after_lines(data, start, 5), data.rfind(b"\n", start, start + _SAMPLE_BYTES) + 1)
    return end
