"""Arrow's columns as pandas Series, for Parquet files and for frames in memory."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cookscale.data.binary.extras import reading
from cookscale.data.cell_types.inference import Typed
from cookscale.data.collation import sort_levels
from cookscale.data.columns import Categories
from cookscale.data.stored import StoredTable
from cookscale.messages import Messages

# polars marks its two kinds of factor in a field's metadata.
_POLARS_ENUM = b"_PL_ENUM_VALUES2"
_POLARS_CATEGORICAL = (b"_PL_CATEGORICAL", b"_PL_CATEGORICAL2")


class ArrowTable(StoredTable):
    """`read_column` gives the column at a position as an Arrow table of its own. `kind` names the source."""

    def __init__(
        self,
        names: Iterable[str],
        n_rows: int,
        read_column: Callable[[int], Any],
        kind: str,
        from_pandas: bool,
        na: tuple[str, ...],
        messages: Messages,
    ) -> None:
        super().__init__(names, n_rows, self._series, na, messages)
        self._read_column, self._kind, self._from_pandas = read_column, kind, from_pandas
        self._dates: set[int] = set()
        self._sorted_here: set[int] = set()

    def _stored(self, position: int) -> pd.Series:
        with reading(self._kind):
            return as_series(self._read_column(position).column(0))

    def _series(self, position: int) -> pd.Series:
        with reading(self._kind):
            table = self._read_column(position)
            field, column = table.field(0), table.column(0)
            if len(column) != self.n_rows:
                raise ValueError(f"column '{field.name}' has the wrong length.")
            series = as_series(column).rename(field.name)
        if str(field.type).startswith("date"):
            self._dates.add(position)
        marks = field.metadata or {}
        if _POLARS_ENUM in marks:
            return pd.Series(pd.Categorical(series.astype(object), _enum_levels(marks[_POLARS_ENUM]), ordered=True))
        if any(mark in marks for mark in _POLARS_CATEGORICAL):
            return self._sorted_factor(series, position, ordered=False)
        return self._with_level_order(series, position)

    def _with_level_order(self, series: pd.Series, position: int) -> pd.Series:
        """For a source that can lose the order of a factor's levels."""
        return series

    def _sorted_factor(self, series: pd.Series, position: int, ordered: bool) -> pd.Series:
        self._sorted_here.add(position)
        values = series.astype(object)
        present = values.dropna().unique().tolist()
        levels = sort_levels(present) if all(isinstance(level, str) for level in present) else sorted(present)
        return pd.Series(pd.Categorical(values, levels, ordered=ordered))

    def _may_hold_days(self, position: int) -> bool:
        return self._from_pandas or position in self._dates

    def _ready(self, position: int) -> Typed | None:
        typed = super()._ready(position)
        if typed and isinstance(typed.column, Categories) and position in self._sorted_here:
            return Typed(replace(typed.column, order_is_stored=False))
        return typed


def as_series(column: Any) -> pd.Series:
    """A chunked array in the types of numpy, with a dictionary as a Categorical."""
    if hasattr(column.type, "index_type"):
        return _categorical(column)
    if str(column.type) in ("string_view", "binary_view"):
        return pd.Series(column.to_pylist(), dtype=object)
    if str(column.type) == "time64[ns]":  # finer than Python's times
        return column.cast("int64").cast("duration[ns]").to_pandas()
    # Whole numbers beside a missing value would become floats, and long labels would merge.
    return column.to_pandas(date_as_object=False, integer_object_nulls=True)


def _categorical(chunked: Any) -> pd.Series:
    places: dict[object, int] = {}
    codes = [np.empty(0, dtype=np.intp)]
    # Each chunk has its own dictionary, which may repeat a value or hold a null.
    for chunk in chunked.chunks:
        entries = chunk.dictionary.to_pylist()
        new = [-1 if pd.isna(entry) is True else places.setdefault(entry, len(places)) for entry in entries]
        codes.append(np.array([*new, -1])[chunk.indices.cast("int64").fill_null(-1).to_numpy()])
    categories = pd.Index(list(places), dtype=object)
    return pd.Series(pd.Categorical.from_codes(np.concatenate(codes), categories, bool(chunked.type.ordered)))


def _enum_levels(packed: bytes) -> list[str]:
    """polars writes each level as its length in bytes, a semicolon and its text."""
    levels = []
    while packed:
        length, _, packed = packed.partition(b";")
        levels.append(packed[: int(length)].decode())
        packed = packed[int(length) :]
    return levels
