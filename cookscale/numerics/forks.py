"""Tasks in forked processes, which share the model without copying it and can be stopped at any moment.

The standard process pools cannot: their workers share one pipe, so the thread that reads it hangs if a
worker is killed in mid-answer, and races with the interpreter's exit. Here each worker has its own pipe,
and there is no thread.
"""

import multiprocessing
import signal
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import cycle, islice
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any

from cookscale.errors import CookscaleError

_STOPPING = {signal.SIGINT, signal.SIGTERM}


def in_forks(function: Callable[[Any], Any], tasks: Sequence[Any], jobs: int) -> Iterator[Any]:
    """The answers, in order. Workers take the tasks in turn, and a full pipe keeps one from running far ahead."""
    with ExitStack() as started:
        try:
            readers = _start(function, tasks, jobs, started)
        except OSError:  # no process can be started, as under ulimit -u
            started.close()
            yield from map(function, tasks)
            return
        for reader in islice(cycle(readers), len(tasks)):
            yield _receive(reader)


def _start(function: Callable[[Any], Any], tasks: Sequence[Any], jobs: int, started: ExitStack) -> list[Connection]:
    """Fork the workers, leaving it to `started` to stop them."""
    forking = multiprocessing.get_context("fork")
    readers: list[Connection] = []
    with _signals_held(), warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # idle BLAS threads at the fork
        for first in range(jobs):
            reader, writer = forking.Pipe(duplex=False)
            readers.append(started.enter_context(reader))
            with writer:
                arguments = (function, tasks[first::jobs], writer, readers)
                worker = forking.Process(target=_work, args=arguments, daemon=True)
                worker.start()
            started.callback(_stop, worker)
    return readers


@contextmanager
def _signals_held() -> Iterator[None]:
    """A signal that came during a fork would find the worker with its parent's handlers, or be lost."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, _STOPPING)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _work(function: Callable[[Any], Any], tasks: Sequence[Any], writer: Connection, readers: list[Connection]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPPING)
    for reader in readers:
        reader.close()  # so that the pipe breaks, and the work ends, if the parent is killed
    with suppress(BrokenPipeError):
        try:
            for task in tasks:
                writer.send((function(task), None))
        except Exception as error:
            error.add_note(traceback.format_exc())  # a traceback does not travel
            writer.send((None, error))


def _receive(reader: Connection) -> Any:
    try:
        answer, error = reader.recv()
    except (EOFError, OSError):
        raise CookscaleError("A worker was stopped, perhaps for want of memory. Try --jobs 1.") from None
    if error is not None:
        raise error
    return answer


def _stop(worker: BaseProcess) -> None:
    worker.kill()
    worker.join()
