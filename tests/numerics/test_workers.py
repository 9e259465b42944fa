import multiprocessing
import os
import signal
import sys
import threading
import time

import numpy as np
import pytest

from cookscale.errors import CookscaleError, FitError
from cookscale.numerics import workers
from cookscale.numerics.workers import Workers

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the workers are threads")
MORE_THAN_A_PIPE_HOLDS = 2_000_000


@pytest.fixture(autouse=True)
def always_in_parallel(monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_A_POOL_SECONDS", -1)


@pytest.fixture(params=[pytest.param("linux", marks=on_linux), "darwin"])
def each_kind_of_worker(request, monkeypatch):
    monkeypatch.setattr(sys, "platform", request.param)


@pytest.mark.parametrize(("jobs", "count"), [(2, 0), (2, 1), (2, 3), (2, 40), (3, 11), (8, 4)])
def test_answers_come_in_order(each_kind_of_worker, jobs, count):
    assert list(Workers(jobs).map(lambda task: task**2, range(count), "")) == [task**2 for task in range(count)]


def test_an_error_arrives_as_itself_after_the_answers_before_it(each_kind_of_worker):
    def fail_at_five(task):
        if task == 5:
            raise FitError("no estimate")
        return task

    answers = []
    with pytest.raises(FitError) as caught:
        answers.extend(Workers(2).map(fail_at_five, range(20), ""))
    assert (answers, str(caught.value)) == ([0, 1, 2, 3, 4], "no estimate")
    assert not multiprocessing.active_children()


def test_workers_keep_the_callers_error_state(each_kind_of_worker):
    with np.errstate(divide="raise"):
        assert set(Workers(2).map(lambda task: np.geterr()["divide"], range(6), "")) == {"raise"}


def test_the_work_is_done_where_no_worker_can_be_started(each_kind_of_worker, monkeypatch):
    def no_process():
        raise BlockingIOError("Resource temporarily unavailable")

    def no_thread(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(os, "fork", no_process, raising=False)
    monkeypatch.setattr(threading.Thread, "start", no_thread)
    assert list(Workers(2).map(lambda task: task**2, range(6), "")) == [0, 1, 4, 9, 16, 25]


@on_linux
def test_the_work_is_done_in_other_processes():
    assert len(set(Workers(2).map(lambda task: os.getpid(), range(9), "")) - {os.getpid()}) == 2


@on_linux
@pytest.mark.parametrize(
    "work", [lambda task: bytes(MORE_THAN_A_PIPE_HOLDS), lambda task: time.sleep(600 * (task > 2))]
)
def test_stopping_early_leaves_no_process_thread_or_pipe(work):
    before = set(threading.enumerate()), set(os.listdir("/proc/self/fd"))
    answers = Workers(2).map(work, range(100), "")
    for _ in range(3):
        next(answers)
    assert len(multiprocessing.active_children()) == 2
    answers.close()
    assert not multiprocessing.active_children()
    assert set(threading.enumerate()) <= before[0] and set(os.listdir("/proc/self/fd")) <= before[1]


@on_linux
@pytest.mark.parametrize("size", [0, MORE_THAN_A_PIPE_HOLDS])
def test_a_killed_worker_is_an_error_even_in_mid_answer(size):
    def die_soon(task):
        if task == 2:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.setitimer(signal.ITIMER_REAL, 0.05)
            time.sleep(0 if size else 600)
        return bytes(size)

    answers = Workers(2).map(die_soon, range(100), "")
    next(answers), next(answers)
    while len(multiprocessing.active_children()) == 2:
        time.sleep(0.01)
    with pytest.raises(CookscaleError, match="A worker was stopped"):
        next(answers)
