"""Arrays that are too many for memory and slow to make again, kept in a temporary file that has no name."""

import shutil
import tempfile
import weakref
from contextlib import suppress
from typing import IO

import numpy as np

from cookscale.arrays import Floats

_MOST_BYTES = 2e9
_MOST_OF_THE_ROOM = 0.25


class Spool:
    """It keeps what it has room for. The caller makes the rest again."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._room: float = _MOST_BYTES
        self._end = 0
        self._places: dict[int, tuple[int, tuple[int, ...]]] = {}

    def put(self, key: int, values: Floats) -> None:
        if self._end + values.nbytes > self._room:
            return
        try:
            file = self._file or self._open()
            file.seek(self._end)
            if self._end + values.nbytes <= self._room and file.write(values.tobytes()) == values.nbytes:
                self._places[key] = self._end, values.shape
                self._end += values.nbytes
        except OSError:
            self._room = 0

    def get(self, key: int) -> Floats | None:
        """None if it was not kept, or cannot be read."""
        if self._file and key in self._places:
            start, shape = self._places[key]
            with suppress(OSError, ValueError):
                self._file.seek(start)
                return np.frombuffer(self._file.read(8 * int(np.prod(shape)))).reshape(shape)
        return None

    def _open(self) -> IO[bytes]:
        self._room = min(self._room, _MOST_OF_THE_ROOM * shutil.disk_usage(tempfile.gettempdir()).free)
        self._file = file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file
