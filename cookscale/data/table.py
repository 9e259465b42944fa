"""A table whose columns are typed when they are used."""

import os
import sys
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from cookscale.arrays import Integers
from cookscale.data.collation import sort_levels
from cookscale.data.columns import Categories, Column, Logicals, Numbers
from cookscale.data.options import ReadOptions
from cookscale.errors import DataError, UsageError, suggestion
from cookscale.messages import Messages


class Table:
    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame
        self.names = tuple(map(str, frame.columns))
        self.n_rows = len(frame)

    def _series(self, name: str) -> Any:
        if name not in self.names:
            raise DataError(f"There is no column '{name}'. {suggestion(name, self.names, 'columns')}")
        return self._frame.iloc[:, self.names.index(name)]

    def column(self, name: str, *, as_factor: bool = False) -> Column:
        series = self._series(name)
        if isinstance(series.dtype, pd.CategoricalDtype):
            levels = tuple(map(str, series.cat.categories))
            return Categories(series.cat.codes.to_numpy(int), levels, bool(series.cat.ordered))
        if series.dtype.kind in "biuf":
            return (Logicals if series.dtype.kind == "b" else Numbers)(series.to_numpy(float))
        levels = tuple(sort_levels(series.dropna().unique()))
        return Categories(pd.Index(levels).get_indexer(series), levels)

    def labels(self, name: str) -> Categories:
        codes, values = pd.factorize(self._series(name))
        return Categories(codes, tuple(str(value).removesuffix(".0") for value in values))

    def row_labels(self, rows: Integers) -> np.ndarray:
        return np.asarray(self._frame.index[rows])

    def place(self, row: int) -> str:
        return f"data row {row + 1}"

    def is_time(self, name: str) -> str | None:
        return None


def read_table(
    source: Any,
    options: ReadOptions,
    messages: Messages,
    *,
    wanted: Collection[str] | None = None,
    as_labels: Collection[str] = (),
) -> Table:
    if isinstance(source, pd.DataFrame):
        return Table(source)
    if isinstance(source, str | os.PathLike) and source != "-" and not os.path.exists(source):
        raise UsageError(f"There is no file '{source}'.")
    frame = pd.read_csv(sys.stdin if source == "-" else source, keep_default_na=False, na_values=["", "NA"])
    frame.index += 1
    return Table(frame)
