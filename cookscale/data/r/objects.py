"""R's serialized objects as vectors with attributes, and plain values back into that form. Nothing is ever run."""

import re
import struct
import sys
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cookscale.arrays import Floats
from cookscale.data.binary.decoding import known_encoding
from cookscale.data.binary.extras import reading, require
from cookscale.data.cells import cell_text
from cookscale.errors import DataError

KIND = "an R data file"
SIGNATURE = (
    rb"RD[XAB][23]\r?\n|X\n\x00\x00\x00[\x02\x03]|B\n[\x02\x03]\x00\x00\x00|A\r?\n[23]\r?\n\d+\r?\n(131840|197888)\r?\n"
)

_LATIN1, _UTF8 = 4, 8  # among a string's flags
_DEPTH = 50_000  # the parser goes one call deeper for each object of a workspace
_LOGICAL, _REAL, _STRINGS, _LIST, _NULL, _HAS_ATTRIBUTES = 10, 14, 16, 19, 254, 1 << 9
_MISSING_INTEGER, _MISSING_REAL = -(2**31), 0x7FF00000000007A2


class RValue:
    """One object of a file. Its parts are converted when they are asked for."""

    def __init__(self, parsed: Any, encoding: str) -> None:
        self._parsed, self._encoding = parsed.referenced_object or parsed, encoding
        self.kind: str = self._parsed.info.type.name  # LGL, INT, REAL, STR, VEC for a list, and others

    @cached_property
    def attributes(self) -> dict[str, "RValue"]:
        return dict(self._pairs(self._parsed.attributes))

    def words(self, attribute: str) -> list[str]:
        """The text of an attribute, such as the class; empty if there is none."""
        found = self.attributes.get(attribute)
        return ["NA" if word is None else word for word in found.texts] if found and found.kind == "STR" else []

    @cached_property
    def texts(self) -> list[str | None]:
        pairs = self._parsed.value
        if pairs and not isinstance(pairs[0], tuple):
            pairs = [(each.info.gp, each.value) for each in pairs]
        decoded = {pair: self._decoded(*pair) for pair in set(pairs)}
        return [decoded[pair] for pair in pairs]

    @property
    def numbers(self) -> Floats:
        """NaN is missing. R's own NA is a signalling NaN, of which numpy would warn in every sum."""
        values: Floats = np.ma.filled(np.ma.asarray(self._parsed.value, dtype=float), np.nan)
        return np.where(np.isnan(values), np.nan, values)

    @property
    def long_integers(self) -> np.ndarray:
        """bit64 keeps them in the bytes of doubles."""
        return np.asarray(self._parsed.value.view(np.int64))

    @property
    def items(self) -> list["RValue"]:
        return [RValue(each, self._encoding) for each in self._parsed.value]

    @property
    def members(self) -> dict[str, "RValue"]:
        """Of a workspace or a list, by name. One without a name goes by its number."""
        if self.kind != "VEC":
            return dict(self._pairs(self._parsed))
        names = self.words("names") or [""] * len(self._parsed.value)
        return {name or str(number): item for number, (name, item) in enumerate(zip(names, self.items, strict=True), 1)}

    def plain(self) -> Any:
        """A list, or a dictionary where there are names. Anything but a vector is None."""
        if self.kind == "VEC":
            values = [item.plain() for item in self.items]
        elif self.kind == "STR":
            values = self.texts
        elif self.kind in ("LGL", "INT", "REAL"):
            values = self._parsed.value.tolist()
        else:
            return None
        return dict(zip(names, values, strict=True)) if (names := self.words("names")) else values

    def settings(self) -> dict[str, Any]:
        """A list of options as Python's keywords would have them."""
        return {name: _setting(value) for name, value in (self.plain() or {}).items() if value not in (None, [])}

    def _pairs(self, cell: Any) -> Iterator[tuple[str, "RValue"]]:
        while cell is not None and cell.info.type.name == "LIST" and cell.tag:
            name = (cell.tag.referenced_object or cell.tag).value
            yield str(self._decoded(name.info.gp, name.value)), RValue(cell.value[0], self._encoding)
            cell = cell.value[1]

    def _decoded(self, flags: int, text: bytes | None) -> str | None:
        if text is None:
            return None
        try:
            return text.decode("utf-8" if flags & _UTF8 else "cp1252" if flags & _LATIN1 else self._encoding)
        except UnicodeError:  # old files do not say how their text is encoded
            return text.decode("cp1252", "backslashreplace")


def _setting(value: Any) -> Any:
    """R has no scalars, and its 3 is not an integer. list("a, b") stays a list, so its text is not split."""
    if isinstance(value, dict):
        levels = {name: _setting(each) for name, each in value.items()}
        return {name: cell_text(each) if isinstance(each, bool) else each for name, each in levels.items()}
    if isinstance(value, list):
        items = list(map(_setting, value))
        return items[0] if len(value) == 1 and not isinstance(value[0], list) else items
    return int(value) if isinstance(value, float) and value.is_integer() else value


def is_workspace(data: bytes) -> bool:
    """Whether this is from save(), and not from saveRDS()."""
    return data.startswith(b"RD")


def unserialized(data: bytes, encoding: str | None = None) -> RValue:
    """`encoding` is that of text which is not marked with one, in place of what the file declares."""
    require("rdata", KIND)
    from cookscale.data.r.parsers import parsed

    usual_depth = sys.getrecursionlimit()
    sys.setrecursionlimit(_DEPTH)
    try:
        with reading(KIND):
            try:
                file = parsed(data, is_workspace(data))
            except (IndexError, EOFError, AssertionError, struct.error):
                raise DataError("The R data file is cut short or damaged. Copy or save it again.") from None
    finally:
        sys.setrecursionlimit(usual_depth)
    declared = file.extra.encoding or ""
    is_ascii = re.search("ASCII|ANSI_X3", declared)  # the C locale, in which R passes UTF-8 through
    return RValue(file.object, encoding or (not is_ascii and known_encoding(declared)) or "utf-8")


def serialized(value: Any) -> bytes:
    """What readRDS() takes. A mapping is a named list; a column holds numbers, logicals or text.

    rdata's own writer makes an object of each string, which takes seconds for a table of 100,000 rows.
    """
    return b"X\n" + _integers(2, 0x040000, 0x020300) + _item(value)


def _integers(*values: int) -> bytes:
    return struct.pack(f">{len(values)}i", *values)


def _item(value: Any) -> bytes:
    if value is None:
        return _integers(_NULL)
    if isinstance(value, Mapping):
        names = _integers(2 | 1 << 10, 1) + _string("names") + _item(list(value)) + _integers(_NULL)
        return b"".join([_integers(_LIST | _HAS_ATTRIBUTES, len(value)), *map(_item, value.values()), names])
    column = pd.Series(value)
    held = pd.api.types.infer_dtype(column)
    if held == "boolean":
        codes = np.where(column.isna(), _MISSING_INTEGER, column.to_numpy(dtype=bool, na_value=False))
        return _integers(_LOGICAL, len(column)) + codes.astype(">i4").tobytes()
    if held in ("integer", "floating", "mixed-integer-float"):
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
        bits = np.where(np.isnan(numbers), _MISSING_REAL, numbers.view(np.int64))
        return _integers(_REAL, len(column)) + bits.astype(">i8").tobytes()
    places, distinct = pd.factorize(column)
    strings = [*(_string(str(text)) for text in distinct.tolist()), _integers(9, -1)]
    return b"".join([_integers(_STRINGS, len(column)), *(strings[place] for place in places.tolist())])


def _string(text: str) -> bytes:
    encoded = text.encode("utf-8", "backslashreplace")
    return struct.pack(">ii", 9 | _UTF8 << 12, len(encoded)) + encoded
