"""Takes a batch of closes through the kernel, hands flagged days to Python, and makes the events."""

import ctypes
import datetime as dt
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import repeat
from operator import attrgetter
from typing import Any

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from tailwatch.core.events import Event, LevelFigures
from tailwatch.core.outbox import Outbox, event_id
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.table import PRICES, RETURN_DAYS, RETURNS, SCORES
from tailwatch.core.trace import is_traced
from tailwatch.monitor.flagged import AFTER_STEP, FlaggedDay
from tailwatch.monitor.price_history import Close
from tailwatch.monitor.step import DAY, FORECAST, Day, link_days, run_days
from tailwatch.monitor.table import TickerTable
from tailwatch.monitor.ticker import Ticker

AtEnd = Callable[[Ticker, list[Event], dt.datetime | None], None]
"""Called for each day that ends in Python, with its ticker, its events and the time of its close."""

QueuedClose = tuple[Ticker, dt.date, float, list[Event], dt.datetime | None]
"""The list is for the day's events. The time is the monitor's when the close came."""

_DAY_POINTER = ctypes.POINTER(Day)
_row_of = attrgetter("row")
_PUBLISHED = ("mean", "volatility", "value", "is_scored")


class DayBatch:
    """`closes` are in the order that they came. Append a plain one, and `add` any other."""

    def __init__(self, table: TickerTable, with_scores: bool = False, revision: int = 0) -> None:
        self._table, self._with_scores, self._revision = table, with_scores, revision
        self.closes: list[QueuedClose] = []
        self._declared: dict[int, Close] = {}

    def add(self, ticker: Ticker, close: Close, now: dt.datetime | None = None) -> list[Event]:
        """It may have a split or a dividend, and its day ends in Python. Gives the list for its events."""
        events: list[Event] = []
        self._declared[len(self.closes)] = close
        self.closes.append((ticker, close.date, close.close, events, now))
        return events

    def run(self, at_end: AtEnd | None = None) -> None:
        """Runs the closes, and leaves the batch empty."""
        table, days = self._table, self._days()
        figures = np.zeros((len(days), len(table.slots), 2))
        waiting, finished = np.empty((2, len(days)), np.int64)
        count, longest = link_days()(table.columns, days, waiting)
        for series in (PRICES, RETURNS, RETURN_DAYS, SCORES):
            table.reserve(series, longest)
        flagged: dict[int, FlaggedDay] = {}
        while count:
            count, done = run_days()(table.columns, table.rules, days, figures, waiting, count, finished)
            self._publish(days, figures, finished[:done])
            by_step: dict[int, list[int]] = {}
            for place in waiting[:count].tolist():
                each = flagged.get(place) or flagged.setdefault(place, self._flagged(place))
                by_step.setdefault(each.day.next_step - 1, []).append(place)
            for step, places in by_step.items():
                AFTER_STEP[step]([flagged[place] for place in places])
            for place in by_step.get(FORECAST, ()):
                del flagged[place]
                if at_end:
                    ticker, _, _, events, now = self.closes[place]
                    at_end(ticker, events, now)
        self.closes.clear()
        self._declared.clear()

    def _days(self) -> NDArray[Any]:
        tickers, dates, closes, _, _ = zip(*self.closes, strict=True)
        days = np.zeros(len(closes), DAY)
        days["row"], days["day"] = list(map(_row_of, tickers)), list(map(dt.date.toordinal, dates))
        days["close"], days["split"], days["revision"] = closes, 1.0, self._revision
        if is_traced():
            days["is_unusual"] = True
        self._day_at: Any = days.ctypes.data_as(_DAY_POINTER)
        for place, close in self._declared.items():
            day = self._day_at[place]
            day.split, day.dividend, day.ends_in_python = close.split, close.dividend, True
        return days

    def _flagged(self, place: int) -> FlaggedDay:
        (ticker, _, _, events, _), day = self.closes[place], self._day_at[place]
        day.ends_in_python = True
        return FlaggedDay(ticker, day, Outbox(ticker.name, events, self._revision, self._with_scores))

    def _publish(self, days: NDArray[Any], figures: NDArray[np.float64], places: NDArray[np.int64]) -> None:
        """Makes the events of ordinary days that have ended. Their tickers have not changed since."""
        if len(places):
            places = places[~days["is_unusual"][places]]
            if self._with_scores:
                self._publish_scores(days, places[days["had_forecast"][places]])
            self._publish_forecasts(days, figures, places[days["has_forecast"][places]])

    def _publish_scores(self, days: NDArray[Any], places: NDArray[np.int64]) -> None:
        closes, revision, slots = self.closes, self._revision, len(self._table.slots)
        columns = (days[name][places].tolist() for name in ("value", "hits", "has_outcome"))
        for place, value, hits, has_outcome in zip(places.tolist(), *columns, strict=True):
            ticker, date, _, events, _ = closes[place]
            events.insert(
                0, ticker.score_event(date, revision, value, _hits_in(hits, slots) if has_outcome else None)
            )

    def _publish_forecasts(self, days: NDArray[Any], figures: Any, places: NDArray[np.int64]) -> None:
        closes, revision = self.closes, self._revision
        columns = (days[name][places].tolist() for name in _PUBLISHED)
        by_level = _level_figures(self._table.config, figures[places])
        for place, levels, mean, volatility, value, is_scored in zip(
            places.tolist(), by_level, *columns, strict=True
        ):
            ticker, date, _, events, _ = closes[place]
            if (template := ticker.forecast_template) is None:
                template = ticker.forecast_template = ticker.blank_forecast()
            events.append(
                replace(
                    template,
                    id=event_id("forecast", ticker.name, date, revision),
                    revision=revision,
                    as_of=date,
                    mean=mean,
                    volatility=volatility,
                    levels=levels,
                    scored_return=value if is_scored else None,
                )
            )


def run_day(ticker: Ticker, close: Close, outbox: Outbox) -> None:
    """Takes the ticker through one close that is already in its price history."""
    ticker.update_flags()
    batch = DayBatch(ticker.table, outbox.with_scores, outbox.revision)
    events = batch.add(ticker, close)
    batch.run()
    outbox.events += events


def _level_figures(config: MonitorConfig, figures: NDArray[np.float64]) -> Iterator[tuple[LevelFigures, ...]]:
    make: Any = config.figures if config.position else None
    columns = [
        map(make, repeat(level), repeat(side), var, es)
        if make
        else map(LevelFigures, repeat(level), var, es, repeat(side))
        for (level, side), (var, es) in zip(config.slots, figures.transpose(1, 2, 0).tolist(), strict=True)
    ]
    return zip(*columns, strict=True)


@lru_cache(1024)
def _hits_in(bits: int, slots: int) -> tuple[bool, ...]:
    return tuple(bool(bits >> slot & 1) for slot in range(slots))
