"""Each ticker's record over a whole run, where the stream's checks see only a recent window."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from tailwatch.backtest import conditional_coverage, kupiec
from tailwatch.reports.book_tally import BookTally
from tailwatch.streams.events import (
    Alert,
    Check,
    Contender,
    Event,
    Forecast,
    LevelFigures,
    Refit,
    Reject,
    Score,
)


@dataclass(frozen=True)
class Line:
    """One ticker at one level: its newest forecast, and how all the earlier ones did."""

    ticker: str
    as_of: dt.date
    model: str
    figures: LevelFigures
    days: int
    violations: int
    kupiec: float | None
    christoffersen: float | None
    traffic_light: str | None
    horizon: int
    comparison: tuple[Contender, ...]


@dataclass
class _Record:
    forecast: Forecast
    hits: bytearray = field(default_factory=bytearray)
    checks: dict[tuple[float, str], Check] = field(default_factory=dict)


class Tally:
    def __init__(self) -> None:
        self._records: dict[str, _Record] = {}
        self.rejects: Counter[str] = Counter()
        self.alerts: Counter[str] = Counter()
        self.refused_fits = 0
        self.books = BookTally()

    def add(self, events: Sequence[Event]) -> None:
        self.books.add(events)
        for event in events:
            if type(event) is Forecast:
                if event.ticker in self._records:
                    self._records[event.ticker].forecast = event
                else:
                    self._records[event.ticker] = _Record(event)
            elif type(event) is Score and event.hits:
                self._records[event.ticker].hits.extend(event.hits)
            elif type(event) is Check:
                self._records[event.ticker].checks[event.level, event.side] = event
            elif type(event) is Reject:
                self.rejects[event.cause] += 1
            elif type(event) is Alert and event.state == "firing":
                self.alerts[event.name] += 1
            elif type(event) is Refit:
                self.refused_fits += not event.accepted

    def has_figures(self, ticker: str) -> bool:
        return ticker in self._records

    def lines(self) -> Iterator[Line]:
        for ticker, record in sorted(self._records.items()):
            forecast = record.forecast
            columns = np.array(record.hits, bool).reshape(-1, len(forecast.levels)).T
            for figures, hits in zip(forecast.levels, columns, strict=True):
                check = record.checks.get((figures.level, figures.side))
                yield Line(
                    ticker=ticker,
                    as_of=forecast.as_of,
                    model=forecast.model,
                    figures=figures,
                    days=len(hits),
                    violations=int(hits.sum()),
                    kupiec=kupiec(hits, figures.level).p_value,
                    christoffersen=conditional_coverage(hits, figures.level).p_value,
                    traffic_light=check.traffic_light if check else None,
                    horizon=forecast.horizon,
                    comparison=check.comparison if check else (),
                )
