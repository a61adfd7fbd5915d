"""What a replay's report needs from its events, kept small: a few dozen bytes for each scored day."""

import struct
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from tailwatch.streams.events import Alert, Event, Forecast, Refit, Score
from tailwatch.streams.monitor import MonitorConfig
from tailwatch.streams.monitor.config import Slot
from tailwatch.streams.view.history import History

KEPT_FOR_A_TICKER = 8


@dataclass
class TickerRecord:
    """`alerts` are the latest to have fired, and `firing` those not resolved, by key."""

    forecast: Forecast | None = None
    scores: bytearray = field(default_factory=bytearray)
    fit: Refit | None = None
    refits: int = 0
    refused: int = 0
    alerts_fired: int = 0
    alerts: deque[Alert] = field(default_factory=lambda: deque(maxlen=KEPT_FOR_A_TICKER))
    firing: dict[str, Alert] = field(default_factory=dict)


class RunRecord:
    """A day is scored against the forecast that stood when its close came, as in forecasts.csv."""

    def __init__(self, config: MonitorConfig) -> None:
        self.config = config
        self.tickers: dict[str, TickerRecord] = {}
        self._books = TickerRecord()  # for their alerts alone
        slots = len(config.slots)
        self._pack = struct.Struct(f"<iH{2 + 2 * slots}d").pack
        outcome = [("day", "<i4"), ("hits", "<u2"), ("return", "<f8"), ("volatility", "<f8")]
        self._row = np.dtype([*outcome, ("var", "<f8", (slots,)), ("es", "<f8", (slots,))])

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Forecast):
                self._of(event.ticker).forecast = event
            elif isinstance(event, Score):
                self._add_score(self._of(event.ticker), event)
            elif isinstance(event, Refit):
                record = self._of(event.ticker)
                record.refits += 1
                record.refused += not event.accepted
                if event.accepted:
                    record.fit = event
            elif isinstance(event, Alert):
                self._add_alert(self._of(event.ticker) if event.ticker else self._books, event)

    def firing(self) -> list[Alert]:
        return [alert for record in (self._books, *self.tickers.values()) for alert in record.firing.values()]

    def history(self, ticker: str, slot: Slot) -> History:
        return History.of(np.frombuffer(self.tickers[ticker].scores, self._row), self.config.slots, slot)

    def _of(self, ticker: str) -> TickerRecord:
        if ticker not in self.tickers:
            self.tickers[ticker] = TickerRecord()
        return self.tickers[ticker]

    def _add_score(self, record: TickerRecord, score: Score) -> None:
        if score.hits and (forecast := record.forecast):
            hits = sum(hit << index for index, hit in enumerate(score.hits)) if any(score.hits) else 0
            losses = [f.var for f in forecast.levels] + [f.es for f in forecast.levels]
            record.scores += self._pack(
                score.date.toordinal(), hits, score.return_, forecast.volatility, *losses
            )

    def _add_alert(self, record: TickerRecord, alert: Alert) -> None:
        if alert.state == "firing":
            record.firing[alert.key] = alert
            record.alerts.append(alert)
            record.alerts_fired += 1
        else:
            record.firing.pop(alert.key, None)
