"""One pool of threads for the process, for work that spends its time in kernels, which release the GIL."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from tailwatch.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_FEWEST_A_THREAD = 4  # items: for fewer, waking a thread costs more than it saves


class _Pool:
    def __init__(self) -> None:
        has_affinity = hasattr(os, "sched_getaffinity")
        self.threads = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
        self.forget()

    def forget(self) -> None:
        self._lock = threading.Lock()
        self._executor: ThreadPoolExecutor | None = None

    def executor(self) -> ThreadPoolExecutor:
        with self._lock:
            if self._executor is None:
                self._executor = ThreadPoolExecutor(max(self.threads - 1, 1), "tailwatch-models")
            return self._executor


_pool = _Pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.forget)  # a child inherits none of the threads


def set_threads(count: int) -> None:
    """How many threads `on_all_cores` may use, counting its caller. The default is one for each core."""
    if count < 1:
        raise InputError(f"The number of threads must be at least 1, not {count}.")
    _pool.threads = count
    _pool.forget()  # the old threads end when their executor is collected


def on_all_cores(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`[function(item) for item in items]`. If some items raise, the first of them gives the error.

    Threads help only if an item stays in one kernel for 50 µs or so: hand over shorter work in groups.
    """
    items = list(items)
    threads = min(_pool.threads, len(items) // _FEWEST_A_THREAD)
    if threads < 2:
        return [function(item) for item in items]
    results: list[Any] = [None] * len(items)
    errors: dict[int, BaseException] = {}
    places = iter(range(len(items)))

    def work() -> None:
        while not errors and (place := next(places, None)) is not None:
            try:
                results[place] = function(items[place])
            except BaseException as error:
                errors[place] = error

    executor = _pool.executor()
    started = [executor.submit(work) for _ in range(threads - 1)]
    work()  # the caller works too, so a busy pool or a nested call cannot leave it waiting
    for future in started:
        if not future.cancel():
            future.result()
    if errors:
        raise errors[min(errors)]
    return results
