"""Notices, warnings, errors and progress, all of which go to standard error."""

import os
import sys
import textwrap
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, TextIO

from cookscale.output.text.colour import takes_colour, write_coloured
from cookscale.output.text.plain import plain
from cookscale.output.text.spinner import SPINNER

if TYPE_CHECKING:
    from rich.progress import Progress

    from cookscale.numerics.workers import Advance, Track

REPORT_WIDTH = 80
_SECONDS_BEFORE_BAR = 0.5
_SECONDS_BETWEEN_DRAWS = 0.1


def terminal_width(stream: TextIO) -> int | None:
    """The columns to fill, or None if the stream is not a terminal and so is never wrapped."""
    if not stream.isatty():
        return None
    try:
        columns = int(os.environ.get("COLUMNS") or os.get_terminal_size(stream.fileno()).columns)
    except (OSError, ValueError):
        columns = 0
    return max(40, columns or REPORT_WIDTH)


def say_notice(text: str) -> None:
    _say("Note", text)


def say_warning(text: str) -> None:
    _say("Warning", text)


def say_error(text: str) -> None:
    _say("Error", text)


def _say(kind: str, text: str) -> None:
    stream = sys.stderr
    if stream is None:
        return
    lines = [plain(line) for line in f"{kind}: {text}".split("\n")]
    # Only the first line is prose; later ones may hold a caret or a command, and stay as they are.
    if width := terminal_width(stream):
        wrapper = textwrap.TextWrapper(width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
        lines[0] = wrapper.fill(lines[0])
    whole = "\n".join(lines) + "\n"
    with SPINNER.paused(), suppress(OSError):  # a closed standard error must not stop the work
        if takes_colour(stream):
            write_coloured([(f"{kind}:", kind), (whole.removeprefix(f"{kind}:"), "")], stream)
        else:
            stream.write(whole)
        stream.flush()


def progress(quiet: bool) -> "Track":
    """`track(description, total)`: a context that yields `advance(count)`, and shows a bar for slow work.

    Work without a total gets a spinner.
    """

    @contextmanager
    def track(description: str, total: int | None) -> Iterator["Advance"]:
        if quiet or sys.stderr is None or not sys.stderr.isatty():
            yield lambda count: None
            return
        if total is None:
            with SPINNER.step(description):
                yield lambda count: None
            return
        bar = _Bar(description, total)
        try:
            yield bar.advance
        finally:
            bar.close()

    return track


class _Bar:
    """Redrawn only from `advance`: a refresh thread would not survive the forking of workers."""

    def __init__(self, description: str, total: int) -> None:
        self._description, self._total, self._done = plain(description), total, 0
        self._started = time.monotonic()
        self._next_draw = self._started + _SECONDS_BEFORE_BAR
        self._display: Progress | None = None

    def advance(self, count: int) -> None:
        self._done += count
        now = time.monotonic()
        if now < self._next_draw or not 0 < self._done < self._total:
            return
        self._next_draw = now + _SECONDS_BETWEEN_DRAWS
        self._display = self._display or self._open()
        minutes, seconds = divmod(round((now - self._started) * (self._total / self._done - 1)), 60)
        left = f"{minutes}:{seconds:02} left"
        self._display.update(self._display.task_ids[0], completed=self._done, left=left, refresh=True)

    def close(self) -> None:
        if self._display:
            self._display.stop()
            SPINNER.resume()

    def _open(self) -> "Progress":
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

        console = Console(stderr=True, color_system="standard" if takes_colour(sys.stderr) else None)
        display = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TextColumn("{task.fields[left]}"),
            console=console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
        )
        display.add_task(self._description, total=self._total, completed=self._done, left="")
        SPINNER.pause()
        display.start()
        console.show_cursor(True)  # or a killed job would leave the shell without one
        return display
