"""Keeps work that can wait within a share of the time."""

import time
from collections.abc import Callable

_SAVED_SECONDS = 0.25


class Budget:
    """Time is earned at `share` of the clock's rate, and only a little can be saved up."""

    def __init__(self, share: float) -> None:
        self._share, self._left, self._earned_at = share, _SAVED_SECONDS, time.monotonic()

    def spend(self, work: Callable[[], bool]) -> bool:
        """Calls `work` until it has no more to do, or the time has run out. True if it did any."""
        has_worked = False
        while self._earn() > 0:
            is_more = work()
            self._left -= time.monotonic() - self._earned_at
            if not is_more:
                break
            has_worked = True
        return has_worked

    def _earn(self) -> float:
        before, self._earned_at = self._earned_at, time.monotonic()
        self._left = min(self._left + self._share * (self._earned_at - before), _SAVED_SECONDS)
        return self._left
