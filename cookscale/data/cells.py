"""A column's text, held as its distinct cells so that each is looked at once."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans, Floats, Integers


@dataclass(frozen=True)
class Cells:
    """Each row's position in `texts`, or -1 for missing."""

    codes: Integers
    texts: list[str]

    @classmethod
    def of(cls, values: Any) -> "Cells":
        """From an array of strings, with None or NaN for missing."""
        codes, texts = pd.factorize(values)
        return cls(codes, texts.tolist())

    def renamed(self, texts: Iterable[str | None]) -> "Cells":
        """With each text replaced: equal ones merge, and None makes missing."""
        texts = list(texts)
        if texts == self.texts:
            return self
        merged = Cells.of(np.array(texts, dtype=object))
        return Cells(np.append(merged.codes, -1)[self.codes], merged.texts)

    def without(self, missing: Iterable[str]) -> "Cells":
        if gone := set(missing):
            return self.renamed(None if text in gone else text for text in self.texts)
        return self

    def spread(self, values: Floats) -> Floats:
        """One value a row from one value a text."""
        return np.append(values, np.nan)[self.codes]

    def rows(self, chosen: Booleans) -> Integers:
        """The rows that hold one of the chosen texts."""
        return np.flatnonzero(np.append(chosen, False)[self.codes])


def cell_text(value: object) -> str:
    """A stored value as a person would type it, with no digit lost."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float | np.floating):
        return str(int(value)) if value.is_integer() and abs(float(value)) < 1e16 else str(value)
    if isinstance(value, dt.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return str(value)


def quoted(text: str) -> str:
    """Text from the data, short and printable enough for a message."""
    text = text if len(text) <= 40 else text[:39] + "…"
    return "'" + "".join(char if char.isprintable() else repr(char)[1:-1] for char in text) + "'"
