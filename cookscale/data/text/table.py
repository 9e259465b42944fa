"""A table read from a grid of text: numbers natively where that is safe, the rest as text."""

import io
from collections.abc import Collection, Mapping
from functools import cache, cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from cookscale import limits
from cookscale.arrays import Floats, Integers
from cookscale.data.cell_types import missing
from cookscale.data.cell_types.dates import TIME_UNITS
from cookscale.data.cell_types.inference import TextColumn, Typed
from cookscale.data.cells import Cells
from cookscale.data.columns import Numbers
from cookscale.data.numbers import PLAIN, DecimalMark
from cookscale.data.summaries import Scanned, joined_texts, may_have_summaries
from cookscale.data.table import Table
from cookscale.data.text.grid import Grid
from cookscale.data.text.header import HeaderRow
from cookscale.errors import DataError, counted
from cookscale.messages import Messages
from cookscale.numerics.workers import in_threads

_CHUNK_CELLS = 2**17
_SMALL_BYTES = 2**20
_FEW_ROWS = 10_000
_HEADER_WITNESSES = 2


@cache
def _parser_is_exact() -> bool:
    """Older versions of pandas keep 17 digits by default, and count leading zeros among them."""
    text = "0.000000000000000000123"
    return bool(pd.read_csv(io.StringIO(text), header=None).iloc[0, 0] == float(text))


class GridTable(Table):
    """The rows of a text file, whose bytes are `source`, or else of a sheet.

    `sheet_times` has the columns of a sheet that hold times, and whether each also has plain numbers.
    """

    def __init__(
        self,
        grid: Grid,
        header: HeaderRow,
        decimal: DecimalMark,
        na: tuple[str, ...],
        messages: Messages,
        source: bytes = b"",
        sheet_times: Mapping[int, bool] = {},
    ) -> None:
        if not grid.lines:
            raise DataError("The input has a header but no data rows.")
        super().__init__(filter(None, header.names), len(grid.lines), na, messages)
        self._grid, self._decimal, self._source, self._sheet_times = grid, decimal, source, sheet_times
        self._sample = header.sample
        self._indices = [index for index, name in enumerate(header.names) if name]
        if header.has_row_names and "X" not in self.names:  # read.csv's name for them
            self._addressable, self._indices = (*self.names, "X"), [*self._indices, 0]
        self._numbers: dict[int, Floats] = {}
        self._cells: dict[int, Cells] = {}
        self._spellings: dict[int, set[str] | None] = {}

    def load(self, wanted: Collection[str], as_labels: Collection[str]) -> None:
        """Read in one pass the columns that are likely to be used."""
        named = list(zip(self._indices, self._addressable, strict=True))
        labels = {index for index, name in named if name in as_labels}
        self._read({index for index, name in named if name in wanted} - labels, labels)

    def place(self, row: int) -> str:
        """Warnings give places and are copied into documents, so a sheet is not named."""
        line = self._grid.lines[row]
        return f"line {line} (data row {row + 1})" if self._source else f"row {line} of the sheet (data row {row + 1})"

    def written(self, name: str) -> Cells:
        """The cells as they stand, since tidying a million distinct numbers is slow."""
        index = self._indices[self._position(name)]
        if index not in self._cells:
            self._read(set(), {index})
        return self._cells[index]

    def _index_in_use(self, position: int) -> int:
        index, name = self._indices[position], self._addressable[position]
        if index in self._sheet_times:
            if self._sheet_times[index]:
                said = f"Column '{name}' has times, which are read as seconds, beside plain numbers."
                self._messages.doubt(name, f"{said} Give all its cells one format.")
            self._messages.notice(f"Read column '{name}' as {TIME_UNITS[None]}.")
        return index

    def _ready(self, position: int) -> Typed | None:
        index = self._index_in_use(position)
        if index not in self._spellings and index not in self._cells:
            self._read({index}, set())
        if index not in self._numbers:
            return None
        spellings = self._spellings[index] or ()
        if "" in spellings and missing.heads_groups(~np.isnan(self._numbers[index]), self.n_rows < _FEW_ROWS):
            return None
        missing.report_missing(self._addressable[position], spellings, self._na, self._messages)
        return Typed(Numbers(self._numbers[index]))

    def _text(self, position: int) -> TextColumn:
        index = self._index_in_use(position)
        if index not in self._cells:
            self._read(set(), {index})
        self._refuse_repeated_header(index)
        name, cells = self._addressable[position], self._cells[index]
        return TextColumn(
            name,
            cells,
            self._decimal,
            self._na,
            self.place,
            self._messages,
            is_sheet=not self._source,
            source=self._source,
        )

    @cached_property
    def _has_long_zeros(self) -> bool:
        """Whether there may be a number that the parser would cut short."""
        return not _parser_is_exact() and b"000000" in self._grid.data

    def _missing_spellings(self, index: int) -> set[str] | None:
        """How the sample spells missing values, if the rest of it is plain numbers; else None."""
        texts = {row[index].strip() for row in self._sample if index < len(row)}
        spellings = texts & (missing.AMONG_NUMBERS - missing.DASHES | {*self._na})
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

        parts = self._grid.parts()
        # The parser lets go of the interpreter's lock.
        done = fill(parts[0]) if len(parts) == 1 else sum(in_threads(fill, parts, len(parts)))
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
            "chunksize": max(_CHUNK_CELLS // grid.width, 1_024),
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

    def _scan(self, wanted: Collection[str]) -> Scanned:
        # Row names count, since they may hold the label.
        every = {0, *self._indices}
        if len(self._grid.data) > _SMALL_BYTES:
            words, start = self._grid.data, self._grid.start
            if every <= self._numbers.keys() | self._cells.keys():  # the distinct cells are quicker to search
                words, start = joined_texts(self._cells.values()), 0
            if not may_have_summaries(words, start, list(self._numbers.values())):
                return Scanned({}, {})
        self._read(every - self._spellings.keys() - self._cells.keys(), set())
        self._read(set(), every - self._numbers.keys() - self._cells.keys())
        texts = {index: cells for index, cells in self._cells.items() if index not in self._numbers}
        return Scanned(dict(self._numbers), texts, self._decimal)

    def _refuse_repeated_header(self, index: int) -> None:
        """A column may have a level of its own name, so the other columns must agree."""
        names = dict(zip(self._indices, self.names, strict=False))
        if index not in names or len(names) < 2 or not len(rows := self._rows_with(index, names[index])):
            return
        for other in [other for other in names if other != index][:_HEADER_WITNESSES]:
            if other not in self._cells:
                self._read(set(), {other})
            if not len(rows := np.intersect1d(rows, self._rows_with(other, names[other]))):
                return
        more = f", and {counted(len(rows) - 1, 'more time')} below" if len(rows) > 1 else ""
        raise DataError(
            f"The header is repeated on {self.place(int(rows[0]))}{more}, as when files are joined. "
            "Keep only the first."
        )

    def _rows_with(self, index: int, name: str) -> Integers:
        cells = self._cells[index]
        # A joined file brings its byte order mark along, and that keeps the quotes from being removed.
        return cells.rows(np.array([text.strip('\ufeff" ') == name for text in cells.texts], dtype=bool))
