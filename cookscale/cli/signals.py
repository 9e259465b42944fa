"""Ctrl-C and SIGTERM unwind the program, which stops the workers and removes any half-written file."""

import os
import signal
import sys
import threading
import time

from cookscale.cli.exits import TERMINATED
from cookscale.errors import CookscaleError


def unwind_on_signals() -> None:
    if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(TERMINATED))
    if hasattr(signal, "SIGXCPU"):
        signal.signal(signal.SIGXCPU, _out_of_time)
    sys.unraisablehook = _send_again


def _out_of_time(number: int, frame: object) -> None:
    signal.signal(number, signal.SIG_IGN)  # it comes again each second
    raise CookscaleError("This job used up the processor time that ulimit -t allows.")


def _send_again(lost: "sys.UnraisableHookArgs") -> None:
    """Python discards an exception that arises in a finalizer, and every import runs some."""
    if lost.exc_type in (KeyboardInterrupt, SystemExit):
        number = signal.SIGINT if lost.exc_type is KeyboardInterrupt else signal.SIGTERM
        started = threading.Event()
        threading.Thread(target=_send_after, args=(started, number), daemon=True).start()
        started.set()
    else:
        sys.__unraisablehook__(lost)


def _send_after(started: threading.Event, number: int) -> None:
    """Starting a thread can be slow, and a signal that arrived meanwhile would be discarded too."""
    started.wait()
    time.sleep(0.01)
    os.kill(os.getpid(), number)
