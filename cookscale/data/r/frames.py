"""A data frame of R's as a table, and finding it in an .rds or .RData file."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from cookscale.data.binary.extras import reading
from cookscale.data.binary.sheets import sheet_position
from cookscale.data.cell_types.dates import TimeKind, iso_texts
from cookscale.data.cell_types.inference import TextColumn, Typed
from cookscale.data.columns import Categories, Contrasts, Numbers
from cookscale.data.options import ReadOptions
from cookscale.data.r.objects import KIND, RValue, is_workspace, unserialized
from cookscale.data.stored import StoredTable
from cookscale.errors import DataError, listing
from cookscale.messages import Messages

ROW_NAMES = "row.names"
_TIMES: dict[str, TimeKind] = {"Date": "date", "POSIXct": "datetime"}


def read_r_file(data: bytes, options: ReadOptions, messages: Messages) -> "RTable":
    whole = unserialized(data, options.encoding)
    with reading(KIND):
        if _is_frame(whole):
            options.refuse("sheet", "an R data file of one data frame")
            frame = whole
        else:
            frame = _chosen_frame(whole, is_workspace(data), options.sheet, messages)
        table = RTable(frame, options.na, messages)
    if table.has_own_row_names:
        messages.notice(f"The rows are numbered from 1. For R's row names, add --id {ROW_NAMES}.")
    return table


def _is_frame(value: RValue) -> bool:
    return value.kind == "VEC" and "data.frame" in value.words("class")


def _chosen_frame(whole: RValue, in_workspace: bool, asked: str | int | None, messages: Messages) -> RValue:
    # A fitted model is a list too, but the frame inside it is not its data.
    is_collection = in_workspace or (whole.kind == "VEC" and set(whole.words("class")) <= {"list"})
    members = whole.members if is_collection else {}
    frames = {name: member for name, member in members.items() if _is_frame(member)}
    if not frames:
        held = f", only {listing(list(members))}" if members else ""
        if classes := whole.words("class"):
            held = f", but an object of class {classes[0]}"
        raise DataError(f"The R data file holds no data frame{held}. Save one with saveRDS(as.data.frame(x), file).")
    names = list(frames)
    if asked in members.keys() - frames.keys():
        raise DataError(f"'{asked}' is not a data frame. The data frames are {listing(names, 12)}.")
    if asked is not None:
        return frames[names[sheet_position(names, asked, "data frame")]]
    if len(names) > 1:
        raise DataError(
            f"The R data file holds {len(names)} data frames: {listing(names, 12)}. Choose one with --sheet."
        )
    if len(members) > 1:
        messages.notice(f"Read {names[0]}, the file's only data frame.")
    return frames[names[0]]


class RTable(StoredTable):
    """Its row names are a column that only the name row.names reaches."""

    def __init__(self, frame: RValue, na: tuple[str, ...], messages: Messages) -> None:
        self._row_names = frame.attributes[ROW_NAMES]
        self._values = frame.items
        super().__init__(frame.words("names"), len(self.row_names), self._series, na, messages)
        if ROW_NAMES not in self.names:
            self._addressable = (*self.names, ROW_NAMES)

    @cached_property
    def row_names(self) -> np.ndarray:
        if self._row_names.kind == "STR":
            return np.array(self._row_names.texts, dtype=object)
        numbers = self._row_names.numbers
        is_automatic = len(numbers) == 2 and np.isnan(numbers[0])  # R keeps only their count
        return np.arange(1, abs(int(numbers[1])) + 1) if is_automatic else numbers.astype(np.int64)

    @property
    def has_own_row_names(self) -> bool:
        numbers = np.arange(1, self.n_rows + 1)
        spelt = numbers.astype(str).astype(object) if self.row_names.dtype == object else numbers
        return ROW_NAMES not in self.names and not np.array_equal(self.row_names, spelt)

    def _value(self, position: int) -> RValue:
        return self._values[position]

    def _series(self, position: int) -> pd.Series:
        if position == len(self.names):
            return pd.Series(self.row_names)
        value, name = self._value(position), self.names[position]
        with reading(KIND):
            series = _as_series(value, name)
        if len(series) != self.n_rows:
            raise DataError(f"Column '{name}' is a matrix. Make each of its columns a column of the data frame.")
        return series

    def _time_kind(self, position: int) -> TimeKind | None:
        classes = self._value(position).words("class") if position < len(self.names) else []
        return next((_TIMES[name] for name in classes if name in _TIMES), None)

    def _ready(self, position: int) -> Typed | None:
        if position == len(self.names):
            return None if self.row_names.dtype == object else Typed(Numbers(self.row_names.astype(float)))
        value, name = self._value(position), self.names[position]
        if kind := self._time_kind(position):
            return self._time_column(self._series(position).to_numpy(), kind, name)
        if "difftime" in value.words("class"):
            self._messages.notice(f"Read column '{name}' as durations in {''.join(value.words('units'))}.")
        typed = super()._ready(position)
        if typed and isinstance(typed.column, Categories):
            with reading(KIND):
                return Typed(replace(typed.column, contrasts=contrasts_of(value)))
        return typed

    def _text(self, position: int) -> TextColumn:
        series = self._series(position)
        if kind := self._time_kind(position):
            series = pd.Series(iso_texts(series.to_numpy(), kind))
        return self._text_of(series, self._addressable[position])


def _as_series(value: RValue, name: str) -> pd.Series:
    classes = value.words("class")
    if "factor" in classes:
        levels = pd.Index(value.words("levels"), dtype=object)
        # R allows the level NA beside the word.
        places, distinct = pd.factorize(levels)
        codes = np.append(places, -1)[np.nan_to_num(value.numbers).astype(np.intp) - 1]
        return pd.Series(pd.Categorical.from_codes(codes, distinct, "ordered" in classes))
    if "integer64" in classes:
        whole = value.long_integers
        return pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min))
    if value.kind == "STR":
        return pd.Series(value.texts, dtype=object)
    if value.kind == "LGL":
        return pd.Series(value.numbers).astype("boolean")
    if value.kind in ("INT", "REAL"):
        return pd.Series(value.numbers)
    advice = "Convert it with as.POSIXct()" if "POSIXlt" in classes else "Save it as numbers, text or a factor"
    raise DataError(f"Column '{name}' holds lists or other values that cannot be modelled. {advice}.")


def contrasts_of(factor: RValue) -> Contrasts | None:
    """What `contrasts<-` has put on a factor: a function's name, or a matrix."""
    if (stored := factor.attributes.get("contrasts")) is None:
        return None
    levels = tuple(factor.words("levels"))
    if stored.kind not in ("INT", "REAL"):
        return Contrasts(levels, "".join(factor.words("contrasts") or stored.words("class")))
    matrix, names = matrix_of(stored)
    return Contrasts(levels, matrix=matrix, names=names)


def matrix_of(value: RValue) -> tuple[np.ndarray, tuple[str, ...]]:
    """With its columns' names, or else their numbers."""
    shape = value.attributes["dim"].numbers.astype(int)
    names = value.attributes["dimnames"].items[1].plain() if "dimnames" in value.attributes else None
    return value.numbers.reshape(shape, order="F"), tuple(names or map(str, range(1, shape[1] + 1)))
