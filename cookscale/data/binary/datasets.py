"""Reading the files of other statistical software: Parquet, Stata, SPSS and SAS."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cookscale import limits
from cookscale.data.binary.arrow import saved_factors
from cookscale.data.binary.extras import reading, require
from cookscale.data.cells import cell_text
from cookscale.data.columns import Categories
from cookscale.data.frames import StoredTable
from cookscale.data.source import check_size
from cookscale.errors import DataError
from cookscale.messages import Messages

PARQUET = "a Parquet file"
STATA = "a Stata file"
SPSS = "an SPSS file"
SAS = "a SAS file"
SAS_TRANSPORT = "a SAS transport file"
_READERS = {STATA: "read_dta", SPSS: "read_sav", SAS: "read_sas7bdat", SAS_TRANSPORT: "read_xport"}


def read_parquet(data: bytes, na: tuple[str, ...], messages: Messages) -> StoredTable:
    """Each column is unpacked when it is used."""
    arrow, parquet = require("pyarrow", PARQUET), require("pyarrow.parquet", PARQUET)
    with reading(PARQUET):
        file = parquet.ParquetFile(arrow.BufferReader(data))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups))
        names = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]
        n_rows = file.metadata.num_rows
        factors = saved_factors(file, arrow)
    limits.require_memory(n_rows, "One column")

    def fetch(position: int) -> pd.Series:
        with reading(PARQUET):
            column = file.read([names[position]], use_threads=False).column(0)
            if len(column) != n_rows:
                raise ValueError(f"column '{names[position]}' has the wrong length.")
            # Whole numbers beside a missing value would become floats, and long labels would merge.
            whole = arrow.types.is_integer(column.type) and column.null_count > 0
            series = column.to_pandas(date_as_object=False, integer_object_nulls=whole)
            if names[position] in factors and not isinstance(series.dtype, pd.CategoricalDtype):
                return _factor_again(series, names[position], factors[names[position]], messages)
            return series

    return StoredTable(names, n_rows, fetch, na, messages)


def _factor_again(series: pd.Series, name: str, ordered: bool, messages: Messages) -> pd.Series:
    """Parquet keeps the levels of a factor only if they are text."""
    (messages.warn if ordered else messages.notice)(
        f"Column '{name}' was saved as {'an ordered' if ordered else 'a'} factor, but the file does not keep the "
        "order of its levels, so they are sorted. For another order, give factor() its levels."
    )
    return pd.Series(pd.Categorical(series, ordered=ordered))


class _LabelledTable(StoredTable):
    """A frame of codes, and the value labels that make factors of some of its columns."""

    def __init__(
        self, frame: pd.DataFrame, labels: dict[str, dict[Any, str]], na: tuple[str, ...], messages: Messages
    ) -> None:
        def fetch(position: int) -> pd.Series:
            name = frame.columns[position]
            return _labelled(frame[name], name, labels.get(name, {}), na, messages)

        super().__init__(frame.columns, len(frame), fetch, na, messages)
        self._frame = frame

    def _factor(self, series: pd.Series, name: str) -> Categories:
        factor = super()._factor(series, name)
        stored = self._frame[name].infer_objects()
        if stored.dtype.kind not in "iuf":
            return factor
        return replace(factor, stored=np.where(factor.codes < 0, np.nan, stored.to_numpy(dtype=float)))


def read_dataset(data: bytes, kind: str, encoding: str | None, na: tuple[str, ...], messages: Messages) -> StoredTable:
    """A Stata, SPSS or SAS file. Values that it declares missing are missing."""
    reader = getattr(require("pyreadstat", kind), _READERS[kind])
    with reading(kind), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        path.write_bytes(data)
        frame, about = reader(str(path), encoding=encoding)
    for name, storage in about.readstat_variable_types.items():
        if storage == "float" and frame[name].dtype.kind == "f":
            frame[name] = frame[name].astype(np.float32)
    return _LabelledTable(frame, about.variable_value_labels, na, messages)


def _labelled(
    series: pd.Series, name: str, labels: dict[Any, str], na: tuple[str, ...], messages: Messages
) -> pd.Series:
    """A factor in the order of its codes, if every value has a label."""
    if not labels:
        return series
    codes = sorted(code for code in series.dropna().unique() if code != "" and cell_text(code) not in na)
    named = [code for code in codes if code in labels]
    if not named:
        return series
    if len(named) < len(codes):
        messages.warn(
            f"Only some values of column '{name}' have labels, as {cell_text(named[0])} has "
            f"'{labels[named[0]]}', so its codes are used. If a code means missing, name it with --na."
        )
        return series
    texts = [labels[code] for code in codes]
    if len(set(texts)) < len(texts):
        raise DataError(f"Column '{name}' gives the same label to several values. Make the labels differ.")
    way_out = "" if isinstance(codes[0], str) else f" For the codes themselves, write as.numeric({name})."
    messages.notice(f"Read column '{name}' as a factor, by its value labels, in the order of their codes.{way_out}")
    return pd.Series(pd.Categorical.from_codes(pd.Index(codes).get_indexer(series), pd.Index(texts)))
