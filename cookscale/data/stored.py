"""Tables whose columns come with types: a DataFrame, or a file read into one."""

from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from cookscale.arrays import Floats, Integers
from cookscale.data.cell_types import levels
from cookscale.data.cell_types.dates import SECONDS_A_DAY, TIME_UNITS, TimeKind, clock_seconds
from cookscale.data.cell_types.inference import TextColumn, Typed
from cookscale.data.cell_types.missing import given_numbers
from cookscale.data.cells import Cells, cell_text
from cookscale.data.columns import Categories, Logicals, Numbers
from cookscale.data.numbers import LONG_NUMBER, DecimalMark
from cookscale.data.summaries import Scanned, joined_texts, may_have_summaries
from cookscale.data.table import Table
from cookscale.errors import DataError
from cookscale.messages import Messages

_MOST_SURVEYED_CELLS = 200_000
_LABEL_COLUMNS = 2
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
            codes = series.cat.codes.to_numpy(np.intp)
            return Typed(self._factor(codes, list(series.cat.categories), name, bool(series.cat.ordered)))
        kind = series.dtype.kind
        held = pd.api.types.infer_dtype(series) if kind == "O" else None
        if kind == "c" or held == "complex":
            raise DataError(f"Column '{name}' holds complex numbers, which cannot be modelled.")
        if kind == "b" or held == "boolean":
            return Typed(Logicals(_floats(series)))
        if kind in "iuf" or held in _NUMERIC_OBJECTS:
            return Typed(Numbers(_floats(series), _is_single(series)))
        if kind == "M":
            return self._moments(series, position)
        if kind == "m" or held == "timedelta":
            return self._durations(series, position)
        if held == "time":
            return self._time_column(_floats(series.map(clock_seconds, na_action="ignore")), None, name)
        return None

    def _scan(self, wanted: Collection[str]) -> Scanned:
        if self.n_rows * len(self.names) > _MOST_SURVEYED_CELLS:
            # The label of a summary is put at the start of its row.
            first = self._scanned(at for at, name in enumerate(self.names) if at < _LABEL_COLUMNS or name in wanted)
            numbers = [values for at, values in first.numbers.items() if self.names[at] in wanted]
            if not may_have_summaries(joined_texts(first.texts.values()), 0, numbers):
                return Scanned({}, {})
        return self._scanned(range(len(self.names)))

    def _scanned(self, positions: Iterable[int]) -> Scanned:
        scanned = Scanned({}, {})
        for position in positions:
            with suppress(DataError, TypeError, NotImplementedError):  # a column not in use may hold anything
                series = self._stored(position)
                if series.dtype.kind in "iuf":
                    scanned.numbers[position] = _floats(series)
                elif series.dtype.kind == "O":
                    codes, distinct = pd.factorize(series)
                    scanned.texts[position] = Cells(codes, list(map(cell_text, distinct.tolist())))
        return scanned

    def _stored(self, position: int) -> pd.Series:
        """The column, with nothing said about it."""
        return self._fetch(position)

    def _may_hold_days(self, position: int) -> bool:
        """Whether midnights stand for dates, and whole days for a count of days, as in pandas, which has no dates."""
        return True

    def _text(self, position: int) -> TextColumn:
        return self._text_of(self._fetch(position), self.names[position])

    def _text_of(self, series: pd.Series, name: str) -> TextColumn:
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

    def _factor(self, codes: Integers, categories: Sequence[object], name: str, ordered: bool = False) -> Categories:
        numbers = given_numbers(self._na)
        texts = [cell_text(level) for level in categories]
        kept = [
            None if text in self._na or (isinstance(level, int | float) and level in numbers) else text
            for level, text in zip(categories, texts, strict=True)
        ]
        if len(set(texts)) < len(texts):
            raise DataError(f"Column '{name}' has categories that read alike: {levels.twins(texts, str)}.")
        cells = levels.composed(Cells(codes, texts).renamed(kept))
        levels.check_words(name, cells, self.place, self._messages)
        return Categories(cells.codes, tuple(cells.texts), ordered, order_is_stored=True)

    def _moments(self, series: pd.Series, position: int) -> Typed:
        moments, name = pd.DatetimeIndex(series), self.names[position]
        if self._may_hold_days(position):
            local = _seconds_since_1970(moments.tz_localize(None))
            if _are_whole_days(local):
                return self._time_column(local / SECONDS_A_DAY, "date", name)
        instants = moments if moments.tz is None else moments.tz_convert(None)
        return self._time_column(_seconds_since_1970(instants), "datetime", name)

    def _durations(self, series: pd.Series, position: int) -> Typed:
        seconds, name = pd.TimedeltaIndex(series).to_numpy() / np.timedelta64(1, "s"), self.names[position]
        if self._may_hold_days(position) and _are_whole_days(seconds):
            self._messages.notice(f"Read column '{name}' as durations in days.")
            return Typed(Numbers(seconds / SECONDS_A_DAY))
        return self._time_column(seconds, None, name)

    def _time_column(self, values: Floats, kind: TimeKind | None, name: str) -> Typed:
        """`kind` is None for durations and times of day."""
        self._messages.notice(f"Read column '{name}' as {TIME_UNITS[kind]}.")
        return Typed(Numbers(values), kind)


def _seconds_since_1970(moments: pd.DatetimeIndex) -> Floats:
    return (moments.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def _are_whole_days(seconds: Floats) -> bool:
    return not np.any(seconds % SECONDS_A_DAY > 0)


def _is_single(series: pd.Series) -> bool:
    return bool(getattr(series.dtype, "numpy_dtype", series.dtype) == np.float32)


def _floats(series: pd.Series) -> np.ndarray:
    if series.dtype == object:
        series = series.where(series.notna(), np.nan)
    try:
        return series.to_numpy(dtype=float, na_value=np.nan, copy=True)
    except OverflowError:
        raise DataError(f"Column '{series.name}' holds a number too large to compute with.") from None
