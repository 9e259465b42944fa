"""Arrow's dictionary columns, which are factors, as pandas Categoricals."""

import base64
from typing import Any

import numpy as np
import pandas as pd


def dictionary_as_categorical(series: pd.Series) -> pd.Series:
    """Any other column is returned as it is."""
    if not (isinstance(series.dtype, pd.ArrowDtype) and hasattr(series.dtype.pyarrow_dtype, "index_type")):
        return series
    array: Any = series.array
    chunked = array.__arrow_array__()
    places: dict[object, int] = {}
    codes = [np.empty(0, dtype=np.intp)]
    # Each chunk has its own dictionary, which may repeat a value or hold a null.
    for chunk in chunked.chunks:
        entries = chunk.dictionary.to_pylist()
        new = [-1 if pd.isna(entry) is True else places.setdefault(entry, len(places)) for entry in entries]
        codes.append(np.array([*new, -1])[chunk.indices.cast("int64").fill_null(-1).to_numpy()])
    categories = pd.Index(list(places), dtype=object)
    return pd.Series(pd.Categorical.from_codes(np.concatenate(codes), categories, bool(chunked.type.ordered)))


def saved_factors(file: Any, arrow: Any) -> dict[str, bool]:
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
