"""Keeps a summary of every book in step with the store."""

import asyncio
import datetime as dt
from contextlib import suppress
from itertools import islice

from tailwatch.core.settings import MonitorConfig
from tailwatch.core.subject import SUMMARY_PARTS, StoredSubject, fetch_subject
from tailwatch.errors import TailwatchError
from tailwatch.portfolio import BOOK_PARTS, BookSummary, in_money, partition_of, summarise_stored_book
from tailwatch.queries.rows import BookDetail, BookRow
from tailwatch.queries.shard import DAILY, Shard

_PARTS = (*SUMMARY_PARTS, *BOOK_PARTS)
_SLICE = 20  # a figure can be most of a megabyte


class BookView:
    """`shard` holds the books' own records: those of partition `number` of `count`, and copies of others."""

    def __init__(self, shard: Shard, config: MonitorConfig, number: int, count: int) -> None:
        self.summaries: dict[str, BookSummary] = {}
        self.version = 0
        self._shard, self._config = shard, config
        self._number, self._count = number, count
        self._unread: set[str] = set()
        self._has_had_any = False
        self._turn = asyncio.Lock()

    def use(self, config: MonitorConfig) -> None:
        self._config = config
        self._unread.update(self.summaries)

    async def has_any(self) -> bool:
        """Nothing of a book can be read from the store without this being true afterwards."""
        if not self._has_had_any:
            with suppress(TailwatchError):
                async with self._turn:
                    await self._list()
        return self._has_had_any

    async def follow(self) -> None:
        async with self._turn:
            await self._list()
            while names := list(islice(self._unread, _SLICE)):
                values = iter(await self._shard.read([f"{part}:{name}" for name in names for part in _PARTS]))
                for name in names:
                    if records := {part: data for part in _PARTS if (data := next(values)) is not None}:
                        stored = StoredSubject(name, records, self._config)
                        if stored.needs_histories:
                            stored = await self._fetch(name) or stored
                        self.summaries[name] = summarise_stored_book(stored)
                self._unread.difference_update(names)
                self.version += 1

    async def detail(self, name: str, now: dt.datetime | None) -> BookDetail | None:
        if (stored := await self._fetch(name)) is None:
            return None
        row = BookRow.of(summarise_stored_book(stored), now)
        return BookDetail(row, stored.slots, in_money(stored.valid_scores()))

    async def _fetch(self, name: str) -> StoredSubject | None:
        return await fetch_subject(self._shard.read, name, self._config, BOOK_PARTS)

    async def _list(self) -> None:
        changes = await self._shard.changes()
        names = {key.removeprefix(DAILY) for key in changes.keys}
        names = {name for name in names if partition_of(name, self._count) == self._number}
        if changes.complete:
            self.summaries, self._unread = {n: s for n, s in self.summaries.items() if n in names}, set()
            self.version += 1
        self._unread |= names
        self._has_had_any |= bool(names)
