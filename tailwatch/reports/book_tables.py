"""The rows that books' figures give to a replay's tables."""

from collections.abc import Iterator
from operator import attrgetter
from typing import Any

from msgspec.structs import astuple

from tailwatch.core.events import BookForecast, BookScore, Coverage
from tailwatch.core.settings import HORIZON_MEASURES, MonitorConfig
from tailwatch.queries import POSITION_COLUMNS, SUBTOTAL_COLUMNS, position_rows, subtotal_rows

Rows = tuple[str, list[tuple[Any, ...]]]
"""A table's name, and rows for it."""

_HEADING = "book as_of revision currency value gross scenarios complete missing proxied suspect"
_FURTHER = (*HORIZON_MEASURES, "stressed_from", "stressed_to", "benchmark_var")
_CHECKS = [f"{kind}_{field}" for kind in ("horizon", "actual") for field in Coverage.__struct_fields__]
_NO_CHECK = (None,) * len(Coverage.__struct_fields__)
_heading_of, _further_of = attrgetter(*_HEADING.split()), attrgetter(*_FURTHER)


class BookTables:
    """`books`, `stress` and `breakdown` hold each figure as it stood when the next close came, so that their
    rows agree. `book_figures` and `contributions` have every revision.
    """

    def __init__(self, config: MonitorConfig) -> None:
        self._waiting: dict[str, BookForecast] = {}
        self._extras = [*HORIZON_MEASURES] * (config.horizon > 1) + ["benchmark_var"] * bool(
            config.benchmarks
        )
        self.headings = {
            "books": " ".join(["book as_of date level var es pnl violation", *self._extras]),
            "book_figures": f"{_HEADING} level var es undiversified change_positions change_prices "
            f"change_volatility reconciled method horizon benchmark {' '.join([*_FURTHER, *_CHECKS])}",
            "contributions": f"book as_of revision level {' '.join(POSITION_COLUMNS)}",
            "stress": "book as_of scenario pnl proxied note",
            "breakdown": f"book as_of level {' '.join(SUBTOTAL_COLUMNS)}",
        }

    def add(self, event: BookForecast | BookScore) -> Iterator[Rows]:
        if isinstance(event, BookScore):
            yield from self._outcome(self._waiting.pop(event.book), event)
            return
        if (unscored := self._waiting.get(event.book)) and not event.revision:
            yield from self._outcome(unscored, None)
        self._waiting[event.book] = event
        yield from _revision(event)

    def finish(self) -> Iterator[Rows]:
        """Each book's newest figure, which no close has scored."""
        for forecast in self._waiting.values():
            yield from self._outcome(forecast, None)

    def _outcome(self, forecast: BookForecast, score: BookScore | None) -> Iterator[Rows]:
        start = forecast.book, forecast.as_of
        for index, f in enumerate(forecast.levels):
            date, pnl, hit = (score.date, score.pnl, int(score.hits[index])) if score else (None, None, None)
            extras = (getattr(f, name) for name in self._extras)
            yield "books", [(*start, date, f.level, f.var, f.es, pnl, hit, *extras)]
            yield "breakdown", [(*start, f.level, *row) for row in subtotal_rows(forecast, index)]
        yield "stress", [(*start, s.scenario, s.pnl, s.proxied, s.note) for s in forecast.stress]


def _revision(forecast: BookForecast) -> Iterator[Rows]:
    start = _heading_of(forecast)
    about = forecast.reconciled, forecast.method, forecast.horizon, forecast.benchmark
    for index, f in enumerate(forecast.levels):
        change = astuple(f.change) if f.change else (None,) * 3
        horizon, actual = (astuple(c) if c else _NO_CHECK for c in (f.horizon_check, f.actual_check))
        figures = (f.level, f.var, f.es, f.undiversified, *change)
        yield "book_figures", [(*start, *figures, *about, *_further_of(f), *horizon, *actual)]
        heading = (*start[:3], f.level)
        yield "contributions", [heading + row for row in position_rows(forecast, index)]
