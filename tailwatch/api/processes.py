"""Runs work in forked processes, which inherit what this one has loaded.

An error in a child is raised in the parent. No child outlives its `with` block, and if the parent is killed,
each ends when it next finds its pipe closed.
"""

import os
import pickle
import signal
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from operator import call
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
    # The refits' threads are idle between calls, and hold none.
    threads = [thread for thread in threading.enumerate() if not thread.name.startswith("tailwatch-models")]
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" and len(threads) == 1 else 1


@contextmanager
def side_by_side(generators: Sequence[Iterator[T]]) -> Iterator[Iterator[tuple[T, ...]]]:
    """As `zip`, for generators of one length, each in its own process. A lone one runs in this process."""
    if len(generators) == 1:
        yield zip(*generators, strict=True)
        return
    with ExitStack() as readers, ExitStack() as children:  # a reader waits until its child has ended
        pipes = _fork(generators, readers, children)
        threads = [readers.enter_context(ThreadPoolExecutor(1)) for _ in pipes]
        yield zip(*map(_items, map(_read_ahead, pipes, threads)), strict=True)


@contextmanager
def in_background(work: Callable[[], T]) -> Iterator[Callable[[], T]]:
    """Starts the work in another process, and yields a function that waits for its result."""
    with ExitStack() as stack:
        (pipe,) = _fork([map(call, [work])], stack, stack)
        yield lambda: next(_items(map(pickle.load, [pipe])))


def _fork(generators: Sequence[Iterator[Any]], readers: ExitStack, children: ExitStack) -> list[BinaryIO]:
    """A pipe from each child. `readers` closes the pipes, and `children` ends the children."""
    pipes: list[BinaryIO] = []
    for generator in generators:
        reading, writing = os.pipe()
        pipes.append(readers.enter_context(os.fdopen(reading, "rb")))
        with os.fdopen(writing, "wb") as pipe:
            if not (pid := os.fork()):
                _send_all(generator, pipe, pipes)
            children.callback(_end, pid)
    return pipes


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


def _read_ahead(pipe: BinaryIO, thread: ThreadPoolExecutor) -> Iterator[Any]:
    waiting = deque(thread.submit(pickle.load, pipe) for _ in range(AHEAD))
    while True:
        yield waiting.popleft().result()
        waiting.append(thread.submit(pickle.load, pipe))


def _items(messages: Iterator[Any]) -> Iterator[Any]:
    try:
        while not isinstance(message := next(messages), _End):
            yield message
    except (EOFError, pickle.UnpicklingError):
        raise TailwatchError(
            "A process of this run was killed, perhaps for lack of memory. Run it again on fewer tickers."
        ) from None
    if message.error:
        raise message.error


def _end(pid: int) -> None:
    with suppress(ProcessLookupError, ChildProcessError):  # where SIGCHLD is ignored, it leaves no trace
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
