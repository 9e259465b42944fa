"""A table whose columns are typed when they are used, so that only those can raise or warn."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from cookscale.arrays import Integers, take_rows
from cookscale.data.cell_types.dates import TimeKind
from cookscale.data.cell_types.inference import TextColumn, Typed
from cookscale.data.cell_types.missing import given_numbers, without_given
from cookscale.data.cells import Cells, quoted
from cookscale.data.columns import Categories, Column, Numbers
from cookscale.data.summaries import Scanned, summary_rows
from cookscale.errors import DataError, counted, listing, suggestion
from cookscale.messages import Messages

_PLAIN_NAME = re.compile(r"(?![\d_])[\w.]+")


class Table(ABC):
    """Named columns of `n_rows` rows, counted from 0."""

    date_order: str | None = None  # of day and month in text, if the user gave it
    latest_years: Mapping[str, int] = {}  # that two digits can mean, by column
    checksum: str | None = None  # of its file, if that was asked for

    def __init__(self, names: Iterable[str], n_rows: int, na: tuple[str, ...], messages: Messages) -> None:
        self.names = tuple(names)
        self._addressable = self.names  # these, and then any that only their own name reaches
        self.n_rows = n_rows
        self._na = na
        self._messages = messages
        self._columns: dict[tuple[str, bool], Typed] = {}
        self._labels: dict[str, Categories] = {}

    def column(self, name: str, *, as_factor: bool = False) -> Column:
        """The typed column. With `as_factor`, a mix of numbers and words is text, not an error."""
        return self._typed(name, as_factor).column

    def labels(self, name: str) -> Categories:
        """Each cell's own text, with the levels in no particular order."""
        if name not in self._labels:
            self._labels[name] = self._text(self._position(name)).labels()
        return self._labels[name]

    def written(self, name: str) -> Cells | None:
        """A numeric column's own text; None if that can tell no more than the numbers do."""
        return self._text(self._position(name)).written()

    def has(self, name: str) -> bool:
        return name in self._addressable

    def no_column(self, name: str) -> str:
        """What to tell someone who asked for a column that is not there."""
        hint = suggestion(name, self.names, "columns")
        meant = [other for other in self.names if hint.endswith(f"'{other}'?")] or self.names[:12]
        if awkward := [other for other in meant if not _PLAIN_NAME.fullmatch(other)]:
            hint += f" In a formula or --subset, such a name takes backticks: `{awkward[0]}`."
        return f"There is no column '{name}'. {hint}"

    def is_time(self, name: str) -> TimeKind | None:
        """Whether the column's numbers are days ("date") or seconds ("datetime") since 1970."""
        return self._typed(name, as_factor=(name, False) not in self._columns).time

    def row_labels(self, rows: Integers) -> np.ndarray:
        """What the results call these rows."""
        return np.asarray(rows, dtype=np.int64) + 1

    def place(self, row: int) -> str:
        """Where a person finds this row."""
        return f"data row {row + 1}"

    def repeated(self, rows: Integers) -> "Table":
        """A view whose row i is this table's row rows[i], and keeps that row's label and place."""
        return _RepeatedTable(self, np.asarray(rows, dtype=np.intp))

    def origin(self) -> tuple["Table", Integers]:
        """The table that was read, and this one's rows in it."""
        return self, np.arange(self.n_rows)

    def without_summaries(self, wanted: Collection[str]) -> "Table":
        """This table, or a view of it without the rows that sum up the others. `wanted` are the columns to be used."""
        if "totals" in self._messages.accepted:
            return self
        if not (found := summary_rows(self._scan(wanted), given_numbers(self._na), self.place, self._messages)):
            return self
        self._messages.notice(
            f"Left out {counted(len(found), 'row')} of totals or other summaries: "
            f"{listing([f'{quoted(found[row])} on {self.place(row)}' for row in sorted(found)], 3)}. "
            "--accept totals reads every row as data."
        )
        return _PartTable(self, np.delete(np.arange(self.n_rows), list(found)))

    def _scan(self, wanted: Collection[str]) -> Scanned:
        """The columns to search for summaries: all of them, unless the table is large and shows no sign of any."""
        return Scanned({}, {})

    @abstractmethod
    def _ready(self, position: int) -> Typed | None:
        """The column, if its type is known without looking at its text."""

    @abstractmethod
    def _text(self, position: int) -> TextColumn:
        """The column's cells as text."""

    def _typed(self, name: str, as_factor: bool) -> Typed:
        if (name, False) in self._columns:
            return self._columns[name, False]
        if (name, as_factor) not in self._columns:
            position = self._position(name)
            latest_year = self.latest_years.get(name)
            typed = self._ready(position) or self._text(position).typed(as_factor, self.date_order, latest_year)
            if self._na and isinstance(typed.column, Numbers) and not typed.time:
                typed = Typed(without_given(typed.column, self._na))
            self._columns[name, as_factor] = typed
        return self._columns[name, as_factor]

    def _position(self, name: str) -> int:
        count = self._addressable.count(name)
        if count == 0:
            raise DataError(self.no_column(name))
        if count > 1:
            raise DataError(f"{count} columns are named '{name}'. Rename all but one of them.")
        return self._addressable.index(name)


class _PartTable(Table):
    """Some rows of a table, with their labels and places. The other rows have no say in a column's type."""

    def __init__(self, original: Table, rows: Integers) -> None:
        super().__init__(original.names, len(rows), original._na, original._messages)
        self._original, self._rows = original, rows
        self._addressable = original._addressable
        self.date_order, self.latest_years = original.date_order, original.latest_years
        self.checksum = original.checksum

    def written(self, name: str) -> Cells | None:
        cells = self._original.written(name)
        return None if cells is None else take_rows(cells, self._rows)

    def origin(self) -> tuple[Table, Integers]:
        table, rows = self._original.origin()
        return table, rows[self._rows]

    def no_column(self, name: str) -> str:
        return self._original.no_column(name)

    def row_labels(self, rows: Integers) -> np.ndarray:
        return self._original.row_labels(self._rows[np.asarray(rows, dtype=np.intp)])

    def place(self, row: int) -> str:
        return self._original.place(int(self._rows[row]))

    def _ready(self, position: int) -> Typed | None:
        typed = self._original._ready(position)
        return typed and replace(typed, column=take_rows(typed.column, self._rows))

    def _text(self, position: int) -> TextColumn:
        text = self._original._text(position)
        cells = Cells.of(np.array([*text.cells.texts, None], dtype=object)[text.cells.codes[self._rows]])
        return replace(text, cells=cells, place=self.place)


class _RepeatedTable(_PartTable):
    """The original types each column, so that what it says of a cell holds for the file as written."""

    def labels(self, name: str) -> Categories:
        return take_rows(self._original.labels(name), self._rows)

    def is_time(self, name: str) -> TimeKind | None:
        return self._original.is_time(name)

    def _typed(self, name: str, as_factor: bool) -> Typed:
        if (name, as_factor) not in self._columns:
            typed = self._original._typed(name, as_factor)
            self._columns[name, as_factor] = replace(typed, column=take_rows(typed.column, self._rows))
        return self._columns[name, as_factor]
