"""A line on the terminal for work of unknown length: what is being done, and for how long.

A timer's signal redraws it, so the work need not report. A refresh thread would make it unsafe to fork workers.
Without such timers, as on Windows or outside the main thread, it is drawn only as a step begins or ends.
"""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_SECONDS_BEFORE_SHOWING = 1.0
_SECONDS_BETWEEN_DRAWS = 0.2
_FRAMES = "|/-\\"


class _Spinner:
    def __init__(self) -> None:
        self._steps: list[str] = []  # the innermost is shown
        self._began, self._frame, self._width, self._pauses = 0.0, 0, 0, 0
        self._descriptor: int | None = None

    @contextmanager
    def step(self, description: str) -> Iterator[None]:
        """Steps may nest. The caller has seen to it that standard error is a terminal."""
        outermost = not self._steps
        if outermost:
            self._began, self._descriptor = time.monotonic(), _own_terminal()
        self._steps.append(description)
        try:
            with self._ticking(outermost and self._descriptor is not None):
                self._draw()
                yield
        finally:
            self._steps.pop()
            self._draw() if self._steps else self._erase()

    def pause(self) -> None:
        """Leave the line to a message or a bar, until `resume`."""
        self._pauses += 1
        self._erase()

    def resume(self) -> None:
        self._pauses -= 1

    @contextmanager
    def paused(self) -> Iterator[None]:
        self.pause()
        try:
            yield
        finally:
            self.resume()

    @contextmanager
    def _ticking(self, wanted: bool) -> Iterator[None]:
        if not (wanted and _timer_is_free()):
            yield
            return
        signal.signal(signal.SIGALRM, lambda number, frame: self._draw())
        signal.siginterrupt(signal.SIGALRM, False)  # or a library's read could fail
        try:
            signal.setitimer(signal.ITIMER_REAL, _SECONDS_BETWEEN_DRAWS, _SECONDS_BETWEEN_DRAWS)
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, signal.SIG_DFL)

    def _draw(self) -> None:
        seconds = time.monotonic() - self._began
        if self._steps and not self._pauses and seconds >= _SECONDS_BEFORE_SHOWING:
            self._frame += 1
            text = f"{self._steps[-1]} {_FRAMES[self._frame % len(_FRAMES)]} {seconds // 60:.0f}:{int(seconds % 60):02}"
            self._width = max(self._width, len(text))
            self._write(f"\r{text:{self._width}}")

    def _erase(self) -> None:
        if self._width:
            self._write(f"\r{'':{self._width}}\r")
            self._width = 0

    def _write(self, text: str) -> None:
        """Past the stream's buffer, which the interrupted code may be using."""
        if self._descriptor is not None:
            with suppress(OSError):
                os.write(self._descriptor, text.encode())


def _own_terminal() -> int | None:
    """The descriptor of standard error, unless it has none, as in a notebook."""
    try:
        return sys.stderr.fileno() if os.isatty(sys.stderr.fileno()) else None
    except (OSError, ValueError):
        return None


def _timer_is_free() -> bool:
    """A program that calls cookscale may have its own use for the timer."""
    if not hasattr(signal, "setitimer") or threading.current_thread() is not threading.main_thread():
        return False
    return signal.getsignal(signal.SIGALRM) == signal.SIG_DFL and not signal.getitimer(signal.ITIMER_REAL)[0]


SPINNER = _Spinner()
