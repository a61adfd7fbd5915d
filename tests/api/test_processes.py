import itertools
import os
import signal
import sys
import threading

import pytest

from tailwatch.api.processes import side_by_side, usable_cores
from tailwatch.errors import TailwatchError


def pid_then(action):
    yield os.getpid()
    yield action()


def assert_gone(pids):
    for pid in pids:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


def test_each_generator_has_its_own_process_unless_it_is_alone():
    with side_by_side([pid_then(lambda: "a"), pid_then(lambda: "b" * 10**6)]) as items:
        pids, values = items
    assert len({os.getpid(), *pids}) == 3 and values == ("a", "b" * 10**6)
    assert_gone(pids)
    with side_by_side([pid_then(int)]) as items:
        assert list(items) == [(os.getpid(),), (0,)]


def raise_what_cannot_be_pickled():
    raise ValueError("the cause", lambda: None)


@pytest.mark.parametrize(
    ("action", "kind", "text"),
    [
        (lambda: 1 / 0, ZeroDivisionError, "in pid_then"),
        (raise_what_cannot_be_pickled, RuntimeError, "ValueError.*the cause"),
        (lambda: os.kill(os.getpid(), signal.SIGKILL), TailwatchError, "killed"),
    ],
)
def test_a_failure_is_raised_and_ends_the_others(action, kind, text):
    with side_by_side([pid_then(action), pid_then(signal.pause)]) as items:
        pids = next(items)
        with pytest.raises(kind, match=text):
            next(items)
    assert_gone(pids)


def test_ctrl_c_ends_processes_that_are_busy_or_blocked_on_their_pipe():
    endless = (os.getpid() for _ in itertools.count())
    with pytest.raises(KeyboardInterrupt), side_by_side([pid_then(signal.pause), endless]) as items:
        pids = next(items)
        raise KeyboardInterrupt
    assert_gone(pids)


def test_no_fork_beside_a_thread_or_off_linux(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 5, 6}, raising=False)
    for platform, threads, cores in (("linux", 1, 3), ("linux", 2, 1), ("darwin", 1, 1), ("win32", 1, 1)):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "platform", platform)
            patch.setattr(threading, "enumerate", lambda threads=threads: [threading.main_thread()] * threads)
            assert usable_cores() == cores
