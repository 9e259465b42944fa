"""A line on the terminal for slow work: a bar, or a spinner where the length is unknown. rich draws both.

rich's own refresh thread would make it unsafe to fork workers, so a timer's signal asks for each frame. Without such
timers, as on Windows or outside the main thread, the line is drawn only as a step begins or advances.
"""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cookscale.output.text.colour import takes_colour
from cookscale.output.text.plain import plain

if TYPE_CHECKING:
    from rich.progress import Progress

    from cookscale.numerics.workers import Advance, Track

_SECONDS_BEFORE_SPINNER, _SECONDS_BEFORE_BAR = 1.0, 0.5
_SECONDS_BETWEEN_DRAWS = 0.1


def progress(quiet: bool) -> "Track":
    """`track(description, total)`: a context that yields `advance(count)`. Without a terminal, rich is not loaded."""

    def track(description: str, total: int | None) -> AbstractContextManager["Advance"]:
        if quiet or sys.stderr is None or not sys.stderr.isatty():
            return nullcontext(lambda count: None)
        return PROGRESS_LINE.step(_Step(plain(description), total, time.monotonic()))

    return track


@dataclass
class _Step:
    description: str
    total: int | None
    began: float
    done: int = 0


class _ProgressLine:
    def __init__(self) -> None:
        self._steps: list[_Step] = []  # they nest, and the innermost is shown
        self._display: Progress | None = None
        self._holds = 0  # while there are any, the signal must not draw
        self._next_draw = 0.0

    @contextmanager
    def step(self, step: _Step) -> Iterator["Advance"]:
        def advance(count: int) -> None:
            step.done += count
            self._draw()

        if outermost := not self._steps:
            self._display, self._next_draw = _new_display(), 0.0
        self._steps.append(step)
        try:
            with self._ticking() if outermost and _timer_is_free() else nullcontext():
                self._draw()
                yield advance
        finally:
            with self.paused() if outermost else nullcontext():
                self._steps.pop()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Erase the line, and leave it to a message."""
        with self._held():
            if self._display and self._display.live.is_started:
                with suppress(OSError):
                    self._display.stop()
            yield

    @contextmanager
    def _held(self) -> Iterator[None]:
        self._holds += 1
        try:
            yield
        finally:
            self._holds -= 1

    @contextmanager
    def _ticking(self) -> Iterator[None]:
        signal.signal(signal.SIGALRM, lambda number, frame: self._draw())
        signal.siginterrupt(signal.SIGALRM, False)  # or a library's read could fail
        try:
            signal.setitimer(signal.ITIMER_REAL, _SECONDS_BETWEEN_DRAWS, _SECONDS_BETWEEN_DRAWS)
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, signal.SIG_DFL)

    def _draw(self) -> None:
        now, display = time.monotonic(), self._display
        if self._holds or not (self._steps and display) or now < self._next_draw:
            return
        step, seconds = self._steps[-1], now - self._steps[0].began
        if step.total and step.done and now - step.began >= _SECONDS_BEFORE_BAR:
            fraction = step.done / step.total
            clock = f"{fraction:4.0%} {_clock((now - step.began) * (1 / fraction - 1))} left"
        elif seconds >= _SECONDS_BEFORE_SPINNER:
            fraction, clock = 0, _clock(seconds)
        else:
            return
        self._next_draw = now + _SECONDS_BETWEEN_DRAWS / 2
        # A stream raises RuntimeError if the signal came in the midst of another write to it.
        with self._held(), suppress(OSError, RuntimeError):
            # A task that reached its total would stop its spinner for good.
            display.update(
                display.task_ids[0], description=step.description, completed=min(fraction, 0.999), clock=clock
            )
            if not display.live.is_started:
                display.start()
                display.console.show_cursor(True)  # or a killed job would leave the shell without one
            display.refresh()


def _new_display() -> "Progress | None":
    """Made before the timer starts, since its signal may come in the midst of an import."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, Task, TextColumn

    class SpinnerOrBar(BarColumn):
        spinner = SpinnerColumn("line")

        def render(self, task: Task) -> Any:
            return super().render(task) if task.completed else self.spinner.render(task)

    console = Console(stderr=True, color_system="standard" if takes_colour(sys.stderr) else None, force_jupyter=False)
    columns = TextColumn("{task.description}", markup=False), SpinnerOrBar(), TextColumn("{task.fields[clock]}")
    display = Progress(
        *columns, console=console, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
    )
    display.add_task("", total=1, clock="")
    return display if console.is_interactive else None


def _clock(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(round(seconds), 60))


def _timer_is_free() -> bool:
    """A program that calls cookscale may have its own use for the timer."""
    if not hasattr(signal, "setitimer") or threading.current_thread() is not threading.main_thread():
        return False
    return signal.getsignal(signal.SIGALRM) == signal.SIG_DFL and not signal.getitimer(signal.ITIMER_REAL)[0]


PROGRESS_LINE = _ProgressLine()
