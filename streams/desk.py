"""The embedded monitor: one desk on SQLite, with no services."""

import datetime as dt
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from tailwatch.errors import TailwatchError
from tailwatch.streams.events import Event
from tailwatch.streams.inputs import Input, Message, Tick
from tailwatch.streams.metrics import Metrics
from tailwatch.streams.monitor import MonitorConfig
from tailwatch.streams.pipeline import Pipeline
from tailwatch.streams.record.journal import Overdue, Settings, to_lines
from tailwatch.streams.stores.sqlite_store import SqliteStore

BATCH = 2_000


class Desk:
    """Any thread may call it; inputs are taken one batch at a time. Scores are returned, never logged."""

    def __init__(
        self, folder: Path, config: MonitorConfig, metrics: Metrics, with_scores: bool = False
    ) -> None:
        self._with_scores = with_scores
        self.config = config
        self.metrics = metrics
        self.store = SqliteStore(folder)
        self.trouble: str | None = None
        self._turn = threading.Lock()
        self._waiting_since: dict[object, float] = {}
        self._pipeline: Pipeline | None = None
        self._unjournalled = [Settings.of(config)]
        try:
            self._load()
            self.store.begin_journal()
        except BaseException:
            self.store.close()
            raise

    def close(self) -> None:
        with self._turn:
            self.store.close()

    def book_names(self) -> list[str]:
        with self._turn:
            return list((self._pipeline or self._load()).second.books.joins)

    def ingest(self, messages: Sequence[Message]) -> list[Event]:
        """Returns once every message and its events are on disk. After an error, send them all again."""
        events: list[Event] = []
        call = object()
        self._waiting_since[call] = arrived = time.monotonic()
        try:
            for start in range(0, len(messages), BATCH):
                batch = messages[start : start + BATCH]
                events += self._commit([Tick(dt.datetime.now(dt.UTC)), *batch], len(batch))
                self.metrics.observe_latency(time.monotonic() - arrived)
        finally:
            del self._waiting_since[call]
        return events

    def tick(self) -> list[Event]:
        """Looks for stale tickers and for lag."""
        now = time.monotonic()
        behind = now - min(list(self._waiting_since.values()), default=now)
        return self._commit([Tick(dt.datetime.now(dt.UTC), behind, "the desk")], 0)

    def _load(self) -> Pipeline:
        self._pipeline = Pipeline(self.config, self.store.load(), with_scores=self._with_scores)
        self.metrics.watch("desk", self._pipeline.monitor)
        self.metrics.watch_joins(self._pipeline.second)
        return self._pipeline

    def _commit(self, inputs: list[Input], prices: int) -> list[Event]:
        with self._turn:
            try:
                pipeline = self._pipeline or self._load()
                # Until the commit, memory is ahead of the disk. After a failure, start from the disk.
                self._pipeline = None
                passed = pipeline.second.passed
                events = pipeline.step(inputs)
                writes = pipeline.take_writes()
                journal = to_lines([*self._unjournalled, *inputs]) if prices else b""
                if (through := pipeline.second.passed) and through != passed:
                    journal += to_lines([*self._unjournalled, Overdue(through)])
                self.store.commit(writes, (event for event in events if event.topic != "scores"), journal)
            except TailwatchError as error:
                self.trouble = str(error)
                self._load()
                raise
            self._pipeline = pipeline
            if journal:
                self._unjournalled = []
            if writes:
                self.trouble = None
        self.metrics.record(prices, events)
        return events
