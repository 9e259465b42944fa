"""A table read from a grid of text: numbers natively where that is safe, the rest as text."""

import io
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from cookscale import limits
from cookscale.arrays import Floats
from cookscale.data import missing
from cookscale.data.cells import Cells, quoted
from cookscale.data.columns import Numbers
from cookscale.data.grid import Grid
from cookscale.data.header import Header
from cookscale.data.inference import TextColumn, Typed
from cookscale.data.levels import is_summary
from cookscale.data.numbers import PLAIN, DecimalMark
from cookscale.data.table import Table
from cookscale.errors import DataError
from cookscale.messages import Messages

_CHUNK_CELLS = 2**17
_SMALL_BYTES = 2**20


@cache
def _parser_is_exact() -> bool:
    """Older versions of pandas keep 17 digits by default, and count leading zeros among them."""
    text = "0.000000000000000000123"
    return bool(pd.read_csv(io.StringIO(text), header=None).iloc[0, 0] == float(text))


class TextTable(Table):
    """`line` is how a person refers to a line of the source, with {} for its number."""

    def __init__(
        self,
        grid: Grid,
        header: Header,
        decimal: DecimalMark,
        na: tuple[str, ...],
        messages: Messages,
        line: str = "line {}",
    ) -> None:
        if not grid.lines:
            raise DataError("The input has a header but no data rows.")
        super().__init__(filter(None, header.names), len(grid.lines), na, messages)
        self._grid, self._decimal, self._line = grid, decimal, line
        self._sample = header.sample
        self._indices = [index for index, name in enumerate(header.names) if name]
        if header.has_row_names and "X" not in self.names:  # read.csv's name for them
            self._addressable, self._indices = (*self.names, "X"), [*self._indices, 0]
        self._numbers: dict[int, Floats] = {}
        self._cells: dict[int, Cells] = {}
        self._spellings: dict[int, set[str] | None] = {}
        self._check_summary_row()

    def load(self, wanted: Collection[str] | None, as_labels: Collection[str]) -> None:
        """Read in one pass the columns that are likely to be used."""
        named = list(zip(self._indices, self._addressable, strict=True))
        labels = {index for index, name in named if name in as_labels}
        self._read(
            {index for index, name in named if name in (self.names if wanted is None else wanted)} - labels, labels
        )

    def place(self, row: int) -> str:
        return f"{self._line.replace('{}', str(self._grid.lines[row]), 1)} (data row {row + 1})"

    def _ready(self, position: int) -> Typed | None:
        index = self._indices[position]
        if index not in self._spellings and index not in self._cells:
            self._read({index}, set())
        if index not in self._numbers:
            return None
        missing.report_missing(self._addressable[position], self._spellings[index] or (), self._na, self._messages)
        return Typed(Numbers(self._numbers[index]))

    def _text(self, position: int) -> TextColumn:
        index = self._indices[position]
        if index not in self._cells:
            self._read(set(), {index})
        name = self._addressable[position]
        return TextColumn(name, self._cells[index], self._decimal, self._na, self.place, self._messages)

    @cached_property
    def _has_long_zeros(self) -> bool:
        """Whether there may be a number that the parser would cut short."""
        return not _parser_is_exact() and b"000000" in self._grid.data

    def _missing_spellings(self, index: int) -> set[str] | None:
        """How the sample spells missing values, if the rest of it is plain numbers; else None."""
        texts = {row[index].strip() for row in self._sample if index < len(row)}
        spellings = texts & (missing.AMONG_NUMBERS | {*self._na})
        are_numbers = texts > spellings and all(map(PLAIN[self._decimal.mark or "."].fullmatch, texts - spellings))
        return spellings if are_numbers or texts <= missing.PLAIN else None

    def _read(self, typed: set[int], as_text: set[int]) -> None:
        """One pass over the grid. A column that is not numbers throughout is left for another."""
        self._spellings |= {index: self._missing_spellings(index) for index in typed}
        numeric = {index for index in typed if self._spellings[index] is not None}
        # pandas' exact conversion takes a point as well as a comma, and would misread 1.234.
        if self._decimal.mark == "," and self._has_long_zeros:
            numeric = set()
        as_text = as_text | (typed - numeric)
        if not numeric and not as_text:
            return
        try:
            self._fill(numeric, as_text)
        except OverflowError:
            # Some versions of pandas fail on a whole number of hundreds of digits.
            self._fill(set(), numeric | as_text)

    def _fill(self, numeric: set[int], as_text: set[int]) -> None:
        limits.require_memory(self.n_rows * (len(numeric) + 2 * len(as_text)), "Reading the columns")
        numbers = {index: np.empty(self.n_rows) for index in numeric}
        texts = {index: np.empty(self.n_rows, dtype=object) for index in as_text}
        # While the decimal mark is unknown, 1.234 may be a whole number.
        safe_kinds = "iuf" if self._decimal.mark else "iu"
        mistyped: set[int] = set()

        def fill(part: tuple[int, int, int]) -> int:
            start, first, count = part
            done = first
            for chunk in self._chunks(start, count, numeric, as_text):
                rows = slice(done, done := done + len(chunk))
                for index, series in chunk.items():
                    if index in texts:
                        texts[index][rows] = series.to_numpy()
                    elif index in numbers and series.dtype.kind in safe_kinds:
                        numbers[index][rows] = series.to_numpy()
                    else:
                        mistyped.add(cast(int, index))
            return done - first

        if len(parts := self._grid.parts()) == 1:
            done = fill(parts[0])
        else:
            with ThreadPoolExecutor(len(parts)) as pool:  # the parser lets go of the interpreter's lock
                done = sum(pool.map(fill, parts))
        if done != self.n_rows:
            raise DataError(f"Only {done:,} of {self.n_rows:,} rows could be read. Check the quotation marks.")
        self._numbers |= {index: values for index, values in numbers.items() if index not in mistyped}
        for index in as_text:
            self._cells[index] = Cells.of(texts.pop(index))

    def _chunks(self, start: int, count: int, numeric: set[int], as_text: set[int]) -> Any:
        grid = self._grid
        stream = io.BytesIO(grid.data)
        stream.seek(start)
        na = {index: [*missing.PLAIN, *self._na, *(self._spellings[index] or ())] for index in numeric}
        settings: dict[str, Any] = {
            "sep": grid.sep,
            "header": None,
            "names": range(grid.width),
            "index_col": False,
            "usecols": sorted(numeric | as_text),
            "dtype": dict.fromkeys(as_text, object),
            "na_values": na | {index: [] for index in as_text},
            "keep_default_na": False,
            "skip_blank_lines": False,
            "decimal": self._decimal.mark or ".",
            "nrows": count,
            "chunksize": max(_CHUNK_CELLS // grid.width, 256),
            "low_memory": False,
        }
        worth_it = len(grid.data) < _SMALL_BYTES or self._has_long_zeros
        if worth_it and self._decimal.mark != "," and not _parser_is_exact():
            settings["float_precision"] = "round_trip"
        try:
            with pd.read_csv(stream, **settings) as reader:
                yield from reader
        except ValueError as error:
            raise DataError(f"The rows cannot be read: {error}") from None

    def _check_summary_row(self) -> None:
        first = next((cell.strip() for cell in self._grid.last_row if cell.strip()), "")
        if is_summary(first):
            earlier = self._sample[: self.n_rows - 1]
            if not any(first in row for row in earlier):
                self._messages.warn(
                    f"The last row, {self.place(self.n_rows - 1)}, is labelled {quoted(first)} but is read "
                    "as data. If it sums up the others, remove it."
                )
