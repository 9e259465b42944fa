"""Independent tasks, run in order or in parallel, with progress."""

import multiprocessing
import signal
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, TypeVar

from cookscale.errors import CookscaleError

Task = TypeVar("Task")
Answer = TypeVar("Answer")
Advance = Callable[[int], None]
Track = Callable[[str, int], AbstractContextManager[Advance]]

_WORTH_A_POOL_SECONDS = 0.5
_inherited: Callable[[Any], Any]


def _untracked(description: str, total: int) -> AbstractContextManager[Advance]:
    return nullcontext(lambda count: None)


def _adopt(function: Callable[[Any], Any]) -> None:
    global _inherited
    _inherited = function
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _run_inherited(task: Any) -> Any:
    return _inherited(task)


@dataclass(frozen=True)
class Workers:
    """Answers come in the order of the tasks, so nothing depends on `jobs`."""

    jobs: int = 1
    track: Track = _untracked

    def map(
        self,
        function: Callable[[Task], Answer],
        tasks: Sequence[Task],
        description: str,
    ) -> Iterator[Answer]:
        with self.track(description, len(tasks)) as advance:
            for answer in self._answers(function, tasks):
                advance(1)
                yield answer

    def _answers(self, function: Callable[[Task], Answer], tasks: Sequence[Task]) -> Iterator[Answer]:
        began = time.perf_counter()
        for done, task in enumerate(tasks, 1):
            yield function(task)
            left = (time.perf_counter() - began) / done * (len(tasks) - done)
            if self.jobs > 1 and len(tasks) - done > 1 and left > _WORTH_A_POOL_SECONDS:
                yield from self._in_parallel(function, tasks[done:])
                return

    def _in_parallel(self, function: Callable[[Task], Answer], tasks: Sequence[Task]) -> Iterator[Answer]:
        jobs = min(self.jobs, len(tasks))
        pool: Executor
        # A forked worker shares the model without copying it; forking is safe on Linux alone.
        if sys.platform == "linux" and not multiprocessing.current_process().daemon:
            pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("fork"), _adopt, (function,))
            function = _run_inherited
        else:
            pool = ThreadPoolExecutor(jobs)
        others = set(multiprocessing.active_children())
        waiting: deque[Future[Answer]] = deque()
        try:
            for task in tasks:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", DeprecationWarning)  # idle BLAS threads at the fork
                    waiting.append(pool.submit(function, task))
                if len(waiting) > 2 * jobs:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        except BrokenExecutor:
            raise CookscaleError("A worker was stopped, perhaps for want of memory. Try --jobs 1.") from None
        finally:
            if waiting:
                for child in set(multiprocessing.active_children()) - others:
                    child.terminate()
            pool.shutdown(wait=not waiting, cancel_futures=True)
