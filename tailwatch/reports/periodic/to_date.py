"""Every ticker's and book's figures, alerts and actions as of one date, read from the published events."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator

from tailwatch.audit import Register, Source, read_notes, subject_of
from tailwatch.backtest import BASEL_DAYS
from tailwatch.core.events import Action, Alert, BookAction, BookForecast, Forecast, Refit, SettingsAction
from tailwatch.core.scorecard import Count
from tailwatch.core.settings import WARM_UP, MonitorConfig
from tailwatch.core.topics import KEPT_TOPICS
from tailwatch.core.usable import is_usable
from tailwatch.errors import InputError
from tailwatch.queries import (
    AnyAction,
    EventHistory,
    RiskFigure,
    combine_figures,
    has_zone,
    slots_of,
    status_from_events,
)
from tailwatch.reports.periodic.past_settings import limits_on, recorded_settings

Subject = tuple[str, bool]
"""A name, and whether it is a book's."""
_SPARE_DAYS = 150  # kept beside a window, for days that were not scored
_SAMPLED = 9
_ENDINGS = ("retire", "rename")


class RecordToDate:
    """`date` is the last close on or before `through`, and `level` the one that headlines the reports.

    A ticker or a book whose latest figure is not usable is in `unusable`, and not in `histories`.
    """

    def __init__(self, source: Source, through: dt.date, level: float | None) -> None:
        self.source = source
        settings = recorded_settings(source)
        self.config, self.knows_settings = settings[-1] if settings else MonitorConfig(), bool(settings)
        self.notes = read_notes(source)
        self.histories: dict[Subject, EventHistory] = {}
        self.register = Register()
        self.actions: list[AnyAction] = []
        self.changes: list[SettingsAction] = []
        self.refused: list[Refit] = []
        self._alerts: list[Alert] = []
        self._refits: dict[str, Refit] = {}
        dates: set[dt.date] = set()
        latest: dict[Subject, dt.date] = {}  # a later date may have been deleted
        keep = max(self.config.check_window, BASEL_DAYS) + _SPARE_DAYS
        for event in source.events(KEPT_TOPICS):
            self.register.add(event)
            if isinstance(event, Forecast | BookForecast):
                dates.add(event.as_of)
                latest[subject_of(event)] = event.as_of
                if event.as_of <= through:
                    subject = subject_of(event)
                    if subject not in self.histories:
                        self.histories[subject] = EventHistory(event, self.register.rulings[subject])
                    self.histories[subject].restate(event, keep)
            elif isinstance(event, Action | BookAction):
                self.actions.append(event)
            elif isinstance(event, SettingsAction) and event.is_change:
                self.changes.append(event)
            elif isinstance(event, Alert):
                self._alerts.append(event)
            elif isinstance(event, Refit):
                self.refused += [] if event.accepted else [event]
                if event.date <= through:
                    self._refits[event.ticker] = event
        if not dates:
            raise InputError(
                f"There is no figure in {source}. "
                f"A ticker has none until it has {WARM_UP} returns, or those of --warm-up."
            )
        self.histories = {subject: each for subject, each in self.histories.items() if each.drop_replaced()}
        if not self.histories:
            raise InputError(f"The record in {source} starts on {min(dates)}, after {through}.")
        self.date = max(history.latest.as_of for history in self.histories.values())
        self.level = self._headline(level)
        self.is_latest = self.date == max(latest.values())
        self.last_date = max(history.last_date_before(self.date) for history in self.histories.values())
        """That of the close before."""
        self.limits = self.config.limits
        if not self.is_latest and any(each.limits != self.limits for each in settings):
            self.limits = limits_on(source, self.date, self._held_tickers())
        self._follow_renames()
        self.retired = self._ended_before(self.date)
        self._retired_by_now = self._ended_before(self.date + dt.timedelta(1))
        self.unusable = {key: s.latest for key, s in self.histories.items() if not is_usable(s.latest)}
        self.histories = {key: s for key, s in self.histories.items() if key not in self.unusable}
        self.alerts: dict[Subject, list[Alert]] = defaultdict(list)
        for alert in self.firing(self.date):
            self.alerts[subject_of(alert)].append(alert)

    def _held_tickers(self) -> set[str]:
        """Enough of those with a close of the date to tell when the books moved on."""
        books = (h.latest for h in self.histories.values() if isinstance(h.latest, BookForecast))
        held = {position.ticker for book in books for position in book.positions}
        closed = [
            n for (n, is_book), h in self.histories.items() if not is_book and h.latest.as_of == self.date
        ]
        return set(sorted(closed, key=lambda name: (name not in held, name))[: min(len(held), _SAMPLED)])

    def _ended_before(self, date: dt.date) -> set[Subject]:
        changes = (
            a for a in self.actions if a.action in (*_ENDINGS, "resume", "take_over") and a.date < date
        )
        last_changes = {subject_of(action): action.action for action in changes}
        return {subject for subject, change in last_changes.items() if change in _ENDINGS}

    def _follow_renames(self) -> None:
        for action in sorted((a for a in self.actions if a.action == "take_over"), key=lambda a: a.date):
            # Only the message names the old ticker.
            old = action.message.removeprefix(f"{action.ticker} took over the history of ")[:-1], False
            if old in self.histories and (new := self.histories.get(subject_of(action))):
                new.take_over(self.histories[old], action.date)

    def _headline(self, asked: float | None) -> float:
        levels = Counter(
            level for history in self.histories.values() for level, _ in slots_of(history.latest)
        )
        if asked is None:
            return 0.99 if 0.99 in levels else max(levels)
        if asked not in levels:
            raise InputError(
                f"No figure has the level {asked:g}. Pass one of {', '.join(map(str, sorted(levels)))}."
            )
        return asked

    def status(self, subject: Subject) -> str:
        """The status that the page showed on the report's date."""
        latest = self.unusable.get(subject) or self.histories[subject].latest
        if subject in self._retired_by_now:
            return "retired"
        refit = self._refits.get(subject[0])
        status = status_from_events(latest, refit, self.alerts[subject], self.config, self.date)
        if (
            isinstance(latest, BookForecast)
            and latest.positions
            and status in ("live", "incomplete", "unreconciled")
        ):
            members = (
                self.alerts[position.ticker, False] for position in latest.positions if position.ticker
            )
            if all(any(alert.name == "stale" for alert in alerts) for alerts in members):
                return "stale"
        return status

    def counts(self, subject: Subject) -> list[Count]:
        """At each level and side, over the check window."""
        history = self.histories[subject]
        return [
            history.scored(slot, last=self.config.check_window).count for slot in slots_of(history.latest)
        ]

    def figures(self, of_books: bool) -> Iterator[tuple[Subject, EventHistory, RiskFigure]]:
        """Every level and side of the books, or else of the tickers, by name."""
        for subject, history in sorted(self.histories.items()):
            if history.is_book == of_books:
                with_zone = has_zone(self.status(subject), self.alerts[subject])
                for figure in combine_figures(
                    history.latest.levels, self.counts(subject), with_zone=with_zone
                ):
                    yield subject, history, figure

    def firing(self, date: dt.date) -> list[Alert]:
        latest = {alert.key: alert for alert in self._alerts if alert.date <= date}
        # A stale alert bears the date of the last close, on which the figures were still current.
        return [
            alert
            for alert in latest.values()
            if alert.state == "firing" and (alert.name != "stale" or alert.date < date or self.is_latest)
        ]
