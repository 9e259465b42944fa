"""Reading a Parquet file, each column when it is used."""

import base64
from functools import partial
from typing import Any

import pandas as pd

from cookscale import limits
from cookscale.data.binary.arrow import ArrowTable
from cookscale.data.binary.extras import reading, require
from cookscale.data.numbers import is_number
from cookscale.data.source import check_size
from cookscale.messages import Messages

KIND = "a Parquet file"


def read_parquet(data: bytes, na: tuple[str, ...], messages: Messages) -> ArrowTable:
    arrow, parquet = require("pyarrow", KIND), require("pyarrow.parquet", KIND)
    with reading(KIND):
        # In nanoseconds, the INT96 times of Spark and Hive would wrap round after the year 2262.
        opened = partial(parquet.ParquetFile, arrow.BufferReader(data), coerce_int96_timestamp_unit="us")
        file = opened()
        groups = [file.metadata.row_group(index) for index in range(file.num_row_groups)]
        check_size(sum(group.total_byte_size for group in groups))
        limits.require_memory(file.metadata.num_rows, "One column")
        factors = _saved_factors(file, arrow)
        in_order = _with_dictionaries(groups, set(factors))
        file = opened(read_dictionary=sorted(in_order)) if in_order else file
        return _ParquetTable(file, factors, in_order, na, messages)


class _ParquetTable(ArrowTable):
    """`factors` says whether each factor was ordered. `in_order` names those whose level order the file keeps."""

    def __init__(
        self, file: Any, factors: dict[str, bool], in_order: set[str], na: tuple[str, ...], messages: Messages
    ) -> None:
        names = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]

        def read_column(position: int) -> Any:
            return file.read([names[position]], use_threads=False).select([names[position]])

        from_pandas = file.schema_arrow.pandas_metadata is not None
        super().__init__(names, file.metadata.num_rows, read_column, KIND, from_pandas, na, messages)
        self._factors, self._in_order = factors, in_order

    def _with_level_order(self, series: pd.Series, position: int) -> pd.Series:
        if (name := self.names[position]) not in self._factors:
            return series
        ordered = self._factors[name]
        if name in self._in_order:
            return series.cat.as_ordered() if ordered else series
        said = (
            f"Column '{name}' was saved as {'an ordered' if ordered else 'a'} factor, but the file does not keep the "
            "order of its levels"
        )
        factor = self._sorted_factor(series, position, ordered)
        if ordered and not all(is_number(str(level)) for level in factor.cat.categories):
            self._messages.doubt(name, f"{said}.", "To sort them, or to give factor() their order")
        self._messages.notice(f"{said}, so they are sorted. For another order, give factor() its levels.")
        return factor


def _with_dictionaries(groups: list[Any], factors: set[str]) -> set[str]:
    """The factors whose levels are in the file in order, which takes a dictionary of text in every group of rows."""
    kept = set(factors)
    for group in groups if factors else ():
        chunks = map(group.column, range(group.num_columns))
        kept &= {
            chunk.path_in_schema
            for chunk in chunks
            if chunk.physical_type == "BYTE_ARRAY" and any("DICTIONARY" in encoding for encoding in chunk.encodings)
        }
    return kept


def _saved_factors(file: Any, arrow: Any) -> dict[str, bool]:
    """The columns of a Parquet file that were factors when it was written, and whether each was ordered."""
    factors = {}
    if saved := (file.metadata.metadata or {}).get(b"ARROW:schema"):
        for field in arrow.ipc.read_schema(arrow.py_buffer(base64.b64decode(saved))):
            if arrow.types.is_dictionary(field.type):
                factors[field.name] = bool(field.type.ordered)
    for column in (file.schema_arrow.pandas_metadata or {}).get("columns", ()):
        if column.get("pandas_type") == "categorical":
            factors[column.get("field_name", column["name"])] = bool((column.get("metadata") or {}).get("ordered"))
    return factors
