"""From a source to a table. The format is told by the content, so a pipe is as good as a file."""

import os
import re
from collections.abc import Collection
from typing import IO, Any, Protocol

import pandas as pd

from cookscale.data.binary import datasets, parquet, workbooks
from cookscale.data.frames import is_frame, read_frame
from cookscale.data.options import ReadOptions
from cookscale.data.r import objects as r_objects
from cookscale.data.r.frames import read_r_file
from cookscale.data.r.model import ModelTable, RModel
from cookscale.data.source import load
from cookscale.data.table import Table
from cookscale.data.text.delimited import read_delimited
from cookscale.data.text.encoding import plain_text
from cookscale.data.text.table import GridTable
from cookscale.errors import DataError
from cookscale.messages import Messages


class ArrowFrame(Protocol):
    """A frame of polars, pyarrow or any other library that exports Arrow."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Source = str | os.PathLike[str] | IO[Any] | pd.DataFrame | ArrowFrame | RModel

_SIGNATURES = {
    workbooks.KIND: rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    parquet.KIND: rb"PAR1[\x00-\x08\x15-\x1f]",
    datasets.STATA: rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    datasets.SPSS: rb"\$FL[23]@",
    datasets.SAS: rb"\x00{12}\xc2\xea\x81\x60",
    datasets.SAS_TRANSPORT: rb"HEADER RECORD\*{7}LIB",
    r_objects.KIND: r_objects.SIGNATURE,
}
_NOT_READ = {
    "an Arrow file": rb"ARROW1\x00",
    "a PDF": rb"%PDF-",
    "JSON": rb'\s{0,99}(?:\[\s{0,99})?\{\s{0,99}"',
    "HTML or XML": rb"(?i)\s{0,99}<(?:!doctype|html|\?xml|table)",
}


def read_table(
    source: Source,
    options: ReadOptions,
    messages: Messages,
    *,
    wanted: Collection[str] | None = None,
    as_labels: Collection[str] = (),
    with_checksum: bool = False,
) -> Table:
    """Read a path, "-" for standard input, an open file or a frame.

    `wanted` (None for any) and `as_labels` name the columns that will be asked for as values and as
    labels. They only save time: any other column is read when it is asked for.
    """
    table = _open(source, options, messages, with_checksum)
    table.date_order, table.latest_years = options.dates, options.latest_years()
    for name in table.latest_years:
        if not table.has(name):
            raise DataError(f"--latest-year: {table.no_column(name)}")
    if not table.n_rows:
        raise DataError("The data have no rows.")
    wanted = table.names if wanted is None else wanted
    if isinstance(table, GridTable):
        table.load(wanted, as_labels)
    return table.without_summaries({*wanted, *as_labels})


def _open(source: Source, options: ReadOptions, messages: Messages, with_checksum: bool) -> Table:
    if isinstance(source, RModel):
        return ModelTable(source, messages)
    if is_frame(source):
        options.refuse("sep decimal encoding skip sheet", "a DataFrame")
        return read_frame(source, options.na, messages)
    data, decoded, checksum = load(source, with_checksum)
    table = _from_bytes(data, decoded, options, messages)
    table.checksum = checksum
    return table


def _from_bytes(data: bytes, decoded: bool, options: ReadOptions, messages: Messages) -> Table:
    kind = _recognized(data, _SIGNATURES)
    if kind == workbooks.KIND:
        options.refuse("sep encoding", kind)
        return workbooks.read_workbook(data, options, messages)
    if kind == parquet.KIND:
        options.refuse("sep decimal encoding skip sheet", kind)
        return parquet.read_parquet(data, options.na, messages)
    if kind == r_objects.KIND:
        options.refuse("sep decimal skip", kind)
        return read_r_file(data, options, messages)
    if kind:
        options.refuse("sep decimal skip" if kind == datasets.SAS_TRANSPORT else "sep decimal skip sheet", kind)
        return datasets.read_dataset(data, kind, options, messages)
    if options.skip is None and (kind := _recognized(data, _NOT_READ)):
        raise DataError(f"The input is {kind}, which cookscale does not read. Save the table as CSV.")
    options.refuse("sheet", "a text file")
    if decoded:
        options.refuse("encoding", "a file that is open as text")
    data = plain_text(data, options.encoding, messages)
    return read_delimited(data, options, messages)


def _recognized(data: bytes, signatures: dict[str, bytes]) -> str | None:
    return next((kind for kind, signature in signatures.items() if re.match(signature, data)), None)
