"""Keeps a row for every ticker in step with the store, by reading only what has changed."""

import asyncio
import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from operator import attrgetter

from msgspec.structs import replace

from tailwatch.core.events import Alert
from tailwatch.core.inputs import Command
from tailwatch.core.records import LoggedReject, alert_log, reject_log
from tailwatch.core.scorecard import BREACH_PREFIX, decode_breach
from tailwatch.core.settings import SETTINGS_KEY, MonitorConfig, StoredSettings, curve_point
from tailwatch.core.subject import COUNTING_PARTS, SUMMARY_PARTS, StoredSubject, Summary, fetch_subject
from tailwatch.core.updates import TickerHistory
from tailwatch.errors import InputError, TailwatchError
from tailwatch.monitor import ARCHIVE_PARTS, history_for_what_if, old_close_parts, stored_close
from tailwatch.portfolio import BOOKS, CAPM, OWN, partition_of
from tailwatch.queries.book_records import read_book_records
from tailwatch.queries.book_view import BookView
from tailwatch.queries.intraday import IntradayBoard
from tailwatch.queries.rows import BookDetail, BookRow, TickerDetail, TickerRow, ticker_row
from tailwatch.queries.shard import DAILY, Shard
from tailwatch.queries.snapshot import DeskSnapshot
from tailwatch.queries.status import Staleness
from tailwatch.queries.trying import Preview, after_command

OpenShard = Callable[[str], Shard]

_SLICE = 250  # keeps each call short, for Redis and for the event loop
_KEPT_DETAILS = 300
_NO_PARAMS: dict[str, float] = {}  # a list shows none, and they would be half of a row's memory
_STALENESS_EVERY = dt.timedelta(minutes=1)


class UnknownNameError(InputError):
    pass


@dataclass
class _Mirror:
    """What has been read from a shard. Keys stay in `unread` until a read succeeds, so none is missed."""

    shard: Shard
    rows: dict[str, TickerRow] = field(default_factory=dict)
    log: dict[int, Alert] = field(default_factory=dict)
    lag: Alert | None = None
    rejects: list[LoggedReject] = field(default_factory=list)
    breaches: dict[str, Alert] = field(default_factory=dict)
    unread: set[str] = field(default_factory=set)


class DeskView:
    """Reads the store on request. A desk that is not `live` shows history, so no ticker goes stale.

    `joins(prefix)` opens a shard of the portfolio stage's records: those of books and CAPM links. Where
    that stage has several partitions, `joins` has such a function for each.
    """

    def __init__(
        self,
        shards: Sequence[Shard],
        config: MonitorConfig,
        *,
        joins: OpenShard | Sequence[OpenShard] = (),
        live: bool = True,
        intraday: IntradayBoard | None = None,
        now: Callable[[], dt.datetime] = lambda: dt.datetime.now(dt.UTC),
    ) -> None:
        self.flags = self.config = config
        """`config` is `flags` with the stored changes, as of the last refresh."""
        self._settings = StoredSettings()
        self.is_live, self.intraday = live, intraday or IntradayBoard()
        self.snapshot = DeskSnapshot()
        self._joins = joins = [joins] if callable(joins) else joins
        shards = [*shards, *(first(CAPM) for first in joins[:1]), *(each(OWN) for each in joins)]
        self._mirrors = [_Mirror(shard) for shard in shards]
        self._books = [BookView(each(BOOKS), config, n, len(joins)) for n, each in enumerate(joins)]
        self._book_rows: dict[str, BookRow] = {}
        self._changed_rows: dict[str, TickerRow | None] = {}  # since the snapshot; None is one that has gone
        self._now = now
        self._staleness = Staleness(config, None)
        self._details: dict[str, tuple[TickerRow, TickerDetail]] = {}
        self._changed = True
        self._turn = asyncio.Lock()

    async def refresh(self) -> DeskSnapshot:
        """The desk with every commit made so far. After an error, `snapshot` is the last good one."""
        async with self._turn:
            await self._follow_settings()
            if self.is_live:
                await self._judge_staleness()
            with _explaining_damage():
                for mirror in self._mirrors:
                    await self._follow(mirror)
                await self._follow_books()
            if has_changed := self._changed:
                self.snapshot, self._changed = self._take_snapshot(), False
            self.intraday.close(self._latest_close, has_changed)
            return self.snapshot

    def _latest_close(self, name: str, is_book: bool) -> dt.date | None:
        if not is_book:
            row = self.snapshot.rows.get(name)
            return None if row is None else dt.date.max if row.status == "retired" else row.date
        book = self.snapshot.books.get(name)
        return book.summary.figure.as_of if book and book.summary.figure else None

    async def detail(self, ticker: str) -> TickerDetail | None:
        """At least as new as the last refresh. None for a ticker that it did not have."""
        mirror = next((mirror for mirror in self._mirrors if ticker in mirror.rows), None)
        if mirror is None:
            return None
        row, kept = mirror.rows[ticker], self._details.pop(ticker, None)
        if kept is None or kept[0] is not row:
            with _explaining_damage():
                if not (stored := await fetch_subject(mirror.shard.read, ticker, self.config)):
                    return None
                kept = row, TickerDetail.of(self._summarise(stored), stored)
        self._details[ticker] = kept
        if len(self._details) > _KEPT_DETAILS:
            del self._details[next(iter(self._details))]
        return kept[1]

    async def has_books(self) -> bool:
        return any([await books.has_any() for books in self._books])

    def require_book(self, name: str) -> BookRow:
        """As of the last refresh."""
        if name not in self.snapshot.books:
            raise UnknownNameError(f"There is no book named {name[:100]}. Check its spelling and case.")
        return self.snapshot.books[name]

    async def book(self, name: str) -> BookDetail:
        self.require_book(name)
        with _explaining_damage():
            detail = await self._books[partition_of(name, len(self._books))].detail(name, self._staleness.now)
        if detail is None:
            raise TailwatchError(f"The store no longer has {name}. Ask again.")
        return detail

    async def book_records(self, book: str, tickers: Iterable[str] = ()) -> dict[str, bytes]:
        """What the book's figure needs, and what a trade in `tickers` would."""
        if not self._joins:
            return {}
        shard = self._joins[partition_of(book, len(self._joins))]("")
        yields = filter(curve_point, self.snapshot.rows)
        with _explaining_damage():
            return await read_book_records(shard, self.config, book, [*tickers, *yields])

    async def ticker_history(self, ticker: str) -> TickerHistory:
        """Empty for a ticker that the last refresh did not have."""
        with _explaining_damage():
            stored = await self._whole_ticker(ticker)
            return await asyncio.to_thread(
                history_for_what_if, ticker, self.config, stored.records if stored else {}
            )

    async def stored_settings(self) -> StoredSettings:
        (record,) = await self._mirrors[0].shard.read([SETTINGS_KEY])
        return StoredSettings.decode(record)

    async def _follow_settings(self) -> None:
        """Every row depends on the settings, so a change has them read again. Limits bear only on books."""
        if (stored := await self.stored_settings()) != self._settings:
            before = replace(self.config, limits=())
            self.config, self._settings, self._changed = stored.applied_to(self.flags), stored, True
            self._staleness = Staleness(self.config, self._staleness.now)
            for mirror in self._mirrors if replace(self.config, limits=()) != before else ():
                mirror.unread.update(DAILY + name for name in mirror.rows)
            for books in self._books:
                books.use(self.config)

    async def try_command(self, command: Command, books: Iterable[str] = ()) -> Preview:
        """The ticker and these books as the command would leave them. Nothing is changed."""
        with _explaining_damage():
            if not (stored := await self._whole_ticker(command.ticker)):
                raise UnknownNameError(f"No close of {command.ticker[:100]} has been seen.")
            records = {book: await self.book_records(book) for book in books}
            return await asyncio.to_thread(after_command, stored, command, records)

    async def actions_on(self, ticker: str, date: dt.date) -> dict[str, float]:
        """The split and the dividend that its close of that date came with, if it has that close."""
        with _explaining_damage():
            stored = await self._whole_ticker(ticker)
            close = stored_close(ticker, self.config, stored.records, date) if stored else None
        return {"split": close.split, "dividend": close.dividend} if close else {}

    async def _whole_ticker(self, ticker: str) -> StoredSubject | None:
        mirror = next((mirror for mirror in self._mirrors if ticker in mirror.rows), None)
        if not (mirror and (stored := await fetch_subject(mirror.shard.read, ticker, self.config))):
            return None
        more = (*ARCHIVE_PARTS, *old_close_parts(stored.records))
        return await fetch_subject(mirror.shard.read, ticker, self.config, more)

    async def _judge_staleness(self) -> None:
        """Marks for reading the tickers that have gone stale by the clock alone."""
        now, last = self._now(), self._staleness.now
        if last and abs(now - last) < _STALENESS_EVERY:
            return
        self._staleness = Staleness(self.config, now)
        is_stale = self._staleness.has_gone_stale
        for mirror in self._mirrors:
            keys = (DAILY + r.ticker for r in mirror.rows.values() if is_stale(r.ticker, r.status, r.date))
            mirror.unread |= await asyncio.to_thread(set, keys)

    async def _follow_books(self) -> None:
        rows: dict[str, BookRow] = {}
        for books in self._books:
            rows |= await books.rows(self._staleness.now)
        self._changed |= rows != self._book_rows
        self._book_rows = rows

    async def _follow(self, mirror: _Mirror) -> None:
        changes = await mirror.shard.changes()
        if changes.complete:
            # Rows that are about to be read again stay meanwhile, so `detail` still finds their tickers.
            stored = set(changes.keys)
            for name in [name for name in mirror.rows if DAILY + name not in stored]:
                self._changed_rows[name] = None
                del mirror.rows[name]
            mirror.log, mirror.rejects, mirror.breaches, mirror.unread = {}, [], {}, set()
        mirror.unread.update(changes.keys)
        if changes.complete or changes.keys:  # the lag alert changes only with the log
            mirror.unread.add(f"{alert_log.LAG}:")
        unread = iter(sorted(mirror.unread))  # neighbours share pages of the store
        while keys := list(islice(unread, _SLICE)):
            self._changed = True
            await self._read_rows(mirror, [key.removeprefix(DAILY) for key in keys if key.startswith(DAILY)])
            await self._read_logs(mirror, [key for key in keys if not key.startswith(DAILY)])
            mirror.unread.difference_update(keys)

    async def _read_rows(self, mirror: _Mirror, tickers: list[str]) -> None:
        """Reads the histories only of tickers whose stored counts cannot be used."""
        for parts in (SUMMARY_PARTS, (*SUMMARY_PARTS, *COUNTING_PARTS)):
            if tickers:
                values = await mirror.shard.read([f"{part}:{name}" for name in tickers for part in parts])
                rows, tickers = await asyncio.to_thread(self._decode_rows, tickers, parts, iter(values))
                self._keep(mirror, rows)
        for ticker in tickers:  # those in an older format
            if stored := await fetch_subject(mirror.shard.read, ticker, self.config):
                self._keep(mirror, {ticker: self._row_of(stored)})

    def _keep(self, mirror: _Mirror, rows: dict[str, TickerRow]) -> None:
        mirror.rows |= rows
        self._changed_rows |= rows

    def _decode_rows(
        self, tickers: list[str], parts: Sequence[str], values: Iterator[bytes | None]
    ) -> tuple[dict[str, TickerRow], list[str]]:
        """Also gives the tickers for which these parts are not enough."""
        rows, lacking = {}, []
        for ticker in tickers:
            if records := {part: data for part in parts if (data := next(values)) is not None}:
                if (stored := StoredSubject(ticker, records, self.config)).needs_histories:
                    lacking.append(ticker)
                else:
                    rows[ticker] = self._row_of(stored)
        return rows, lacking

    async def _read_logs(self, mirror: _Mirror, keys: list[str]) -> None:
        for key, data in zip(keys, await mirror.shard.read(keys) if keys else (), strict=True):
            if key == reject_log.KEY:
                mirror.rejects = reject_log.decode_rejects(data)
            elif key.startswith(BREACH_PREFIX):
                mirror.breaches.pop(key, None)
                if data and (alert := decode_breach(data).alert).state == "firing":
                    mirror.breaches[key] = alert
            elif not key.startswith(alert_log.PREFIX):
                mirror.lag = alert_log.decode_alert(data) if data else None
            elif data:
                mirror.log[int(key.removeprefix(alert_log.PREFIX).rstrip(":"))] = alert_log.decode_alert(data)
        mirror.log = dict(sorted(mirror.log.items())[-alert_log.KEPT :])

    def _summarise(self, stored: StoredSubject) -> Summary:
        return self._staleness.applied_to(stored.summary())

    def _row_of(self, stored: StoredSubject) -> TickerRow:
        summary = self._staleness.applied_to(replace(stored.summary(with_checks=False), params=_NO_PARAMS))
        return ticker_row(summary, self.config, stored.violation(), stored.checks)

    def _take_snapshot(self) -> DeskSnapshot:
        changed, self._changed_rows = self._changed_rows, {}
        return DeskSnapshot(
            self.snapshot.version + 1,
            self.snapshot.rows.updated(changed),
            [mirror.lag for mirror in self._mirrors if mirror.lag],
            [alert for mirror in self._mirrors for alert in mirror.log.values()],
            self._book_rows,
            sorted((each for m in self._mirrors for each in m.rejects), key=attrgetter("at"))[::-1],
            list({a.key: a for mirror in self._mirrors for a in mirror.breaches.values()}.values()),
        )


@contextmanager
def _explaining_damage() -> Iterator[None]:
    try:
        yield
    except (ValueError, KeyError) as error:
        raise TailwatchError(f"The stored state is damaged ({error}). Restore it from a backup.") from error
