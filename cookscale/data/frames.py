"""Tables that are already in memory: a pandas DataFrame, or a frame that exports Arrow."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from cookscale.arrays import Integers
from cookscale.data.binary.arrow import ArrowTable, as_series
from cookscale.data.binary.extras import reading, require
from cookscale.data.cells import Cells, cell_text
from cookscale.data.stored import StoredTable
from cookscale.data.summaries import Scanned
from cookscale.messages import Messages

_ARROW_FRAME = "a polars or Arrow frame"
_MOST_LABELS = 200_000  # of an index that is searched for summaries


def is_frame(source: object) -> bool:
    """Whether this is a table in memory: of pandas, or of polars or any other library that exports Arrow."""
    kind = type(source)
    exports_table = hasattr(kind, "__arrow_c_stream__") and (hasattr(kind, "schema") or hasattr(kind, "columns"))
    return isinstance(source, pd.DataFrame) or exports_table or _is_lazy(source)


def _is_lazy(source: object) -> bool:
    return type(source).__name__ == "LazyFrame" and hasattr(source, "collect")


def read_frame(frame: Any, na: tuple[str, ...], messages: Messages) -> StoredTable:
    if isinstance(frame, pd.DataFrame):
        return FrameTable(frame, na, messages)
    arrow = require("pyarrow", _ARROW_FRAME)
    with reading(_ARROW_FRAME):
        frame = frame.collect() if _is_lazy(frame) else frame
        # polars has types that Arrow lacks, so only the columns in use are exported.
        is_polars = hasattr(frame, "get_columns")
        frame = frame if is_polars else arrow.table(frame)

    def read_column(position: int) -> Any:
        return arrow.table(frame[:, [position]]) if is_polars else frame.select([position])

    names = frame.columns if is_polars else frame.column_names
    from_pandas = not is_polars and frame.schema.pandas_metadata is not None
    return ArrowTable(names, len(frame), read_column, _ARROW_FRAME, from_pandas, na, messages)


class FrameTable(StoredTable):
    """A DataFrame, whose own index labels its rows."""

    def __init__(self, frame: pd.DataFrame, na: tuple[str, ...], messages: Messages) -> None:
        names = [cell_text(name) for name in frame.columns]
        columns = [series for _, series in frame.items()]
        super().__init__(names, len(frame), lambda at: _without_arrow(columns[at]), na, messages)
        self._index = frame.index

    def _scanned(self, positions: Iterable[int]) -> Scanned:
        scanned = super()._scanned(positions)
        if scanned.numbers and self._index.dtype.kind == "O" and self._index.nlevels * self.n_rows < _MOST_LABELS:
            scanned.texts[-1] = Cells.of(np.array(list(map(cell_text, self.row_labels(np.arange(self.n_rows))))))
        return scanned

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


def _without_arrow(series: pd.Series) -> pd.Series:
    if not isinstance(series.dtype, pd.ArrowDtype):
        return series
    array: Any = series.array
    return as_series(array.__arrow_array__()).rename(str(series.name))
