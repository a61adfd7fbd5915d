"""The exception register: every violation ever published, with its current status and its notes."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import msgspec

from tailwatch.audit.source import Source, subject_of
from tailwatch.core.events import Action, BookAction, BookViolation, Event, Side, Violation
from tailwatch.core.inputs import Annotate
from tailwatch.errors import InputError
from tailwatch.queries import Rulings, cause_in

TOPICS = ("violations", "actions")
Status = Literal["standing", "restated", "withdrawn"]
AnyViolation = Violation | BookViolation


class Note(msgspec.Struct, frozen=True):
    by: str
    cause: str | None
    comment: str | None
    at: dt.datetime | None = None


class RegisterEntry(msgspec.Struct, frozen=True, kw_only=True):
    """A violation as last published. A book's figures are money, and a ticker's are returns.

    `cause` and `comment` are the latest given, and `notes` holds all, oldest first.
    """

    date: dt.date
    name: str
    kind: Literal["ticker", "book"]
    level: float
    side: Side
    currency: str | None
    loss: float
    var: float
    es: float
    excess: float
    status: Status
    reason: str | None
    suspect: bool
    cause: str | None
    comment: str | None
    notes: tuple[Note, ...]
    as_of: dt.date
    revision: int
    id: str
    forecast_id: str
    absolute: bool = False
    """The ticker is modelled in differences, so the figures are in its own unit."""

    @property
    def by(self) -> str | None:
        """Who wrote the last note."""
        return self.notes[-1].by if self.notes else None

    @property
    def at(self) -> dt.datetime | None:
        return self.notes[-1].at if self.notes else None

    @property
    def is_unexplained(self) -> bool:
        return self.cause is None and self.status != "withdrawn"


@dataclass(frozen=True)
class Selection:
    """A filter on the register. None matches anything."""

    name: str | None = None
    first: dt.date | None = None
    last: dt.date | None = None
    level: float | None = None
    unexplained: bool = False

    def matches(self, entry: RegisterEntry) -> bool:
        return (
            (self.first or dt.date.min) <= entry.date <= (self.last or dt.date.max)
            and self.level in (None, entry.level)
            and (entry.is_unexplained or not self.unexplained)
        )


class Register:
    def __init__(self, events: Iterable[Event] = ()) -> None:
        self.rulings: dict[tuple[str, bool], Rulings] = defaultdict(Rulings)
        self._versions: dict[tuple[object, ...], list[AnyViolation]] = defaultdict(list)
        for event in events:
            self.add(event)

    def add(self, event: Event) -> None:
        if isinstance(event, Violation | BookViolation):
            self._versions[event.date, *subject_of(event), _side(event), event.level].append(event)
        elif isinstance(event, Action | BookAction):
            self.rulings[subject_of(event)].add(event)

    def entries(self, selection: Selection) -> list[RegisterEntry]:
        """Oldest first."""
        entries = (self._entry(self._versions[key]) for key in sorted(self._versions))
        return [entry for entry in entries if selection.matches(entry)]

    def _entry(self, versions: list[AnyViolation]) -> RegisterEntry:
        first, last = versions[0], versions[-1]
        name, is_book = subject_of(last)
        rulings = self.rulings[name, is_book]
        status: Status = "standing"
        reason = None
        if withdrawal := (
            rulings.withdrawing(last.date, last.revision)
            or rulings.leaving_out(last.date, last.revision, last.suspect)
        ):
            status, reason = "withdrawn", withdrawal.message
        elif (first.var, _loss(first)) != (last.var, _loss(last)):
            status = "restated"
            reason = f"First published as a loss of {_loss(first):.6g} against a VaR of {first.var:.6g}."
        elif first.revision:
            status, reason = "restated", "First published in a restatement."
        notes = rulings.notes.get(last.date, [])
        said = cause_in(notes)
        return RegisterEntry(
            date=last.date,
            name=name,
            kind="book" if is_book else "ticker",
            level=last.level,
            side=_side(last),
            currency=getattr(last, "currency", None),
            loss=_loss(last),
            var=last.var,
            es=last.es,
            excess=last.excess,
            status=status,
            reason=reason,
            suspect=last.suspect and not (is_book or withdrawal or rulings.has_settled(last.date)),
            cause=said.cause if said else None,
            comment=said.comment if said else None,
            notes=tuple(Note(a.by, a.cause, a.note, a.at or None) for a in notes),
            as_of=last.as_of,
            revision=last.revision,
            id=last.id,
            forecast_id=last.forecast_id,
            absolute=isinstance(last, Violation) and last.absolute is True,
        )


def list_exceptions(source: Source, selection: Selection) -> list[RegisterEntry]:
    return Register(source.events(TOPICS, selection.name)).entries(selection)


def resolve_annotation(source: Source, note: Annotate) -> Annotate:
    """Checks that a note names a violation. If only a book has that name, the note goes to the book."""
    entries = list_exceptions(source, Selection(note.name))
    entries = [entry for entry in entries if entry.kind == "book" or not note.book]
    kinds = {entry.kind for entry in entries if entry.date == note.date}
    if not kinds:
        dates = sorted({entry.date for entry in entries}, key=lambda date: abs(date - note.date))[:3]
        near = f"The nearest: {', '.join(map(str, sorted(dates)))}." if dates else "It has none at all."
        raise InputError(f"{note.name} has no violation on {note.date}. {near}")
    return note if "ticker" in kinds else msgspec.structs.replace(note, ticker="", book=note.name)


def _side(violation: AnyViolation) -> Side:
    return violation.side if isinstance(violation, Violation) else "long"


def _loss(violation: AnyViolation) -> float:
    if isinstance(violation, BookViolation):
        return -violation.pnl
    return -violation.return_ if violation.side == "long" else violation.return_
