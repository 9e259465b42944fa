"""Tables whose columns come with types: a DataFrame, or a file read into one."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from cookscale.arrays import Integers
from cookscale.data.binary.arrow import dictionary_as_categorical
from cookscale.data.cell_types import levels
from cookscale.data.cell_types.dates import SECONDS_A_DAY
from cookscale.data.cell_types.inference import TextColumn, Typed
from cookscale.data.cell_types.missing import given_numbers
from cookscale.data.cells import Cells, cell_text
from cookscale.data.columns import Categories, Logicals, Numbers
from cookscale.data.numbers import LONG_NUMBER, DecimalMark
from cookscale.data.table import Table
from cookscale.errors import DataError
from cookscale.messages import Messages

_NUMERIC_OBJECTS = ("integer", "floating", "mixed-integer-float", "decimal")


class StoredTable(Table):
    """`fetch` gives the column at a position as a Series."""

    def __init__(
        self,
        names: Iterable[str],
        n_rows: int,
        fetch: Callable[[int], pd.Series],
        na: tuple[str, ...],
        messages: Messages,
    ) -> None:
        super().__init__(names, n_rows, na, messages)
        self._fetch = fetch

    def written(self, name: str) -> Cells | None:
        series = self._fetch(self._position(name))
        if series.dtype.kind in "iuf" and not (np.abs(_floats(series)) >= LONG_NUMBER).any():
            return None
        return super().written(name)

    def _ready(self, position: int) -> Typed | None:
        series, name = self._fetch(position), self.names[position]
        if isinstance(series.dtype, pd.CategoricalDtype):
            return Typed(self._factor(series, name))
        kind = series.dtype.kind
        held = pd.api.types.infer_dtype(series) if kind == "O" else None
        if kind == "c" or held == "complex":
            raise DataError(f"Column '{name}' holds complex numbers, which cannot be modelled.")
        if kind == "b" or held == "boolean":
            return Typed(Logicals(_floats(series)))
        if kind in "iuf" or held in _NUMERIC_OBJECTS:
            return Typed(Numbers(_floats(series), _is_single(series)))
        if kind == "M":
            return self._times(series, name)
        if kind == "m" or held == "timedelta":
            return self._durations(series, name)
        return None

    def _text(self, position: int) -> TextColumn:
        series, name = self._fetch(position), self.names[position]
        try:
            codes, distinct = pd.factorize(series)
        except (TypeError, NotImplementedError):
            raise DataError(f"Column '{name}' holds lists or other nested values.") from None
        # Iterating an Index would widen float32, and 0.1 would read 0.10000000149.
        values: Any = distinct.to_numpy(dtype=np.float32) if _is_single(series) else distinct.tolist()
        stored = all(isinstance(value, str) for value in values)
        cells = Cells(codes, list(map(cell_text, values)))
        if not stored and len(set(cells.texts)) < len(cells.texts):
            cells = Cells.of(np.array([*cells.texts, None], dtype=object)[codes])
        decimal = DecimalMark(".", "usual" if stored else "given")
        return TextColumn(name, cells, decimal, self._na, self.place, self._messages, stored)

    def _factor(self, series: pd.Series, name: str) -> Categories:
        numbers = given_numbers(self._na)
        texts = [cell_text(level) for level in series.cat.categories]
        kept = [
            None if text in self._na or (isinstance(level, int | float) and level in numbers) else text
            for level, text in zip(series.cat.categories, texts, strict=True)
        ]
        if len(set(texts)) < len(texts):
            raise DataError(f"Column '{name}' has categories that read alike: {levels.twins(texts, str)}.")
        cells = Cells(series.cat.codes.to_numpy(np.intp), texts).renamed(kept)
        levels.check_words(name, cells.texts, self._messages)
        return Categories(cells.codes, tuple(cells.texts), bool(series.cat.ordered), order_is_stored=True)

    def _times(self, series: pd.Series, name: str) -> Typed:
        moments = pd.DatetimeIndex(series)
        local = moments.tz_localize(None)
        # pandas has no type for dates: a column of midnights stands for one.
        are_dates = bool((local.isna() | (local.normalize() == local)).all())
        instants = local if are_dates or moments.tz is None else moments.tz_convert(None)
        seconds = (instants.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        unit = "dates, in days" if are_dates else "times, in seconds"
        self._messages.notice(f"Read column '{name}' as {unit} since 1970.")
        if are_dates:
            return Typed(Numbers(seconds / SECONDS_A_DAY), "date")
        return Typed(Numbers(seconds), "datetime")

    def _durations(self, series: pd.Series, name: str) -> Typed:
        seconds = pd.TimedeltaIndex(series).to_numpy() / np.timedelta64(1, "s")
        in_days = not np.any(seconds % SECONDS_A_DAY > 0)
        self._messages.notice(f"Read column '{name}' as durations in {'days' if in_days else 'seconds'}.")
        return Typed(Numbers(seconds / SECONDS_A_DAY if in_days else seconds))


class FrameTable(StoredTable):
    """A DataFrame, whose own index labels its rows."""

    def __init__(self, frame: pd.DataFrame, na: tuple[str, ...], messages: Messages) -> None:
        names = [cell_text(name) for name in frame.columns]
        super().__init__(names, len(frame), lambda at: dictionary_as_categorical(frame.iloc[:, at]), na, messages)
        self._index = frame.index

    def row_labels(self, rows: Integers) -> np.ndarray:
        chosen = self._index.take(np.asarray(rows, dtype=np.intp))
        if isinstance(chosen, pd.MultiIndex):
            # Beside a missing part, whole numbers come out as floats, so each level is read on its own.
            parts = [
                np.array([*map(cell_text, level), "NA"], dtype=object)[codes]
                for level, codes in zip(chosen.levels, chosen.codes, strict=True)
            ]
            return np.array(list(map(":".join, zip(*parts, strict=True))), dtype=object)
        return chosen.to_numpy(dtype=object if chosen.dtype.kind in "Mm" else None)

    def place(self, row: int) -> str:
        label = self.row_labels(np.array([row]))[0] if isinstance(self._index, pd.MultiIndex) else self._index[row]
        return f"data row {row + 1} (index {cell_text(label)})"

    def no_column(self, name: str) -> str:
        if name in self._index.names:
            return f"There is no column '{name}': it is in the frame's index. Pass frame.reset_index() to use it."
        return super().no_column(name)


def _is_single(series: pd.Series) -> bool:
    return bool(getattr(series.dtype, "numpy_dtype", series.dtype) == np.float32)


def _floats(series: pd.Series) -> np.ndarray:
    if series.dtype == object:
        series = series.where(series.notna(), np.nan)
    try:
        return series.to_numpy(dtype=float, na_value=np.nan, copy=True)
    except OverflowError:
        raise DataError(f"Column '{series.name}' holds a number too large to compute with.") from None
