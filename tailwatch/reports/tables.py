"""Lays a replay's events out as rows."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from msgspec.structs import astuple

from tailwatch.backtest import run_checks
from tailwatch.reports.book_tables import BookTables
from tailwatch.streams.events import (
    Action,
    Alert,
    BookCheck,
    BookEvent,
    Check,
    Contender,
    Event,
    Forecast,
    Refit,
    Reject,
    Score,
    Violation,
)
from tailwatch.streams.monitor import MonitorConfig
from tailwatch.streams.monitor.state import Longer

Row = tuple[Any, ...]
WriteRow = Callable[[str, Row], None]

_FIELDS: dict[type[Event], str] = {
    Violation: "ticker date as_of level side var es return excess suspect revision forecast_id id",
    Refit: "ticker date trigger model observations accepted reason fitter loglik active_model fit_version "
    "params revision id",
    Alert: "ticker date name severity state since message id book",
    Action: "ticker date action by message note withdrawn revision id",
    Reject: "ticker cause message input id",
}
_CHECK_FIELDS = "ticker date level side window observations violations expected traffic_light".split()  # noqa: SIM905
_VERDICT_FIELDS = ("statistic", "p_value", "exact_p_value")


class Tables:
    """Passes each row to `write`, with its table's name, as soon as it is complete.

    `forecasts` holds each figure as it stood when the next close came. `restated` holds every other
    version: those that a correction published later, and those replaced before any close scored them.
    """

    def __init__(self, config: MonitorConfig, write: WriteRow, with_books: bool = False) -> None:
        self._write = write
        self._waiting: dict[str, Forecast] = {}
        self._tests = list(run_checks(np.empty(0), np.empty(0), np.empty(0), config.levels[0]).tests)
        self._extras = ["side"] * (config.side != "long") + ["var_money", "es_money"] * bool(config.position)
        self._horizon = [config.horizon] if config.horizon > 1 else []
        self._extras += Longer._fields * len(self._horizon)
        self._attributes = {kind: f.replace("return", "return_").split() for kind, f in _FIELDS.items()}
        forecast = "ticker as_of date level var es volatility return violation model".split() + self._extras  # noqa: SIM905
        forecast += ["horizon"] * len(self._horizon)
        verdicts = [f"{test}_{field}" for test in self._tests for field in _VERDICT_FIELDS]
        self.columns = {
            "forecasts": forecast,
            "restated": [*forecast, "revision"],
            "checks": [*_CHECK_FIELDS, *verdicts, "revision", "id"],
            "comparisons": [*_CHECK_FIELDS[:4], *Contender.__struct_fields__, "revision"],
            **{kind.topic: fields.split() for kind, fields in _FIELDS.items()},
        }
        self._books = BookTables(write, self.columns["checks"])
        self.columns |= self._books.columns if with_books else {}

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Forecast):
                if replaced := self._waiting.get(event.ticker):
                    for row in self._forecast_rows(replaced, None):
                        self._write("restated", (*row, replaced.revision))
                self._waiting[event.ticker] = event
            elif isinstance(event, Score):
                for row in self._forecast_rows(self._waiting.pop(event.ticker), event):
                    self._write("forecasts", row)
            elif isinstance(event, Check):
                self._write("checks", self._check_row(event))
                for contender in event.comparison:
                    heading = (event.ticker, event.date, event.level, event.side)
                    self._write("comparisons", (*heading, *astuple(contender), event.revision))
            elif isinstance(event, BookCheck):
                self._write("book_checks", (event.book, *self._check_row(event)[1:]))
            elif isinstance(event, BookEvent):
                self._books.add(event)
            else:
                self._write(
                    event.topic, tuple(getattr(event, name) for name in self._attributes[type(event)])
                )

    def finish(self) -> None:
        """Writes each ticker's newest forecast, which no close has scored."""
        for forecast in self._waiting.values():
            for row in self._forecast_rows(forecast, None):
                self._write("forecasts", row)
        self._waiting.clear()
        self._books.finish()

    def _forecast_rows(self, forecast: Forecast, score: Score | None) -> Iterable[Row]:
        date, value, hits = (score.date, score.return_, score.hits) if score else (None, None, None)
        for index, figures in enumerate(forecast.levels):
            yield (
                *(forecast.ticker, forecast.as_of, date, figures.level, figures.var, figures.es),
                *(forecast.volatility, value, int(hits[index]) if hits else None, forecast.model),
                *(getattr(figures, name) for name in self._extras),
                *self._horizon,
            )

    def _check_row(self, check: Check | BookCheck) -> Row:
        verdicts = (getattr(check.tests[test], field) for test in self._tests for field in _VERDICT_FIELDS)
        return (*(getattr(check, name) for name in _CHECK_FIELDS), *verdicts, check.revision, check.id)
