"""Each book's record over a whole run."""

import datetime as dt
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from tailwatch.backtest import conditional_coverage, kupiec
from tailwatch.streams.events import BookCheck, BookFigures, BookForecast, BookScore, Event


class BookLine(NamedTuple):
    """One book at one level: its newest figure, and how all the earlier ones did."""

    forecast: BookForecast
    figures: BookFigures
    days: int
    violations: int
    kupiec: float | None
    christoffersen: float | None
    traffic_light: str | None


class BookTally:
    def __init__(self) -> None:
        self._forecasts: dict[str, BookForecast] = {}
        self._hits: dict[str, bytearray] = {}
        self._zones: dict[tuple[str, float], str | None] = {}
        self.first_suspect: dict[str, dt.date] = {}
        """The date of each book's first figure on a close that was not settled."""

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            if type(event) is BookForecast:
                self._forecasts[event.book] = event
                if event.suspect:
                    self.first_suspect.setdefault(event.book, event.as_of)
            elif type(event) is BookScore:
                self._hits.setdefault(event.book, bytearray()).extend(event.hits)
            elif type(event) is BookCheck:
                self._zones[event.book, event.level] = event.traffic_light

    def lines(self) -> Iterator[BookLine]:
        for book, forecast in sorted(self._forecasts.items()):
            columns = np.array(self._hits.get(book, ()), bool).reshape(-1, len(forecast.levels)).T
            for figures, hits in zip(forecast.levels, columns, strict=True):
                tests = (test(hits, figures.level).p_value for test in (kupiec, conditional_coverage))
                zone = self._zones.get((book, figures.level)) if forecast.complete else None
                yield BookLine(forecast, figures, len(hits), int(hits.sum()), next(tests), next(tests), zone)
