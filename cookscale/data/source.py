"""The bytes of a file, a pipe or an open file, unpacked and within the limit."""

import io
import os
import re
import stat
import sys
from collections.abc import Callable
from hashlib import sha256
from importlib import import_module
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from cookscale import limits
from cookscale.errors import DataError, UsageError, listing

if TYPE_CHECKING:
    from zipfile import ZipFile

_CHUNK_BYTES = 2**22
_KEPT_BYTES = 2**28
_MOST_LAYERS = 3
_COMPRESSED = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9]1AY&SY", "lzma": rb"\xfd7zXZ\x00"}  # how each begins


class Content(NamedTuple):
    """`decoded` is true when a text stream has already settled the encoding, and `data` is UTF-8."""

    data: bytes
    decoded: bool = False
    checksum: str | None = None  # SHA-256 of the bytes as they came


def load(source: Any, with_checksum: bool = False) -> Content:
    """Read a path, "-" for standard input, or an open file."""
    if isinstance(source, str) and source == "-":
        if sys.stdin is None:
            raise UsageError("Standard input is closed: name a data file.")
        content = _read_open(getattr(sys.stdin, "buffer", sys.stdin))
    elif isinstance(source, str | os.PathLike):
        content = Content(_read_path(os.fsdecode(source)))
    elif hasattr(source, "read"):
        content = _read_open(source)
    else:
        raise UsageError(f"The data must be a path, an open file or a data frame, not {type(source).__name__}.")
    data, checksum = content.data, sha256(content.data).hexdigest() if with_checksum else None
    for _ in range(_MOST_LAYERS):
        if (inner := _unpacked(data)) is None:
            return Content(data, content.decoded, checksum)
        data = inner
    raise DataError("The input is compressed too many times over. Unpack it first.")


def check_size(size: float) -> None:
    if size > limits.INPUT_BYTES:
        raise DataError(f"The input is over the limit of {limits.INPUT_BYTES / 2**30:g} GiB, unpacked.")
    # The bytes, and as much again for the columns.
    limits.require_memory(2 * size / 8, "Reading the input")


def line_too_long(number: int) -> DataError:
    return DataError(f"Line {number} is over the limit of {limits.LINE_BYTES / 1e6:g} MB for one line.")


def _read_path(path: str) -> bytes:
    try:
        with open(os.path.expanduser(path), "rb") as stream:
            status = os.fstat(stream.fileno())
            if not stat.S_ISREG(status.st_mode):
                return _read_stream(stream)[0]
            check_size(status.st_size)
            return stream.read()
    except FileNotFoundError:
        advice = " Download it first, or pipe it in." if "://" in path else ""
        raise UsageError(f"There is no file '{path}'.{advice}") from None
    except (OSError, ValueError) as error:
        raise UsageError(f"Cannot read '{path}': {getattr(error, 'strerror', None) or error}.") from None


def _read_open(stream: Any) -> Content:
    try:
        return Content(*_read_stream(stream))
    except UnicodeError as error:
        raise DataError(f"The open file cannot be decoded ({error}). Open it in binary mode.") from None
    except (OSError, ValueError) as error:
        raise UsageError(f"Cannot read the input: {error}.") from None


def _read_stream(stream: IO[Any]) -> tuple[bytes, bool]:
    whole, decoded, has_lines = io.BytesIO(), False, False
    while chunk := stream.read(_CHUNK_BYTES):
        if decoded := isinstance(chunk, str):
            chunk = chunk.encode()
        check_size(whole.tell() + len(chunk))
        whole.write(chunk)
        has_lines = has_lines or b"\n" in chunk or b"\r" in chunk
        if not has_lines and whole.tell() > limits.LINE_BYTES:
            raise line_too_long(1)
    return whole.getvalue(), decoded


def _unpacked(data: bytes) -> bytes | None:
    """What a compressed file holds; None if it is not one."""
    try:
        opener = _opener(data)
        return None if opener is None else _inflate(opener)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # Each decompressor has exceptions of its own.
        raise DataError(f"The compressed input is damaged, cut short or encrypted: {error}.") from None


def _opener(data: bytes) -> Callable[[], Any] | None:
    if module := next((name for name, start in _COMPRESSED.items() if re.match(start, data)), None):
        return lambda: import_module(module).open(io.BytesIO(data))
    if data.startswith(b"PK\x03\x04"):
        import zipfile

        archive = zipfile.ZipFile(io.BytesIO(data))
        check_size(sum(member.file_size for member in archive.infolist()))
        if {"[Content_Types].xml", "META-INF/manifest.xml"}.isdisjoint(archive.namelist()):
            member = _only_member(archive)
            return lambda: archive.open(member)
    return None


def _only_member(archive: "ZipFile") -> str:
    names = [
        name for name in archive.namelist() if not name.endswith("/") and not os.path.basename(name).startswith(".")
    ]
    if len(names) != 1:
        held = f"{len(names)} files: {listing(names)}" if names else "no file"
        raise DataError(f"The zip archive holds {held}. Pipe one in with: unzip -p ARCHIVE FILE")
    return names[0]


def _inflate(opener: Callable[[], Any]) -> bytes:
    """Large content is measured before it is kept, so that too much is refused without the memory."""
    whole, size = io.BytesIO(), 0
    with opener() as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            size += len(chunk)
            check_size(size)
            if size <= _KEPT_BYTES:
                whole.write(chunk)
    if size <= _KEPT_BYTES:
        return whole.getvalue()
    del whole
    with opener() as stream:
        return _read_stream(stream)[0]
