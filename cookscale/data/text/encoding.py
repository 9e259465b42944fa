"""Text in any encoding and with any line ends, as UTF-8 with plain newlines."""

import codecs
import re

from cookscale import limits
from cookscale.data.source import line_too_long
from cookscale.errors import DataError
from cookscale.messages import Messages

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}")
_CHUNK_BYTES = 2**22


def plain_text(data: bytes, encoding: str | None, messages: Messages) -> bytes:
    data = _transcoded(data, encoding) if encoding else _detected(data, messages)
    if not data.isascii():
        # Files that were joined end to end have a mark each.
        data = data.replace(codecs.BOM_UTF8, b"")
    data = data.removesuffix(b"\x1a")
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise DataError(
            f"Line {line} holds a zero byte: the input is damaged, or in no format that cookscale reads. "
            "If it is text, name its encoding with --encoding."
        )
    if b"\r" in data:
        # A doubled carriage return comes from writing Windows line ends in text mode.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    _check_lines(data)
    return data


def _detected(data: bytes, messages: Messages) -> bytes:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return _transcoded(data, encoding)
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 + 4 * min(even, odd):
        messages.notice("Read the text as UTF-16; --encoding overrides this.")
        return _transcoded(data, "utf-16-le" if odd > even else "utf-16-be")
    if data.isascii() or b"\0" in data or _is_utf8(data):
        return data
    text = _transcoded(data.removeprefix(codecs.BOM_UTF8), "cp1252")
    if data.startswith(codecs.BOM_UTF8) or _UTF8_LETTER.search(data):
        messages.warn(
            "The text seems to mix UTF-8 with another encoding, and was read as Windows-1252: "
            "one level may appear under two spellings. --encoding overrides this."
        )
    else:
        messages.notice("The text is not UTF-8, so it was read as Windows-1252; --encoding overrides this.")
    return text


def _is_utf8(data: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _CHUNK_BYTES):
            decoder.decode(data[start : start + _CHUNK_BYTES])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _transcoded(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(f"Line {line} is not {encoding} text. Name the file's encoding with --encoding.") from None


def _check_lines(data: bytes) -> None:
    start = 0
    while start + limits.LINE_BYTES < len(data):
        end = data.rfind(b"\n", start, start + limits.LINE_BYTES + 1)
        if end < 0:
            raise line_too_long(data.count(b"\n", 0, start) + 1)
        start = end + 1
