"""Every ticker's and book's results over a whole replay. The stream's own checks see only a recent window."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import msgspec

from tailwatch.backtest import conditional_coverage, kupiec
from tailwatch.core.events import (
    Action,
    Alert,
    BookAction,
    BookForecast,
    BookScore,
    Check,
    Contender,
    Event,
    Forecast,
    Refit,
    Reject,
    Score,
    Verdict,
)
from tailwatch.core.inputs import Position
from tailwatch.core.settings import WARM_UP, MonitorConfig, Slot
from tailwatch.queries.event_history import EventHistory, slots_of
from tailwatch.queries.figures import RiskFigure, combine_figures
from tailwatch.queries.history import ScoreHistory
from tailwatch.queries.rulings import Rulings
from tailwatch.queries.status import has_zone, status_from_events
from tailwatch.queries.unmet import unmet_settings

_RECENT_ALERTS = 8


@dataclass
class Activity:
    """A ticker's refits, alerts, rulings and latest comparison of models."""

    rulings: Rulings = field(default_factory=Rulings)
    last_refit: Refit | None = None
    last_accepted: Refit | None = None
    refits: int = 0
    refused: int = 0
    alerts_fired: int = 0
    recent_alerts: tuple[Alert, ...] = ()
    firing: dict[str, Alert] = field(default_factory=dict)
    comparisons: dict[Slot, tuple[Contender, ...]] = field(default_factory=dict)

    def add_refit(self, refit: Refit) -> None:
        self.last_refit = refit
        self.last_accepted = refit if refit.accepted else self.last_accepted
        self.refits += 1
        self.refused += not refit.accepted

    def add_alert(self, alert: Alert) -> None:
        if alert.state == "firing":
            self.firing[alert.key] = alert
            self.recent_alerts = (*self.recent_alerts, alert)[-_RECENT_ALERTS:]
            self.alerts_fired += 1
        else:
            self.firing.pop(alert.key, None)


class RunResult(NamedTuple):
    """One ticker or book at the end. Zones cover the check window; counts and tests, the whole run."""

    name: str
    forecast: Any
    """The latest `Forecast` or `BookForecast`."""
    status: str
    has_zone: bool
    levels: tuple[RiskFigure, ...]
    history: EventHistory
    activity: Activity

    def scored(self, slot: Slot) -> ScoreHistory:
        suspect = (alert.since for alert in self.activity.firing.values() if alert.name == "suspect_close")
        return replace(self.history.scored(slot), suspect=frozenset(suspect))


class RunHistory:
    """Add every event before reading `tickers` or `books`. Each day counts as it was first scored."""

    def __init__(self, config: MonitorConfig) -> None:
        self.config = config
        self.rejects: Counter[str] = Counter()
        self.alerts: Counter[str] = Counter()
        self.refused_fits = 0
        self.first_suspect: dict[str, dt.date] = {}
        """The date of each book's first figure on a close that was not settled."""
        self._book_notices: dict[tuple[str, str], list[BookAction]] = defaultdict(list)
        self.ticker_histories: dict[str, EventHistory] = {}
        self._book_histories: dict[str, EventHistory] = {}
        self._ticker_activity = defaultdict(Activity, {"": Activity()})  # "" has the books' alerts
        self._book_rulings: dict[str, Rulings] = defaultdict(Rulings)
        self._backtested: dict[EventHistory, tuple[RiskFigure, ...]] = {}

    def add(self, events: Iterable[Event]) -> None:
        tickers, activity = self.ticker_histories, self._ticker_activity
        for event in events:
            if type(event) is Forecast:
                if event.ticker not in tickers:
                    tickers[event.ticker] = EventHistory(event, activity[event.ticker].rulings)
                tickers[event.ticker].add_forecast(event)
            elif type(event) is Score:
                if event.hits:
                    tickers[event.ticker].add_score(event)
            elif type(event) is Check:
                activity[event.ticker].comparisons[event.level, event.side] = event.comparison
            elif type(event) is Refit:
                activity[event.ticker].add_refit(event)
                self.refused_fits += not event.accepted
            elif type(event) is Alert:
                activity[event.ticker or ""].add_alert(event)
                if event.state == "firing":
                    self.alerts[event.name] += 1
            elif type(event) is Action:
                activity[event.ticker].rulings.add(event)
            elif type(event) is Reject:
                self.rejects[event.cause] += 1
            else:
                self._add_of_book(event)

    def _add_of_book(self, event: Event) -> None:
        books = self._book_histories
        if type(event) is BookForecast:
            if event.book not in books:
                books[event.book] = EventHistory(event, self._book_rulings[event.book])
            books[event.book].add_forecast(event)
            if event.suspect:
                self.first_suspect.setdefault(event.book, event.as_of)
        elif type(event) is BookScore:
            books[event.book].add_score(event)
        elif type(event) is BookAction:
            self._book_rulings[event.book].add(event)
            if event.action in ("still_held", "expired"):
                self._book_notices[event.book, event.action].append(event)

    def run_backtests(self) -> None:
        """Does most of the work of `tickers` now, so that each process can do its own before a merge."""
        self._backtested = {history: self._backtest(history) for history in self.ticker_histories.values()}

    def merge(self, other: "RunHistory") -> None:
        """Takes in the history of other tickers and books."""
        self.rejects += other.rejects
        self.alerts += other.alerts
        self.refused_fits += other.refused_fits
        self.first_suspect |= other.first_suspect
        self.ticker_histories |= other.ticker_histories
        self._book_notices |= other._book_notices
        self._book_histories |= other._book_histories
        self._ticker_activity |= other._ticker_activity
        self._backtested |= other._backtested

    def firing(self) -> list[Alert]:
        """The books' alerts, and then each ticker's, by name."""
        return [alert for _, each in sorted(self._ticker_activity.items()) for alert in each.firing.values()]

    def book_warnings(self, positions: Iterable[Position]) -> list[str]:
        """The notes of each book's last figure, its last notice of each kind, and what no figure holds."""
        notes = [f"In {book.name}: {note}" for book in self.books for note in book.forecast.notes]
        notices = [
            f"In {book}: {last.message}" + f" The book's actions have {len(rest):,} more." * bool(rest)
            for (book, _), (*rest, last) in sorted(self._book_notices.items())
        ]
        unmet = unmet_settings(self.config, [book.forecast for book in self.books])
        return [*notes, *notices, *self._unpublished(positions), *unmet]

    def _unpublished(self, positions: Iterable[Position]) -> list[str]:
        latest: dict[str, dt.date] = {}
        for position in positions:
            latest[position.book] = max(latest.get(position.book, dt.date.min), position.date or dt.date.min)
        unknown = {alert.book: alert.message for alert in self.firing() if alert.name == "unknown_ticker"}
        last_close = max((each.latest.as_of for each in self.ticker_histories.values()), default=dt.date.max)
        found = []
        for book, date in sorted(latest.items()):
            if date > last_close:
                found.append(
                    f"The positions that {book} holds from {date} are in no figure, since the closes end on "
                    f"{last_close}. Add later closes, or date the positions {last_close}."
                )
            elif book not in self._book_histories:
                cause = unknown.get(book, f"It needs a series with {WARM_UP} returns, or dated cash.")
                found.append(f"{book} has no figure. {cause}")
        return found

    @property
    def reject_counts(self) -> list[tuple[str, int]]:
        """By cause, the commonest first."""
        return sorted(self.rejects.items(), key=lambda item: (-item[1], item[0]))

    @cached_property
    def tickers(self) -> list[RunResult]:
        """Those that have a forecast, by name."""
        return self._results(self.ticker_histories, self._ticker_activity)

    @cached_property
    def books(self) -> list[RunResult]:
        return self._results(self._book_histories, defaultdict(Activity))

    def _results(
        self, histories: dict[str, EventHistory], activities: dict[str, Activity]
    ) -> list[RunResult]:
        last_date = max((each.latest.as_of for each in self.ticker_histories.values()), default=dt.date.min)
        results = []
        for name, history in sorted(histories.items()):
            forecast, activity = history.latest, activities[name]
            status = status_from_events(forecast, activity.last_refit, (), self.config, last_date)
            with_zone = has_zone(status, activity.firing.values())
            levels = self._backtested.get(history) or self._backtest(history)
            if not with_zone:
                levels = tuple(figure.without_zones() for figure in levels)
            results.append(RunResult(name, forecast, status, with_zone, levels, history, activity))
        return results

    def _backtest(self, history: EventHistory) -> tuple[RiskFigure, ...]:
        counts = [
            history.scored(slot, last=self.config.check_window).count for slot in slots_of(history.latest)
        ]
        recent = combine_figures(history.latest.levels, counts, with_zone=True)
        return tuple(_with_whole_run_backtest(figure, history.scored(figure.slot)) for figure in recent)


def _with_whole_run_backtest(figure: RiskFigure, scored: ScoreHistory) -> RiskFigure:
    tests = (test(scored.hits, figure.level) for test in (kupiec, conditional_coverage))
    coverage, conditional = (Verdict(test.statistic, test.p_value, test.exact_p_value) for test in tests)
    return msgspec.structs.replace(
        figure,
        observations=len(scored),
        violations=int(scored.hits.sum()),
        expected=len(scored) * (1 - figure.level),
        kupiec=coverage,
        christoffersen=conditional,
    )
