"""Takes a batch of closes through the kernel, hands flagged days to Python, and makes the events."""

import ctypes
import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import repeat
from operator import attrgetter
from typing import Any

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from tailwatch.core.bars import range_of
from tailwatch.core.events import Event, LevelFigures
from tailwatch.core.inputs import Price
from tailwatch.core.outbox import Outbox, event_id_end
from tailwatch.core.table import PRICES, RETURN_DAYS, RETURNS, SCORES
from tailwatch.core.trace import is_traced
from tailwatch.monitor.flagged import AFTER_STEP, FlaggedDay
from tailwatch.monitor.price_history import Close
from tailwatch.monitor.step import DAY, FORECAST, Day, link_days, run_days
from tailwatch.monitor.table import TickerTable
from tailwatch.monitor.ticker import Ticker

AtEnd = Callable[[Ticker, list[Event], dt.datetime | None], None]
"""Called for each day that ends in Python, with its ticker, its events and the time of its close."""
Places = NDArray[np.int64]

_DAY_POINTER = ctypes.POINTER(Day)
_row_of, _date_of, _close_of = map(attrgetter, ("row", "date", "close"))


class DayBatch:
    """Closes in the order that they came, to be run once. `times` has the monitor's clock at each.

    A plain close is appended to the three lists, and any other goes through `add`.
    """

    def __init__(self, table: TickerTable, with_scores: bool = False, revision: int = 0) -> None:
        self._table, self._with_scores, self._revision = table, with_scores, revision
        self.tickers: list[Ticker] = []
        self.closes: list[Price | Close] = []
        self.times: list[dt.datetime | None] = []
        self._added: dict[int, tuple[Close, bool]] = {}
        self._events_before: dict[int, list[Event]] = defaultdict(list)

    def add(
        self, ticker: Ticker, close: Close, now: dt.datetime | None = None, ends_in_python: bool = True
    ) -> None:
        """It may have a split or a dividend."""
        self._added[len(self.closes)] = close, ends_in_python
        self.tickers.append(ticker)
        self.closes.append(close)
        self.times.append(now)

    def events_here(self) -> list[Event]:
        """The list for events that follow those of the closes so far."""
        return self._events_before[len(self.closes)]

    def run(self, at_end: AtEnd | None = None) -> list[Event]:
        """Gives the events in the order of their inputs."""
        count = len(self.closes)
        self._scores: list[Event | None] = [None] * count
        # An ordinary day's forecast, or a flagged day's list of events.
        self._made: list[Any] = [None] * count
        if count:
            self._run_days(at_end)
        events: list[Event] = []
        before = map(self._events_before.get, range(count))
        for others, score, made in zip(before, self._scores, self._made, strict=True):
            if others:
                events += others
            if score:
                events.append(score)
            if type(made) is list:
                events += made
            elif made:
                events.append(made)
        return events + self.events_here()

    def _run_days(self, at_end: AtEnd | None) -> None:
        table, days = self._table, self._make_days()
        figures = np.zeros((len(days), len(table.slots), 2))
        waiting, finished = np.empty((2, len(days)), np.int64)
        count, longest = link_days()(table.columns, days, waiting)
        for series in (PRICES, RETURNS, RETURN_DAYS, SCORES):
            table.reserve(series, longest)
        flagged: dict[int, FlaggedDay] = {}
        while count:
            count, done = run_days()(table.columns, table.rules, days, figures, waiting, count, finished)
            if done:
                self._publish(days, figures, finished[:done])
            by_step: dict[int, list[int]] = defaultdict(list)
            for place in waiting[:count].tolist():
                each = flagged.get(place) or flagged.setdefault(place, self._flag(place))
                by_step[each.day.next_step - 1].append(place)
            for step, places in by_step.items():
                AFTER_STEP[step]([flagged[place] for place in places])
            for place in by_step.get(FORECAST, ()):
                del flagged[place]
                if at_end:
                    at_end(self.tickers[place], self._made[place], self.times[place])

    def _make_days(self) -> NDArray[Any]:
        self._dates = list(map(_date_of, self.closes))
        days = np.zeros(len(self.closes), DAY)
        days["row"], days["day"] = list(map(_row_of, self.tickers)), list(map(dt.date.toordinal, self._dates))
        days["close"], days["split"], days["revision"] = (
            list(map(_close_of, self.closes)),
            1.0,
            self._revision,
        )
        if list(map(getattr, self.closes, repeat("high"), repeat(None))).count(None) < len(days):
            days["range"] = [
                range_of(close, ticker.is_absolute) if type(close) is Price else 0.0
                for ticker, close in zip(self.tickers, self.closes, strict=True)
            ]
        if is_traced():
            days["is_unusual"] = True
        self._day_at: Any = days.ctypes.data_as(_DAY_POINTER)
        for place, (close, ends_in_python) in self._added.items():
            day = self._day_at[place]
            day.split, day.dividend, day.ends_in_python = close.split, close.dividend, ends_in_python
            day.range = close.range
        return days

    def _flag(self, place: int) -> FlaggedDay:
        ticker, day = self.tickers[place], self._day_at[place]
        day.ends_in_python = True
        forecast = self._made[place]  # there if the day was flagged only at its last step
        self._made[place] = events = [forecast] if forecast else []
        return FlaggedDay(ticker, day, Outbox(ticker.name, events, self._revision, self._with_scores))

    def _publish(self, days: NDArray[Any], figures: NDArray[np.float64], places: Places) -> None:
        """Makes the events of days that have ended, unless unusual. Their tickers have not changed since."""
        places = places[~days["is_unusual"][places]]
        if self._with_scores and len(scored := places[days["had_forecast"][places]]):
            self._publish_scores(days, scored)
        if len(places := places[days["has_forecast"][places]]):
            self._publish_forecasts(days, figures, places)

    def _publish_scores(self, days: NDArray[Any], places: Places) -> None:
        tickers, dates, revision, slots = self.tickers, self._dates, self._revision, len(self._table.slots)
        columns = (days[name][places].tolist() for name in ("value", "hits", "has_outcome"))
        for place, value, hits, has_outcome in zip(places.tolist(), *columns, strict=True):
            found = _hits_in(hits, slots) if has_outcome else None
            self._scores[place] = tickers[place].score_event(dates[place], revision, value, found)

    def _publish_forecasts(self, days: NDArray[Any], figures: NDArray[np.float64], places: Places) -> None:
        tickers, dates, made, revision = self.tickers, self._dates, self._made, self._revision
        columns = (days[name][places].tolist() for name in ("mean", "volatility", "value", "is_scored"))
        by_level = _level_figures(self._table, days["row"][places], figures[places])
        for place, levels, mean, volatility, value, is_scored in zip(
            places.tolist(), by_level, *columns, strict=True
        ):
            ticker, date = tickers[place], dates[place]
            if (template := ticker.forecast_template) is None:
                template = ticker.forecast_template = ticker.blank_forecast()
            forecast = replace(
                template,
                id=template.id + event_id_end(date, revision),
                revision=revision,
                as_of=date,
                mean=mean,
                volatility=volatility,
                levels=levels,
                scored_return=value if is_scored else None,
            )
            if made[place] is None:
                made[place] = forecast
            else:
                made[place].append(forecast)


def run_closes(ticker: Ticker, closes: Iterable[Close], outbox: Outbox) -> None:
    """Takes the ticker through its next closes, which are already in its price history."""
    ticker.update_flags()
    batch = DayBatch(ticker.table, outbox.with_scores, outbox.revision)
    for close in closes:
        batch.add(ticker, close, ends_in_python=False)
    outbox.events += batch.run()


def _level_figures(
    table: TickerTable, rows: Places, figures: NDArray[np.float64]
) -> Iterator[tuple[LevelFigures, ...]]:
    config = table.config
    kinds = table.columns.cards["is_absolute"][rows].tolist() if config.position else ()
    columns = [
        [config.figures(level, side, *two, absolute=kind) for kind, *two in zip(kinds, var, es, strict=True)]
        if config.position
        else map(LevelFigures, repeat(level), var, es, repeat(side))
        for (level, side), (var, es) in zip(config.slots, figures.transpose(1, 2, 0).tolist(), strict=True)
    ]
    return zip(*columns, strict=True)


@lru_cache(1024)
def _hits_in(bits: int, slots: int) -> tuple[bool, ...]:
    return tuple(bool(bits >> slot & 1) for slot in range(slots))
