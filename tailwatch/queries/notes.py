"""What people have put on record: violations' causes, acknowledged alerts and signed days."""

import datetime as dt
from collections import deque
from dataclasses import dataclass, field
from typing import Literal

import msgspec

from tailwatch.core.events import ACKNOWLEDGE, LOAD, NO_CHANGE, Action, Alert, BookAction, DeskAction, Event
from tailwatch.queries.rulings import AnyAction, is_note

LISTED_CHANGES = 100
LISTED_LOADS = 20
_RECENT_CHANGES = 5_000  # kept for a sign-off that is read after changes that followed it
_CHANGE_NO_FIGURE = {
    *("resent", "retire", "resume", "rename", "take_over", "challengers"),
    *("still_held", "position_kept", "incomplete_group"),
}
"""Any other action may change figures, so that a new kind is flagged until it is listed here."""
_SCREEN_RULINGS = {"held", "open", "real", "error", "split"}


class Cause(msgspec.Struct, frozen=True):
    """The latest cause and the latest comment of a day's violations, and who wrote the last note."""

    cause: str | None
    comment: str | None
    by: str
    at: dt.datetime | None


class SignedChange(msgspec.Struct, frozen=True):
    """An action that came after a sign-off, and changed the figures from `date` on."""

    name: str
    kind: Literal["ticker", "book"]
    date: dt.date
    action: str
    by: str
    message: str


class SignedDay(msgspec.Struct, frozen=True):
    """A day's latest sign-off, the first of the changes since, and its earlier sign-offs, oldest first."""

    date: dt.date
    state: Literal["signed", "restated"]
    by: str
    at: dt.datetime
    comment: str | None
    message: str
    without: str | None
    changes: list[SignedChange]
    change_count: int
    earlier: list[DeskAction]


@dataclass
class _Day:
    stamp: int
    signatures: list[DeskAction]
    changes: list[AnyAction] = field(default_factory=list)
    shown: SignedDay | None = None


class DeskNotes:
    """Gathered from the actions and alerts as they are published. An event may come twice.

    A `stamp` rises with the time of publication. Only stamps order two partitions' events, since either
    partition may be read first. One thread may add while others ask.
    """

    def __init__(self) -> None:
        self.version = 0
        self.first_acknowledged: int | None = None
        """The stamp from which alerts matter."""
        self.loads: tuple[DeskAction, ...] = ()
        """The latest loads of files, the newest first."""
        self._seen: set[int] = set()  # hashes, as a large desk's ids would fill the memory
        self._notes: dict[tuple[str, bool, dt.date], list[AnyAction]] = {}
        self._acknowledged: dict[str, tuple[int, DeskAction]] = {}
        self._resolved: set[str] = set()
        self._fired_again: dict[str, int] = {}
        self._days: dict[dt.date, _Day] = {}
        self._last_signed = dt.date.min
        self._changes: deque[tuple[int, AnyAction]] = deque(maxlen=_RECENT_CHANGES)
        self._by_command: dict[tuple[str, str], DeskAction] = {}

    def add(self, stamp: int, event: Event) -> None:
        if isinstance(event, Alert):
            self._add_alert(stamp, event)
        elif isinstance(event, Action | BookAction | DeskAction) and hash(event.id) not in self._seen:
            self._seen.add(hash(event.id))
            if isinstance(event, DeskAction):
                self._add_desk_action(stamp, event)
                self.version += 1
            elif is_note(event):
                self._notes.setdefault((*_subject(event), event.date), []).append(event)
                self.version += 1
            elif event.withdrawn or _restates(event):
                self._add_change(stamp, event)

    def notes_on(self, name: str, is_book: bool, date: dt.date) -> list[AnyAction]:
        return self._notes.get((name, is_book, date), [])

    def cause_of(self, name: str, is_book: bool, date: dt.date) -> Cause | None:
        return cause_in(self.notes_on(name, is_book, date))

    def acknowledgement(self, key: str) -> DeskAction | None:
        """None if the alert has since resolved and fired again."""
        stamp, action = self._acknowledged.get(key, (0, None))
        return action if stamp >= self._fired_again.get(key, 0) else None

    def acknowledgements(self) -> list[DeskAction]:
        """The newest first."""
        standing = filter(None, map(self.acknowledgement, list(self._acknowledged)))
        return sorted(standing, key=lambda action: action.at, reverse=True)

    def answer_to(self, action: str, command_id: str) -> DeskAction | None:
        return self._by_command.get((action, command_id))

    def sign_off(self, date: dt.date) -> SignedDay | None:
        if (day := self._days.get(date)) is None:
            return None
        if day.shown is None or day.shown.change_count != len(day.changes):
            *earlier, last = day.signatures
            causes_first = sorted(day.changes, key=lambda action: action.action == "restated")
            changes = [_shown(action) for action in causes_first[:LISTED_CHANGES]]
            signature = last.by, last.at, last.note, last.message, last.without
            state: Literal["signed", "restated"] = "restated" if changes else "signed"
            day.shown = SignedDay(date, state, *signature, changes, len(causes_first), earlier)
        return day.shown

    def changes_since_sign_off(self, date: dt.date) -> list[AnyAction]:
        return self._days[date].changes if date in self._days else []

    def signed_dates(self, only_restated: bool = False) -> list[dt.date]:
        """The newest first."""
        days = list(self._days.items())
        return sorted((date for date, day in days if day.changes or not only_restated), reverse=True)

    def sign_offs(self) -> list[SignedDay]:
        return list(filter(None, map(self.sign_off, self.signed_dates())))

    def restated(self) -> list[SignedDay]:
        return list(filter(None, map(self.sign_off, self.signed_dates(only_restated=True))))

    def _add_alert(self, stamp: int, alert: Alert) -> None:
        if alert.state == "resolved":
            self._resolved.add(alert.key)
        elif alert.key in self._resolved:
            self._resolved.remove(alert.key)
            self._fired_again[alert.key] = stamp
            self.version += alert.key in self._acknowledged

    def _add_desk_action(self, stamp: int, action: DeskAction) -> None:
        if action.command_id:
            self._by_command[action.action, action.command_id] = action
        if action.action == ACKNOWLEDGE and action.key:
            self._acknowledged[action.key] = stamp, action
            self.first_acknowledged = min(stamp, self.first_acknowledged or stamp)
        elif action.action == LOAD:
            self.loads = (action, *self.loads)[:LISTED_LOADS]
        elif action.date:
            earlier = self._days[action.date].signatures if action.date in self._days else []
            later = [each for when, each in self._changes if when >= stamp and _reaches(each, action.date)]
            self._days[action.date] = _Day(stamp, [*earlier, action], later)
            self._last_signed = max(action.date, self._last_signed)

    def _add_change(self, stamp: int, action: AnyAction) -> None:
        self._changes.append((stamp, action))
        for date, day in self._days.items() if _first_changed(action) <= self._last_signed else ():
            if stamp >= day.stamp and _reaches(action, date):
                day.changes.append(action)
                self.version += 1


def cause_in(notes: list[AnyAction]) -> Cause | None:
    """`notes` are those on one day's violations, oldest first."""
    if not notes:
        return None
    cause = next((note.cause for note in reversed(notes) if note.cause), None)
    comment = next((note.note for note in reversed(notes) if note.note), None)
    return Cause(cause, comment, notes[-1].by, notes[-1].at or None)


def _restates(action: AnyAction) -> bool:
    """The screen's own rulings change the next figure, and no published one."""
    is_the_screens = action.action in _SCREEN_RULINGS and action.by == "monitor"
    return not (is_the_screens or action.action in _CHANGE_NO_FIGURE or action.cause == NO_CHANGE)


def _reaches(action: AnyAction, date: dt.date) -> bool:
    return date in action.withdrawn or (_first_changed(action) <= date and _restates(action))


def _first_changed(action: AnyAction) -> dt.date:
    """A book whose history now starts later dates the action by its new first figure."""
    return (
        min(action.date, action.replaces[0])
        if isinstance(action, BookAction) and action.replaces
        else action.date
    )


def _subject(action: AnyAction) -> tuple[str, bool]:
    return (action.book, True) if isinstance(action, BookAction) else (action.ticker, False)


def _shown(action: AnyAction) -> SignedChange:
    name, is_book = _subject(action)
    kind: Literal["ticker", "book"] = "book" if is_book else "ticker"
    return SignedChange(name, kind, action.date, action.action, action.by, action.message)
