"""The desk: the engine in one process, with its state in SQLite and no services."""

import datetime as dt
import threading
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from tailwatch.core.events import Event, Reject, SettingsAction, Settle, encode
from tailwatch.core.inputs import (
    ActualPnl,
    Boundary,
    Deadline,
    Input,
    Message,
    Price,
    Tick,
    encode_input,
    reject,
)
from tailwatch.core.quotes import REJECTED, Quote, Taken, by_minute, decode_quotes
from tailwatch.core.records import RejectLog
from tailwatch.core.settings import (
    BOOK_SETTINGS_KEY,
    SETTINGS_KEY,
    MonitorConfig,
    SettingsChange,
    StoredSettings,
)
from tailwatch.core.topics import QUOTES
from tailwatch.engine import Engine
from tailwatch.errors import TailwatchError, describe_crash
from tailwatch.portfolio import BookSummary
from tailwatch.queries import IntradayBoard
from tailwatch.streams.budget import Budget
from tailwatch.streams.metrics import Metrics
from tailwatch.streams.stores import SettingsInForce, SqliteStore, encode_journal

BATCH = 2_000
TICK_SECONDS, PAUSE_SECONDS = 60, 3
PROMPT_SETTLEMENTS = 3
"""Between two ticks, so many requests have their old closes taken at once. Later ones await the next tick."""
BACKFILL_AGE = dt.timedelta(7)
"""Closes older than this are a backfill, during which no ticker is reported as stale."""
_UNSTORED = ("scores", QUOTES)
SHARE_FOR_TONIGHT = 0.1
"""Of the time, for simulating books at their quotes."""


class Desk:
    """Thread-safe: commits one batch at a time. Scores are returned to the caller, but not stored."""

    def __init__(
        self, folder: Path, config: MonitorConfig, metrics: Metrics, with_scores: bool = False
    ) -> None:
        self._with_scores = with_scores
        self.flags = self.config = config
        """`config` is `flags` with the stored changes."""
        self.metrics = metrics
        self.store = SqliteStore(folder)
        self.trouble: str | None = None
        self.intraday = IntradayBoard()
        self._budget, self._has_quotes = Budget(SHARE_FOR_TONIGHT), False
        self._lock = threading.Lock()
        self._door = threading.Lock()  # a change of settings holds it, to fall between two requests
        self._waiting_since: dict[object, float] = {}
        self._engine: Engine | None = None
        self._last_tick = self._last_input = time.monotonic()
        self._is_backfilling = False
        self._prompt_settlements = 0
        try:
            self._load()
            self._unjournalled = [SettingsInForce.of(self.config)]
            self.store.begin_journal()
            self._commit([], 0)  # the limits may have changed
        except BaseException:
            self.store.close()
            raise

    def close(self) -> None:
        with self._lock:
            self.store.close()

    def ticker_names(self) -> list[str]:
        with self._lock:
            return [each.ticker for each in (self._engine or self._load()).monitor.summaries()]

    def book_names(self) -> list[str]:
        with self._lock:
            return list((self._engine or self._load()).portfolio.books.joins)

    def books(self) -> list[BookSummary]:
        with self._lock:
            return (self._engine or self._load()).portfolio.books.summaries()

    def ingest(self, messages: Sequence[Message], *, more_may_follow: bool = False) -> list[Event]:
        """Returns once every message and its events are on disk. After an error, send them all again.

        If `more_may_follow`, old closes are safe on disk but wait for a pause, to be restated together.
        """
        events: list[Event] = []
        call = object()
        with self._door:
            self._waiting_since[call] = arrived = time.monotonic()
        try:
            for start in range(0, len(messages), BATCH):
                starts = [Boundary(is_start=True)] * (len(messages) > 1)
                ends = [Boundary(is_start=False)] * (len(messages) > 1 and start + BATCH >= len(messages))
                events += self._commit_batch(messages[start : start + BATCH], starts, ends)
                self.metrics.observe_latency(time.monotonic() - arrived)
            events += self._catch_up(not more_may_follow and self._prompt_settlements < PROMPT_SETTLEMENTS)
        finally:
            self._last_input = time.monotonic()
            del self._waiting_since[call]
        if messages and isinstance(last := messages[-1], Price):
            self._is_backfilling = dt.datetime.now(dt.UTC).date() - last.date > BACKFILL_AGE
        # A sample of other requests' bad quotes may have come out with these events.
        events = [event for event in events if not (type(event) is Reject and event.cause in REJECTED)]
        if stamped := [encode(event) for event in events if event.topic == QUOTES]:
            return events + self.take_quotes(decode_quotes(stamped)).rejects
        self.refresh_intraday()
        return events

    def take_quotes(self, quotes: Sequence[Quote | Reject]) -> Taken:
        """Returns once their figures are shown, and any alert is on disk. The quotes themselves never are."""
        total, self._has_quotes = Taken(Counter(), []), True
        for some in by_minute(quotes):
            with self._lock:
                engine, now = self._engine or self._load(), dt.datetime.now(dt.UTC)
                counts, rejects = engine.monitor.intraday.take(some, now)
                self.intraday.add(engine.intraday_figures(now))
                closes = engine.monitor.intraday.closes_due(None)
            total.rejects.extend(each for each in rejects if not total.counts[each.cause])
            total.counts.update(counts)
            self.metrics.quotes.count(counts)
            if closes:
                self.ingest(closes)
        self.refresh_intraday()
        return total

    def refresh_intraday(self) -> None:
        """Does what quotes have left for later. Call it about once a second."""
        if not self._has_quotes:
            return
        with self._lock:
            engine = self._engine or self._load()
            tickers, books = engine.monitor.intraday, engine.portfolio.intraday
            crashes: list[Input] = []
            try:
                self.intraday.add(engine.intraday_figures(dt.datetime.now(dt.UTC)))
                if self._budget.spend(books.simulate_next):
                    self.intraday.add(engine.intraday_figures(dt.datetime.now(dt.UTC)))
            except Exception as error:  # the official state is untouched, so closes must go on
                message = f"Some intraday figures crashed, and are out of date: {describe_crash(error)}."
                crashes.append(reject(b"", None, "crashed", message))
            has_news, closes = tickers.has_news or books.has_news, tickers.closes_due(dt.datetime.now(dt.UTC))
        if has_news or crashes:
            self._commit(crashes, 0)
        if closes:
            self.ingest(closes)

    def _catch_up(self, with_backlogs: bool) -> list[Event]:
        """Has tickers take the closes that wait, and then gives books the history that they need."""
        events: list[Event] = []
        logged: list[Settle] = []
        while True:
            with self._lock:
                engine = self._engine or self._load()
                settlements = engine.monitor.settlements() if with_backlogs else []
                awaits_history = engine.portfolio.awaits_history()
            if not settlements or settlements == logged:  # the same again if one of them crashes
                break
            events += self._commit_batch(logged := settlements, [Boundary(is_start=True)], [])
        self._prompt_settlements += bool(logged)
        if logged or awaits_history:
            events += self._commit([Tick(dt.datetime.now(dt.UTC)), Boundary(is_start=False)], 0)
        return events

    def _commit_batch(
        self, batch: Sequence[Message], starts: list[Boundary], ends: list[Boundary]
    ) -> list[Event]:
        """If the engine crashes, halves the batch to find the message at fault, and rejects that one."""
        try:
            return self._commit([Tick(dt.datetime.now(dt.UTC)), *starts, *batch, *ends], len(batch))
        except (TailwatchError, MemoryError):
            raise
        except Exception as error:
            if half := len(batch) // 2:  # with no boundaries, each message has all its effects at once
                return self._commit_batch(batch[:half], [], []) + self._commit_batch(batch[half:], [], ends)
            if isinstance(culprit := batch[0], Reject):
                raise
            message = f"This input crashed the monitor, and was not taken: {describe_crash(error)}."
        ticker = None if isinstance(culprit, ActualPnl) else culprit.ticker
        return self._commit_batch([reject(encode_input(culprit), ticker, "crashed", message)], [], ends)

    def change_settings(self, change: SettingsChange) -> SettingsAction:
        """Returns once the change is on disk and in force. Raises InputError if it is refused."""
        with self._door:
            while self._waiting_since:
                time.sleep(0.01)
            stored, action = self.stored_settings.after(change, self.flags, dt.datetime.now(dt.UTC))
            if stored is not self.stored_settings:
                self._commit_settings(stored, action)
        return action

    def _commit_settings(self, stored: StoredSettings, action: SettingsAction) -> None:
        config = stored.applied_to(self.flags)
        with self._lock:
            engine = Engine(config, self.store.load(), with_scores=self._with_scores)
            events = [action, *engine.step([])]
            writes = engine.take_writes() | dict.fromkeys((SETTINGS_KEY, BOOK_SETTINGS_KEY), encode(stored))
            self.store.commit(writes, events, encode_journal([SettingsInForce.of(config)]))
            self.stored_settings, self.config, self._unjournalled = stored, config, []
            if earlier := self._engine:
                engine.monitor.intraday.adopt(earlier.monitor.intraday)
                engine.portfolio.intraday.adopt(earlier.portfolio.intraday)
            self._run_on(engine)
        self.metrics.record(0, events)

    def tick_is_due(self) -> bool:
        """A tick is due soon after inputs pause, and otherwise once a minute."""
        now = time.monotonic()
        has_paused = not self._waiting_since and now - self._last_input >= PAUSE_SECONDS
        if has_paused and self._last_input >= self._last_tick:
            return True
        return now - self._last_tick >= TICK_SECONDS and (has_paused or not self._is_backfilling)

    def tick(self) -> list[Event]:
        """Lets the engine act on the time: stale tickers, lag and deadlines."""
        events, self._prompt_settlements = self._catch_up(with_backlogs=True), 0
        self._last_tick = now = time.monotonic()
        behind = now - min(list(self._waiting_since.values()), default=now)
        return events + self._commit([Tick(dt.datetime.now(dt.UTC), behind, "the desk")], 0)

    def _load(self) -> Engine:
        records = self.store.load()
        self._rejects = RejectLog(records)
        self.stored_settings = StoredSettings.among(records)
        self.config = self.stored_settings.applied_to(self.flags)
        return self._run_on(Engine(self.config, records, with_scores=self._with_scores))

    def _run_on(self, engine: Engine) -> Engine:
        self._engine = engine
        self.metrics.watch("desk", engine.monitor)
        self.metrics.watch_joins(engine.portfolio)
        return engine

    def _commit(self, inputs: list[Input], prices: int) -> list[Event]:
        with self._lock:
            try:
                engine = self._engine or self._load()
                # Until the commit, memory is ahead of the disk. After a failure, start from the disk.
                self._engine = None
                passed = engine.portfolio.passed
                events = engine.step(inputs)
                writes = engine.take_writes() | self._rejects.writes_for(events, time.time())
                is_logged = prices or any(type(item) is Boundary for item in inputs)
                journal = encode_journal([*self._unjournalled, *inputs]) if is_logged else b""
                if not inputs and (events or engine.portfolio.books.joins):  # a report reads the limits there
                    journal = encode_journal(self._unjournalled)
                if (through := engine.portfolio.passed) and through != passed:
                    clock = [item for item in inputs[:1] if isinstance(item, Tick)]
                    journal += encode_journal([*self._unjournalled, *clock, Deadline(through)])
                self.store.commit(
                    writes, (event for event in events if event.topic not in _UNSTORED), journal
                )
            except TailwatchError as error:
                self.trouble = str(error)
                self._load()
                raise
            self._engine = engine
            if journal:
                self._unjournalled = []
            if writes:
                self.trouble = None
        self.metrics.record(prices, events)
        return events
