"""A table whose columns are typed when they are used, so that only those can raise or warn."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from cookscale.arrays import Integers
from cookscale.data.columns import Categories, Column, Numbers
from cookscale.data.dates import TimeKind
from cookscale.data.inference import TextColumn, Typed
from cookscale.data.missing import given_numbers
from cookscale.errors import DataError, suggestion
from cookscale.messages import Messages


class Table(ABC):
    """Named columns of `n_rows` rows, counted from 0."""

    date_order: str | None = None  # of day and month in text, if the user gave it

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

    def is_time(self, name: str) -> TimeKind | None:
        """Whether the column's numbers are days ("date") or seconds ("datetime") since 1970."""
        return self._typed(name, as_factor=(name, False) not in self._columns).time

    def row_labels(self, rows: Integers) -> np.ndarray:
        """What the results call these rows."""
        return np.asarray(rows, dtype=np.int64) + 1

    def place(self, row: int) -> str:
        """Where a person finds this row."""
        return f"data row {row + 1}"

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
            typed = self._ready(position) or self._text(position).typed(as_factor, self.date_order)
            if self._na and isinstance(typed.column, Numbers) and not typed.time:
                values = typed.column.values
                typed = Typed(Numbers(np.where(np.isin(values, given_numbers(self._na)), np.nan, values)))
            self._columns[name, as_factor] = typed
        return self._columns[name, as_factor]

    def _position(self, name: str) -> int:
        count = self._addressable.count(name)
        if count == 0:
            raise DataError(f"There is no column '{name}'. {suggestion(name, self.names, 'columns')}")
        if count > 1:
            raise DataError(f"{count} columns are named '{name}'. Rename all but one of them.")
        return self._addressable.index(name)
