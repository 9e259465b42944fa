"""The data's own columns beside each set, for `--show`."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cookscale.arrays import Floats, Integers
from cookscale.data import Categories, Numbers, Table, cell_text
from cookscale.errors import listing
from cookscale.numerics.segments import Sets
from cookscale.study.scale import ESTIMATE_COLUMNS

_RESERVED = ("flagged", "leverage", *ESTIMATE_COLUMNS)  # the output looks for these in any table
_MOST_VALUES = 3  # listed for one set
_CODE = re.compile(r"0\d+|\d{13,}")  # as a number, it would lose its leading zeros or its last digits


def shown_name(name: str, taken: Collection[str]) -> str:
    """What the table calls a column of the data: `size` becomes `data:size` where the results have a `size`."""
    return shown_name(f"data:{name}", taken) if name in taken or name in _RESERVED else name


def shown_values(table: Table, name: str, sets: Sets) -> Any:
    """For each set, the value that its rows share. Where they differ, numbers and dates give a range, and words a list.

    `sets` hold rows of the table. Missing values are passed over.
    """
    column, members = table.column(name, as_factor=True), sets.rows
    if isinstance(column, Numbers) and table.is_time(name):
        return _periods(column.values[members], table.labels(name), members, sets)
    if isinstance(column, Numbers) and not _holds_codes(table, name):
        values = column.values[members]
        return _numbers(
            values.astype(np.float32).astype(str).astype(float) if column.single_precision else values, sets
        )
    words = column if isinstance(column, Categories) else table.labels(name)
    return _words(words.codes[members], words.levels, sets)


def _holds_codes(table: Table, name: str) -> bool:
    written = table.written(name)
    return written is not None and any(map(_CODE.fullmatch, written.texts))


def _extremes(values: Floats, sets: Sets) -> tuple[Floats, Floats]:
    lows, highs = np.full((2, len(sets)), np.nan)
    np.fmin.at(lows, sets.owner, values)
    np.fmax.at(highs, sets.owner, values)
    return lows, highs


def _span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def _numbers(values: Floats, sets: Sets) -> Any:
    """The column stays numeric unless some set has a range."""
    lows, highs = _extremes(values, sets)
    if not (lows < highs).any():
        return lows
    spans = [_span(f"{low:.12g}", f"{high:.12g}") for low, high in zip(lows.tolist(), highs.tolist(), strict=True)]
    return np.where(np.isnan(lows), "", np.array(spans, dtype=object))


def _periods(moments: Floats, written: Categories, members: Integers, sets: Sets) -> Any:
    """From the first date to the last, as the data spell them."""
    known = ~np.isnan(moments)
    spelling = dict(zip(moments[known].tolist(), np.array(written.levels)[written.codes[members[known]]], strict=True))
    firsts, lasts = (ends.tolist() for ends in _extremes(moments, sets))
    spans = [_span(*(cell_text(spelling.get(end, "")) for end in ends)) for ends in zip(firsts, lasts, strict=True)]
    return np.array(list(map(str, spans)), dtype=object)


def _words(codes: Integers, levels: Sequence[str], sets: Sets) -> Any:
    """Each set's distinct words, in order of appearance."""
    texts = np.array([*levels, ""], dtype=object)  # code -1 picks the last
    pairs = pd.DataFrame({"set": sets.owner, "code": codes})[codes >= 0].drop_duplicates()
    owners, words = pairs["set"].to_numpy(), texts[pairs["code"].to_numpy()]
    shown = np.full(len(sets), "", dtype=object)
    shown[owners] = words
    starts = np.searchsorted(owners, np.arange(len(sets) + 1))
    for mixed in np.flatnonzero(np.diff(starts) > 1):
        shown[mixed] = listing(words[starts[mixed] : starts[mixed + 1]].tolist(), _MOST_VALUES)
    return shown
