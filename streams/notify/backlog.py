"""What one target has yet to be sent."""

import datetime as dt
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tailwatch.core.events import Alert
from tailwatch.core.scorecard import is_history
from tailwatch.queries import DeskSnapshot
from tailwatch.streams.notify.feed import Bookmark, LoggedAlert
from tailwatch.streams.notify.targets import Target

_OF_ONE_DAY = "severe_violation"
"""It tells of one day's loss, and not of a condition. So neither its end nor its lingering is news."""


class Bulletin(NamedTuple):
    """One message's alerts: `events` from the log, and those that began in history and are `still_firing`."""

    events: Sequence[Alert]
    still_firing: Sequence[Alert]
    desk: DeskSnapshot


class Backlog:
    """`arrived` may grow at any time. It counts only once `sort_arrivals` has been called."""

    def __init__(self, target: Target, bookmark: Bookmark) -> None:
        self.target = target
        self.arrived: list[LoggedAlert] = []
        self.events: list[Alert] = []
        self.held = set(bookmark.held)
        self._offsets = dict(bookmark.offsets)

    def add(self, logged: Iterable[LoggedAlert]) -> None:
        self.arrived += (each for each in logged if each.offset >= self._offsets.get(each.partition, 0))

    def sort_arrivals(self) -> None:
        arrived, self.arrived = self.arrived, []
        for partition, offset, alert in arrived:
            self._offsets[partition] = offset + 1
            if alert.state == "resolved" and alert.key in self.held:
                self.held.remove(alert.key)
            elif not self.target.wants(alert):
                continue
            elif alert.state == "firing" and not alert.backfill:
                self.events.append(alert)
            elif alert.name == _OF_ONE_DAY:
                continue
            elif alert.state == "firing":
                self.held.add(alert.key)
            elif not alert.backfill:
                self.events.append(alert)

    def still_firing(self, desk: DeskSnapshot, now: dt.datetime) -> list[Alert]:
        """The held alerts that fire now that their ticker or book has reached the present."""
        firing = desk.firing if self.held else ()
        held = (alert for alert in firing if alert.key in self.held and self.target.wants(alert))
        return [alert for alert in held if _is_up_to_date(alert, desk, now)]

    def clear(self, sent: Bulletin) -> None:
        self.events = []
        self.held -= {alert.key for alert in sent.still_firing}

    def bookmark(self) -> Bookmark:
        """Good only while no event waits."""
        return Bookmark(dict(self._offsets), frozenset(self.held))


def _is_up_to_date(alert: Alert, desk: DeskSnapshot, now: dt.datetime) -> bool:
    if alert.book is None:
        row = desk.rows[alert.ticker or ""]
        return row.status != "stale" or not is_history(row.date, (), now)
    book = desk.books[alert.book]
    figure = book.summary.figure
    return figure is None or book.status != "stale" or not is_history(figure.as_of, (), now)
