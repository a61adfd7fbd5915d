"""The second stage: it passes the monitor's updates to books and CAPM links, and keeps their deadline."""

import datetime as dt
import threading
from collections.abc import Iterable

from msgspec.structs import replace

from tailwatch.core.calendars import Calendar
from tailwatch.core.events import Alert, Event, Recall, Reject
from tailwatch.core.inputs import Boundary, Deadline, Tick
from tailwatch.core.records import (
    FORMAT_KEY,
    AlertLog,
    FormatStamp,
    Records,
    Writes,
    by_subject,
    under_prefix,
)
from tailwatch.core.scorecard import Scorecard, mark_backfill
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.updates import ActualUpdate, Pause, ReturnUpdate, Update
from tailwatch.errors import TailwatchError
from tailwatch.portfolio.books import Books
from tailwatch.portfolio.capm.join import CapmLinks
from tailwatch.portfolio.intraday.books import BookQuotes
from tailwatch.portfolio.moving import CAPM, OWN, without_other_books
from tailwatch.portfolio.partition import BookPartition

QUIET = dt.timedelta(minutes=10)
"""No deadline passes until closes have stopped coming for this long, so a backfill is waited out."""


def is_portfolio_record(key: str) -> bool:
    """The monitor's keys have no slash before their colon."""
    return "/" in key.partition(":")[0]


def by_stage(records: Records) -> tuple[dict[str, bytes], dict[str, bytes]]:
    """The monitor's records, and the portfolio's."""
    first: dict[str, bytes] = {}
    second: dict[str, bytes] = {}
    for key, data in records.items():
        (second if is_portfolio_record(key) else first)[key] = data
    return first, second


class Portfolio:
    """Where workers share the books, it is partition `number` of `count`. The first has the CAPM links."""

    def __init__(
        self,
        config: MonitorConfig,
        records: Records | None = None,
        *,
        with_scores: bool = False,
        number: int = 0,
        count: int = 1,
    ) -> None:
        records, self._stepping = records or {}, threading.Lock()
        self.config, self._format = config, FormatStamp(records, OWN + FORMAT_KEY)
        try:
            self._alerts = AlertLog(by_subject(under_prefix(OWN, records)).get("", {}))
            linked = replace(config, capm=()) if number else config
            self.capm = CapmLinks(linked, under_prefix(CAPM, records), with_scores)
            self.partition = partition = BookPartition(config, records, number, count)
            own = without_other_books(records, partition)
            self.books = Books(config, own, with_scores, partition)
            self.intraday = BookQuotes(self.books, partition, own, self._stepping)
        except TailwatchError:
            raise
        except (ValueError, KeyError) as error:
            raise TailwatchError(f"The stored books are damaged ({error}). Restore a backup.") from error
        self._now: dt.datetime | None = None
        self._last_input: dt.datetime | None = None
        self.passed: dt.date | None = None
        """The deadline that has passed since the last input, if one has."""
        self._has_started = False

    def step(self, inputs: Iterable[Update | Reject | Tick | Deadline | Boundary | Pause]) -> list[Event]:
        with self._stepping:
            return self._step(inputs)

    def _step(self, inputs: Iterable[Update | Reject | Tick | Deadline | Boundary | Pause]) -> list[Event]:
        events: list[Event] = []
        self.intraday.breaches.publish(events)
        if not self._has_started:
            self._has_started = True
            self.books.apply_limits(events)
        for item in inputs:
            start = len(events)
            if isinstance(item, Update):
                self._last_input, self.passed = self._now, None
                if isinstance(item, ReturnUpdate):
                    self.capm.take(item, events)
                elif isinstance(item, ActualUpdate):
                    self.books.take_actual(item)
                else:
                    self.books.take(item, events)
                    self.intraday.note_update(item)
            elif isinstance(item, Tick):
                if through := self.deadline_due(item):
                    self._pass_deadline(through, events)
                if item.has_caught_up:
                    self.books.alert_on_stuck(item.now.date(), events)
                    self.books.refresh_waits()
            elif isinstance(item, Pause):
                self._pause(events)
                self.books.alert_on_stuck(item.today, events)
            elif isinstance(item, Boundary):
                self.books.holds = "all" if item.is_start else "nothing"
                if not item.is_start:
                    self._pause(events)
            elif isinstance(item, Deadline):
                self._pass_deadline(item.through, events)
                events += self._recalls() if item.through == dt.date.max else ()  # no pause will follow
            else:
                events.append(item)
            if len(events) > start:
                mark_backfill(events, start, self._now, self._subject_of)
            if type(item) is Tick and (item.behind is not None or item.firing):
                self.intraday.take_tick(item, events)
        self.intraday.end_step(events)
        if self.partition.count > 1:
            events = [
                e for e in events if not (book := getattr(e, "book", None)) or self.partition.owns(book)
            ]
        self._alerts.extend(event for event in events if isinstance(event, Alert))
        return events

    def check_breaches(self, tick: Tick) -> list[Event]:
        """What a tick does to intraday breaches, and no more. A worker logs a tick's other effects first."""
        events: list[Event] = []
        with self._stepping:
            self.intraday.take_tick(tick, events)
        self._alerts.extend(event for event in events if isinstance(event, Alert))
        return events

    def take_writes(self) -> Writes:
        """The records that have changed since the last call."""
        with self._stepping:
            writes = self.books.take_writes() | self.intraday.breaches.take_writes()
        writes |= {CAPM + key: data for key, data in self.capm.take_writes().items()}
        writes |= {OWN + key: data for key, data in self._alerts.take_writes().items()}
        return self._format.add_to(self.partition.take_writes() | writes)

    def deadline_due(self, tick: Tick) -> dt.date | None:
        """Sets the clock, and gives the last date that is overdue if its deadline has not yet been passed."""
        self._now = tick.now
        self._last_input = self._last_input or tick.now
        if not tick.has_caught_up or tick.now - self._last_input < QUIET:
            return None
        through = (tick.now.astimezone(dt.UTC) - dt.timedelta(1, hours=self.config.book_deadline)).date()
        return None if through == self.passed else through

    def _subject_of(self, alert: Alert) -> tuple[Scorecard, Iterable[Calendar | None]]:
        if alert.book is None:
            link = self.capm.link(alert.ticker or "")
            return link.scorecard, [self.config.calendar_for(link.stock)]
        join = self.books.joins[alert.book]
        held = join.figure.positions if join.figure else ()
        return join.book.scorecard, (self.config.calendar_for(each.ticker) for each in held if each.ticker)

    def awaits_history(self) -> bool:
        """Whether a pause would start a backtest, or ask the monitor for past closes."""
        return self.books.awaits_history() or bool(self.capm.recalls())

    def _pause(self, events: list[Event]) -> None:
        self.books.restate(events)
        events += self._recalls()

    def _recalls(self) -> list[Recall]:
        return [*self.books.recalls(), *self.capm.recalls()]

    def _pass_deadline(self, through: dt.date, events: list[Event]) -> None:
        self.passed = through
        self.books.pass_deadline(through, events)
        self.capm.pass_deadline(through, events)
