"""The command line. Nothing here imports numpy, pandas or rich until an analysis runs."""

import atexit
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from cookscale.cli.analyse import answer_r
from cookscale.cli.exits import exit_status
from cookscale.cli.signals import unwind_on_signals
from cookscale.cli.tool import cookscale

_THREAD_SETTINGS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def run(arguments: Sequence[str]) -> int:
    """Run one command line and give its exit status."""

    def invoke() -> None:
        if len(arguments) == 2 and arguments[0] == "from-r":
            answer_r(arguments[1])
            return
        with cookscale.make_context("cookscale", list(arguments) or ["--help"]) as context:
            cookscale.invoke(context)

    return exit_status(invoke)


def main() -> NoReturn:
    if os.environ.get("_COOKSCALE_COMPLETE"):
        cookscale.main(prog_name="cookscale")
    # Workers supply the parallelism, and one thread each makes results the same for any --jobs.
    for name in _THREAD_SETTINGS:
        os.environ.setdefault(name, "1")
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")  # huge pages are slow to fault in under a hypervisor
    # Once it has freed a block this large, glibc reuses the memory of batches in place of asking for it anew.
    bytes(32_000_000)
    unwind_on_signals()
    finished: list[int] = []
    # Registered first, this runs after the libraries' own clean-ups. It spares the exit the undoing of every import.
    atexit.register(lambda: os._exit(*finished) if finished else None)
    status = run(sys.argv[1:])
    _drop_unwritable_output()
    finished.append(status)
    sys.exit(status)


def _drop_unwritable_output() -> None:
    """Keep the interpreter from complaining, as it exits, of a pipe or disk that has already failed."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
