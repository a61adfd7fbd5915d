"""Runs generators side by side, each in a forked process that inherits what this one has loaded."""

import os
import pickle
import signal
import sys
import threading
import traceback
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, BinaryIO, NamedTuple, NoReturn, TypeVar

from tailwatch.errors import TailwatchError

T = TypeVar("T")

AHEAD = 8
"""How many items a process may make before the slowest has caught up. Each waits in memory."""


class _End(NamedTuple):
    """A process's last message."""

    error: BaseException | None = None


def usable_cores() -> int:
    """1 where forking is missing or unsafe: macOS's libraries forbid it, and a thread may hold a lock."""
    if sys.platform != "linux" or threading.active_count() > 1:
        return 1
    return len(os.sched_getaffinity(0))


@contextmanager
def side_by_side(generators: Sequence[Iterator[T]]) -> Iterator[Iterator[tuple[T, ...]]]:
    """As `zip`, for generators of one length. A lone one runs in this process.

    An error in a generator is raised here. No process outlives the block, and if this process is killed,
    each ends when it next finds its pipe closed.
    """
    if len(generators) == 1:
        yield zip(*generators, strict=True)
        return
    with ExitStack() as readers, ExitStack() as processes:  # a reader waits until its process has ended
        pipes: list[BinaryIO] = []
        for generator in generators:
            reading, writing = os.pipe()
            pipes.append(readers.enter_context(os.fdopen(reading, "rb")))
            with os.fdopen(writing, "wb") as pipe:
                if not (pid := os.fork()):
                    _send_all(generator, pipe, pipes)
                processes.callback(_end, pid)
        threads = [readers.enter_context(ThreadPoolExecutor(1)) for _ in pipes]
        yield zip(*map(_received, pipes, threads), strict=True)


def _send_all(generator: Iterator[Any], pipe: BinaryIO, inherited: list[BinaryIO]) -> NoReturn:
    def send(item: Any) -> None:
        pickle.dump(item, pipe, pickle.HIGHEST_PROTOCOL)
        pipe.flush()

    try:
        for other in inherited:
            other.close()
        for item in generator:
            send(item)
        send(_End())
    except BaseException as error:
        send(_End(_portable(error)))
    finally:
        os._exit(0)  # the parent's open files and exit handlers are not this process's to finish


def _portable(error: BaseException) -> BaseException:
    """The error with its traceback as a note, since pickling drops that."""
    trace = "".join(traceback.format_exception(error))
    try:
        error = pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(repr(error))
    error.add_note(f"In a child process:\n{trace}")
    return error


def _received(pipe: BinaryIO, thread: ThreadPoolExecutor) -> Iterator[Any]:
    waiting = deque(thread.submit(pickle.load, pipe) for _ in range(AHEAD))
    while True:
        try:
            item = waiting.popleft().result()
        except (EOFError, pickle.UnpicklingError):
            raise TailwatchError(
                "A process of this run was killed, perhaps for lack of memory. Run it again on fewer tickers."
            ) from None
        if isinstance(item, _End):
            if item.error:
                raise item.error
            return
        waiting.append(thread.submit(pickle.load, pipe))
        yield item


def _end(pid: int) -> None:
    with suppress(ProcessLookupError, ChildProcessError):  # where SIGCHLD is ignored, it leaves no trace
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
