"""Decoding the text of a Stata, SPSS or SAS file a column at a time, so that a fault stays in its column."""

import codecs
from dataclasses import dataclass
from typing import Any

from cookscale.data.text.encoding import decoded
from cookscale.errors import DataError
from cookscale.messages import Messages

# Read in this encoding, each byte becomes the character of the same number, and nothing is lost.
BYTE_FOR_BYTE = "ISO-8859-1"


@dataclass(frozen=True)
class Decoder:
    """For text that was read byte for byte. If the user did not give `encoding`, Windows-1252 is tried after it."""

    encoding: str
    is_given: bool
    messages: Messages

    def name(self, raw: str) -> str:
        """A column's name, which must never stop the other columns from being read."""
        try:
            return self._decoded(raw, "A column's name")
        except DataError:
            return raw

    def texts(self, values: list[Any], column: str) -> dict[Any, Any]:
        """What each of a column's values and labels reads as. Numbers stay as they are."""
        texts = [value for value in values if isinstance(value, str)]
        read = self._decoded("\0".join(texts), f"Column '{column}'").split("\0")
        return {value: value for value in values} | dict(zip(texts, read, strict=False))

    def _decoded(self, raw: str, what: str) -> str:
        given = self.encoding if self.is_given else None
        return raw and decoded(raw.encode(BYTE_FOR_BYTE), given, what, self.messages, self.encoding)


def known_encoding(declared: str | None) -> str:
    """The encoding that a file declares, if Python knows it, and otherwise UTF-8."""
    try:
        return codecs.lookup(declared or "utf-8").name
    except LookupError:
        return "utf-8"
