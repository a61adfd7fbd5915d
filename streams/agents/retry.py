"""Retries calls while Kafka or Redis is unavailable, and reports the outage."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeVar

from tailwatch.streams.stores import UnavailableError

T = TypeVar("T")


class Retrier:
    def __init__(
        self, say: Callable[[str], None], retry_seconds: float = 0.5, *, hidden_cause: Callable[[], str] = str
    ) -> None:
        """`hidden_cause` gives a sentence on what the clients' own errors leave out, if anything."""
        self._hidden_cause = hidden_cause
        self._say = say
        self._retry_seconds = retry_seconds
        self._waiting: dict[object, str] = {}
        self._said: set[str] = set()

    @property
    def outage(self) -> str | None:
        return next(iter(self._waiting.values()), None)

    async def retry(self, attempt: Callable[[], Awaitable[T]]) -> T:
        """Repeats `attempt` while it raises `UnavailableError`. Logs each cause once in an outage."""
        caller = object()
        try:
            while True:
                try:
                    result = await attempt()
                    break
                except UnavailableError as error:
                    cause = self._waiting[caller] = f"{error} {self._hidden_cause()}".strip()
                if cause not in self._said:
                    self._said.add(cause)
                    self._say(f"{cause} The worker waits, and tries again.")
                await asyncio.sleep(self._retry_seconds)
        finally:
            self._waiting.pop(caller, None)
        if self._said and not self._waiting:
            self._said.clear()
            self._say("The servers answer again.")
        return result
