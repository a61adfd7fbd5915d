"""What the record says up to one date."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator

from tailwatch.errors import InputError
from tailwatch.streams.events import Action, Alert, BookAction, BookForecast, Forecast, Refit
from tailwatch.streams.monitor.config import WARM_UP, Slot
from tailwatch.streams.record.register import Register
from tailwatch.streams.record.rulings import AnyAction
from tailwatch.streams.record.source import Source, subject_of
from tailwatch.streams.record.standing import Scored, Standing
from tailwatch.streams.topics import KEPT_TOPICS

Subject = tuple[str, bool]
_ENDINGS = ("retire", "rename")


class RecordToDate:
    """`date` is the last close on or before `through`, and `level` the one that headlines the reports."""

    def __init__(self, source: Source, through: dt.date, level: float | None) -> None:
        self.source = source
        self.standings: dict[Subject, Standing] = {}
        self.register = Register()
        self.actions: list[AnyAction] = []
        self.refused: list[Refit] = []
        self._alerts: list[Alert] = []
        first = dt.date.max
        for event in source.events(KEPT_TOPICS):
            self.register.add(event)
            if isinstance(event, Forecast | BookForecast):
                first = min(first, event.as_of)
                if event.as_of <= through:
                    subject = subject_of(event)
                    standing = self.standings.get(subject) or Standing(event)
                    self.standings[subject] = standing
                    standing.add(event)
            elif isinstance(event, Action | BookAction):
                self.actions.append(event)
            elif isinstance(event, Alert):
                self._alerts.append(event)
            elif isinstance(event, Refit) and not event.accepted:
                self.refused.append(event)
        if first == dt.date.max:
            raise InputError(
                f"There is no figure in {source}. A ticker has none until it has {WARM_UP} returns."
            )
        if not self.standings:
            raise InputError(f"The record in {source} starts on {first}, after {through}.")
        self.date = max(standing.latest.as_of for standing in self.standings.values())
        self.level = self._headline(level)
        changes = (
            a for a in self.actions if a.action in (*_ENDINGS, "resume", "take_over") and a.date < self.date
        )
        last_changes = {subject_of(action): action.action for action in changes}
        self.retired = {subject for subject, change in last_changes.items() if change in _ENDINGS}

    def _headline(self, asked: float | None) -> float:
        levels = Counter(level for standing in self.standings.values() for level, _ in standing.slots)
        if asked is None:
            return 0.99 if 0.99 in levels else max(levels)
        if asked not in levels:
            raise InputError(
                f"No figure has the level {asked:g}. Pass one of {', '.join(map(str, sorted(levels)))}."
            )
        return asked

    def slots(self, of_books: bool) -> Iterator[tuple[str, Standing, Slot]]:
        for (name, is_book), standing in sorted(self.standings.items()):
            yield from ((name, standing, slot) for slot in standing.slots if is_book == of_books)

    def scored(self, subject: Subject, slot: Slot, since: dt.date = dt.date.min, last: int = 0) -> Scored:
        return self.standings[subject].scored(slot, self.register.rulings[subject], since, last)

    def firing(self, date: dt.date) -> list[Alert]:
        latest = {alert.key: alert for alert in self._alerts if alert.date <= date}
        return [alert for alert in latest.values() if alert.state == "firing"]
