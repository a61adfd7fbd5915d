"""Keeps a summary of every book in step with the store."""

import asyncio
import datetime as dt
from contextlib import suppress
from itertools import islice

from tailwatch.core.scorecard import DayScore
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
        self._read: dict[str, tuple[BookSummary, DayScore | None]] = {}
        self._rows: dict[str, BookRow] = {}
        self._judged_at: dt.datetime | None = None
        self._shard, self._config = shard, config
        self._number, self._count = number, count
        self._unread: set[str] = set()
        self._has_had_any = False
        self._turn = asyncio.Lock()

    def use(self, config: MonitorConfig) -> None:
        self._config = config
        self._unread.update(self._read)

    async def has_any(self) -> bool:
        """Nothing of a book can be read from the store without this being true afterwards."""
        if not self._has_had_any:
            with suppress(TailwatchError):
                async with self._turn:
                    await self._list()
        return self._has_had_any

    async def rows(self, now: dt.datetime | None) -> dict[str, BookRow]:
        """Only a book that has changed is judged again, until the time does."""
        async with self._turn:
            await self._list()
            while names := list(islice(self._unread, _SLICE)):
                values = iter(await self._shard.read([f"{part}:{name}" for name in names for part in _PARTS]))
                for name in names:
                    if records := {part: data for part in _PARTS if (data := next(values)) is not None}:
                        stored = StoredSubject(name, records, self._config)
                        if stored.needs_histories:
                            stored = await self._fetch(name) or stored
                        self._read[name] = summarise_stored_book(stored), stored.violation(in_money=True)
                        self._rows.pop(name, None)
                self._unread.difference_update(names)
            if now != self._judged_at:
                self._rows, self._judged_at = {}, now
            if len(self._rows) < len(self._read):
                self._rows |= await asyncio.to_thread(self._judge, now)
            return self._rows

    def _judge(self, now: dt.datetime | None) -> dict[str, BookRow]:
        unjudged = ((name, read) for name, read in self._read.items() if name not in self._rows)
        return {name: BookRow.of(summary, now, score) for name, (summary, score) in unjudged}

    async def detail(self, name: str, now: dt.datetime | None) -> BookDetail | None:
        if (stored := await self._fetch(name)) is None:
            return None
        row = BookRow.of(summarise_stored_book(stored), now, stored.violation(in_money=True))
        return BookDetail(row, stored.slots, in_money(stored.valid_scores()))

    async def _fetch(self, name: str) -> StoredSubject | None:
        return await fetch_subject(self._shard.read, name, self._config, BOOK_PARTS)

    async def _list(self) -> None:
        changes = await self._shard.changes()
        names = {key.removeprefix(DAILY) for key in changes.keys}
        names = {name for name in names if partition_of(name, self._count) == self._number}
        if changes.complete:
            self._read, self._rows, self._unread = {}, {}, set()
        self._unread |= names
        self._has_had_any |= bool(names)
