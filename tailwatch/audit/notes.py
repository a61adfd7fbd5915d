"""Reads the notes on record, and checks a new one against what was published."""

import datetime as dt
from collections.abc import Iterable, Iterator
from contextlib import closing

from msgspec.structs import replace

from tailwatch.audit.register import resolve_annotation
from tailwatch.audit.source import Feed, Source, subject_of
from tailwatch.core.events import Alert, BookForecast, Forecast
from tailwatch.core.inputs import Acknowledge, Annotate, Note, SignOff
from tailwatch.core.scorecard import listed
from tailwatch.errors import InputError
from tailwatch.queries import DeskNotes

FIGURE_TOPICS = ("books", "forecasts")
FigureDate = tuple[tuple[str, bool], dt.date]
"""A subject, as `subject_of` names it, and a date on which it has a figure."""
_STILL_AWAITED = dt.timedelta(14)  # after that, a subject with no figure has stopped, and is not just late


class NotesReader:
    """Follows the actions, and the alerts from the first acknowledgement on. After an error, discard it."""

    def __init__(self, source: Source) -> None:
        self.notes = DeskNotes()
        self._source = source
        self._actions = source.follow("actions")
        self._alerts: Feed | None = None

    def read(self) -> DeskNotes:
        """Adds what has been published since the last call."""
        for stamp, action in next(self._actions):
            self.notes.add(stamp, action)
        if (first := self.notes.first_acknowledged) is not None:
            self._alerts = self._alerts or self._source.follow("alerts", first)
            for stamp, alert in next(self._alerts):
                self.notes.add(stamp, alert)
        return self.notes

    def close(self) -> None:
        self._actions.close()
        if self._alerts:
            self._alerts.close()


def read_notes(source: Source) -> DeskNotes:
    with closing(NotesReader(source)) as reader:
        return reader.read()


def latest_alerts(source: Source) -> list[Alert]:
    """Each key's last event. Unlike `Source.events`, it sees a key that fires a second time."""
    with closing(source.follow("alerts")) as feed:
        return list({event.key: event for _, event in next(feed) if isinstance(event, Alert)}.values())


def resolve_note(source: Source, note: Note) -> Note:
    """Raises InputError unless the record has what the note is about."""
    if isinstance(note, Annotate):
        return resolve_annotation(source, note)
    if isinstance(note, Acknowledge):
        return resolve_acknowledgement(note, latest_alerts(source))
    return resolve_sign_off(note, figure_dates(source)) if isinstance(note, SignOff) else note


def resolve_acknowledgement(note: Acknowledge, alerts: Iterable[Alert]) -> Acknowledge:
    """`alerts` has every firing one, and perhaps some that have resolved."""
    alerts = list(alerts)
    own = {alert.state: alert for alert in alerts if alert.key == note.key}
    if "firing" in own:
        return note
    if "resolved" in own:
        raise InputError(f"The alert {note.key} no longer fires: it resolved on {own['resolved'].date}.")
    parts = set(note.key.split(":"))
    near = [a.key for a in alerts if a.state == "firing" and not parts.isdisjoint((a.name, subject_of(a)[0]))]
    advice = f"Did you mean {listed(near, 3)}?" if near else "`tailwatch alerts` lists the keys."
    raise InputError(f"No firing alert has the key {note.key}. {advice}")


def figure_dates(source: Source) -> Iterator[FigureDate]:
    events = source.events(FIGURE_TOPICS)
    return ((subject_of(e), e.as_of) for e in events if isinstance(e, Forecast | BookForecast))


def resolve_sign_off(note: SignOff, figures: Iterable[FigureDate]) -> SignOff:
    """Names those whose figure is still to come. `figures` has each subject's latest date last."""
    latest: dict[tuple[str, bool], dt.date] = {}
    dates = set()
    for subject, date in figures:
        latest[subject] = date
        dates.add(date)
    newest = max(latest.values(), default=dt.date.min)
    dates = {date for date in dates if date <= newest}  # a later one has been deleted
    if note.date not in dates:
        raise InputError(f"There is no figure of {note.date} to sign off. {_nearest(note.date, dates)}")
    late = (subject for subject, date in latest.items() if note.date - _STILL_AWAITED <= date < note.date)
    books_first = [name for name, _ in sorted(late, key=lambda subject: (not subject[1], subject[0]))]
    return replace(note, without=listed(books_first, 5) or None)


def _nearest(date: dt.date, dates: set[dt.date]) -> str:
    if not dates:
        return "The desk has published none yet."
    if date > max(dates):
        return f"The latest are of {max(dates)}."
    if date < min(dates):
        return f"The first are of {min(dates)}."
    return f"The nearest are of {max(d for d in dates if d < date)} and {min(d for d in dates if d > date)}."
