"""Independent tasks, run in order or in parallel, with progress."""

import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, nullcontext
from contextvars import copy_context
from dataclasses import dataclass
from typing import TypeVar

Task = TypeVar("Task")
Answer = TypeVar("Answer")
Advance = Callable[[int], None]
Track = Callable[[str, int | None], AbstractContextManager[Advance]]

_WORTH_A_POOL_SECONDS = 0.5
_SECONDS_OF_A_WAIT = 0.1


def _untracked(description: str, total: int | None) -> AbstractContextManager[Advance]:
    return nullcontext(lambda count: None)


@dataclass(frozen=True)
class Workers:
    """Answers come in the order of the tasks, so nothing depends on `jobs`."""

    jobs: int = 1
    track: Track = _untracked

    def step(self, description: str) -> AbstractContextManager[Advance]:
        """For work of unknown length."""
        return self.track(description, None)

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
                yield from _in_parallel(function, tasks[done:], min(self.jobs, len(tasks) - done))
                return


def _in_parallel(function: Callable[[Task], Answer], tasks: Sequence[Task], jobs: int) -> Iterator[Answer]:
    import multiprocessing

    from cookscale.numerics.forks import in_forks

    # Forking is safe on Linux alone, and a worker may not have workers of its own.
    if sys.platform == "linux" and not multiprocessing.current_process().daemon:
        return in_forks(function, tasks, jobs)
    return in_threads(function, tasks, jobs)


def in_threads(function: Callable[[Task], Answer], tasks: Sequence[Task], jobs: int) -> Iterator[Answer]:
    """The answers, in order. Only a few tasks run ahead, which bounds the memory."""
    pool = ThreadPoolExecutor(jobs)
    waiting: deque[Future[Answer]] = deque()
    try:
        for position, task in enumerate(tasks):
            try:
                # numpy keeps its error state in the context, which a new thread would start without.
                waiting.append(pool.submit(copy_context().run, function, task))
            except RuntimeError:  # no thread can be started, as under ulimit -u
                yield from map(_awaited, waiting)
                yield from map(function, tasks[position:])
                return
            if len(waiting) > 2 * jobs:
                yield _awaited(waiting.popleft())
        while waiting:
            yield _awaited(waiting.popleft())
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _awaited(future: Future[Answer]) -> Answer:
    """In short waits, since a long one would keep the spinner's signal from being handled."""
    while not wait([future], _SECONDS_OF_A_WAIT).done:
        pass
    return future.result()
