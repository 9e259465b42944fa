"""Decoding the text of a Stata, SPSS or SAS file a column at a time, so that a fault stays in its column."""

import codecs
from typing import Any

from cookscale.errors import DataError
from cookscale.frozen import frozen
from cookscale.messages import Messages

# Read in this encoding, each byte becomes the character of the same number, and nothing is lost.
BYTE_FOR_BYTE = "ISO-8859-1"
_FALLBACK = "cp1252"


@frozen
class Decoder:
    """For text that was read byte for byte. If the user did not give `encoding`, Windows-1252 is tried after it."""

    encoding: str
    is_given: bool
    messages: Messages

    def name(self, raw: str) -> str:
        """A column's name, which must never stop the other columns from being read."""
        try:
            return _decoded(raw, self.encoding)
        except UnicodeError:
            return raw.encode(BYTE_FOR_BYTE).decode(self.encoding if self.is_given else _FALLBACK, "replace")

    def texts(self, values: list[Any], column: str) -> dict[Any, Any]:
        """What each of a column's values and labels reads as. Numbers stay as they are."""
        texts = [value for value in values if isinstance(value, str)]
        for encoding in [self.encoding] if self.is_given else [self.encoding, _FALLBACK]:
            try:
                decoded = {text: _decoded(text, encoding) for text in texts}
            except UnicodeError:
                continue
            if encoding != self.encoding:
                self.messages.notice(
                    f"Column '{column}' is not {self.encoding} text, so it was read as Windows-1252; "
                    "--encoding overrides this."
                )
            return {value: value for value in values} | decoded
        raise DataError(f"Column '{column}' is not {self.encoding} text. Name the file's encoding with --encoding.")


def _decoded(raw: str, encoding: str) -> str:
    return raw.encode(BYTE_FOR_BYTE).decode(encoding)


def known_encoding(declared: str | None) -> str:
    """The encoding that a file declares, if Python knows it, and otherwise UTF-8."""
    try:
        return codecs.lookup(declared or "utf-8").name
    except LookupError:
        return "utf-8"
