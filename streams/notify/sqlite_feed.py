"""The alerts of `serve`, from its event log. It is the only process, and its log has no repeats."""

import asyncio
from collections.abc import AsyncIterator, Callable, Collection, Mapping

from tailwatch.streams.notify.feed import LoggedAlert
from tailwatch.streams.stores import SqliteStore, alert_in

_ROWS_AT_ONCE = 2_000


class SqliteAlertFeed:
    """`recall` and `remember` keep a value under a key, for as long as the log lasts."""

    def __init__(
        self,
        store: SqliteStore,
        recall: Callable[[str], bytes | None],
        remember: Callable[[str, bytes], None],
    ) -> None:
        self._store, self._recall, self._remember = store, recall, remember
        self._next = 0

    async def start(self) -> dict[int, int]:
        return {0: self._store.first_new_position}

    async def ends(self) -> dict[int, int]:
        return {0: await asyncio.to_thread(self._store.next_position)}

    async def term(self) -> int:
        return 0

    async def load(self, labels: Collection[str]) -> dict[str, bytes]:
        found = {label: await asyncio.to_thread(self._recall, f"notified {label}") for label in labels}
        return {label: data for label, data in found.items() if data}

    async def save(self, label: str, bookmark: bytes) -> None:
        await asyncio.to_thread(self._remember, f"notified {label}", bookmark)

    async def rewind(self, offsets: Mapping[int, int]) -> None:
        self._next = offsets[0]

    async def read(self) -> AsyncIterator[list[LoggedAlert]]:
        while rows := await asyncio.to_thread(
            self._store.events, "alerts", None, self._next - 1, _ROWS_AT_ONCE
        ):
            self._next = rows[-1][0] + 1
            yield [LoggedAlert(0, place, alert) for place, body in rows if (alert := alert_in(body.encode()))]

    async def aclose(self) -> None:
        """The store is the desk's."""
