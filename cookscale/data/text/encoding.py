"""Text in any encoding and with any line ends, as UTF-8 with plain newlines."""

import codecs
import re

from cookscale import limits
from cookscale.data.source import line_too_long
from cookscale.errors import DataError
from cookscale.messages import Messages

_WINDOWS = "windows-1252"
_ANY_BYTES = "latin-1"  # it never fails, so the library stops there and neither guesses nor replaces


def decoded(data: bytes, given: str | None, what: str, messages: Messages, expected: str = "utf-8") -> str:
    """In the encoding that was given; or else by a byte order mark, as `expected`, or as Windows-1252."""
    if given or not data.removeprefix(codecs.BOM_UTF8):
        try:
            return data.decode(given or "utf-8-sig")
        except UnicodeError as error:
            raise _not_text(what, data[: getattr(error, "start", 0)].count(b"\n"), str(given)) from None
    from bs4.dammit import UnicodeDammit  # slow to import

    found = UnicodeDammit(data, user_encodings=[expected, _WINDOWS, _ANY_BYTES])
    text, expected = found.unicode_markup or "", expected.upper()
    if found.original_encoding == _ANY_BYTES:
        raise _not_text(what, re.split("[\x81\x8d\x8f\x90\x9d]", text)[0].count("\n"), f"{expected} or Windows-1252")
    if found.original_encoding == _WINDOWS:
        messages.notice(f"{what} is not {expected} text, so it was read as Windows-1252; --encoding overrides this.")
    return text


def _not_text(what: str, lines_before: int, encoding: str) -> DataError:
    where = f", at line {lines_before + 1}" if lines_before else ""
    return DataError(f"{what} is not {encoding} text{where}. Name the file's encoding with --encoding.")


def plain_text(data: bytes, encoding: str | None, messages: Messages) -> bytes:
    if encoding or not data.isascii():
        data = decoded(data, encoding, "The input", messages).encode()
        # Files that were joined end to end have a mark each.
        data = data.replace(codecs.BOM_UTF8, b"")
    data = data.removesuffix(b"\x1a")
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise DataError(
            f"Line {line} holds a zero byte: the input is damaged, or in no format that cookscale reads. "
            "If it is text, name its encoding, as in --encoding utf-16-le."
        )
    if b"\r" in data:
        # A doubled carriage return comes from writing Windows line ends in text mode.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    _check_lines(data)
    return data


def _check_lines(data: bytes) -> None:
    start = 0
    while start + limits.LINE_BYTES < len(data):
        end = data.rfind(b"\n", start, start + limits.LINE_BYTES + 1)
        if end < 0:
            raise line_too_long(data.count(b"\n", 0, start) + 1)
        start = end + 1
