"""The notes of a running desk, for the page and the API: it keeps up with them, and takes new ones."""

import asyncio
import datetime as dt
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress

from msgspec.structs import replace

from tailwatch.audit import (
    FigureDate,
    NotesReader,
    Source,
    figure_dates,
    resolve_acknowledgement,
    resolve_annotation,
    resolve_sign_off,
)
from tailwatch.core.events import ACKNOWLEDGE, SIGN_OFF, Event
from tailwatch.core.inputs import Acknowledge, Annotate, Note, SignOff, dated_now, note_flaw
from tailwatch.errors import InputError, TailwatchError
from tailwatch.queries import DeskNotes, DeskSnapshot, DeskView
from tailwatch.web.inbox import Inbox, carry_out

VIEW_SECONDS, API_SECONDS = 2, 60
"""How long a read is awaited. The page's figures need no Kafka, so it must not wait long for it."""
_SAMPLED = 5


class NotesDesk:
    def __init__(self, source: Source, view: DeskView, inbox: Inbox) -> None:
        self.source = source
        self.trouble: str | None = None
        """Why the last `refresh` may lack the newest notes."""
        self.turn = asyncio.Semaphore(2)
        """For reading the whole record. That takes a thread, and the monitor's batches need threads too."""
        self._view, self._inbox = view, inbox
        self._notes = DeskNotes()
        self._reader: NotesReader | None = None
        self._reading = asyncio.Lock()
        self._reading_since: float | None = None
        self._next_read: asyncio.Task[str | None] | None = None

    async def refresh(self, seconds: float = VIEW_SECONDS) -> DeskNotes:
        """With every note published so far, unless `trouble` says otherwise. It reads only what is new."""
        self._next_read = self._next_read or asyncio.create_task(self._read_in_turn())
        if self._reading_since is not None:  # so that one slow read holds up one view, and not each
            seconds -= time.monotonic() - self._reading_since
        try:
            self.trouble = await asyncio.wait_for(asyncio.shield(self._next_read), seconds)
        except TimeoutError:
            self.trouble = (
                f"Causes, acknowledgements and sign-offs may be behind: reading {self.source} is slow."
            )
        return self._notes

    async def current(self) -> DeskNotes:
        """As `refresh`, but it raises rather than give notes that may be behind."""
        notes = await self.refresh(API_SECONDS)
        if self.trouble:
            raise TailwatchError(self.trouble)
        return notes

    async def record(self, note: Note) -> Event:
        """Gives the action, once it is published. A note that is sent again gets its first answer."""
        note = dated_now(note)
        if flaw := note_flaw(note):
            raise InputError(flaw)
        if isinstance(note, Annotate):
            async with self.turn:
                note = await asyncio.to_thread(resolve_annotation, self.source, note)
        if earlier := _answer_to(note, await self.current()):
            return earlier
        if note.id is None and not isinstance(note, Annotate):  # or two in one second would be one event
            note = replace(note, id=uuid.uuid4().hex)
        if isinstance(note, Acknowledge):
            desk = await self._view.refresh()
            ended = (alert for alert in desk.log if alert.state == "resolved")
            note = resolve_acknowledgement(note, [*desk.firing, *ended])
        elif isinstance(note, SignOff):
            note = await self._resolve_sign_off(note)
        return await carry_out(self._inbox, note)

    async def close(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(VIEW_SECONDS), self._reading:
                await asyncio.to_thread(self._drop_reader)

    async def _read_in_turn(self) -> str | None:
        """A read that is under way may have missed a note, so callers share the one after it."""
        async with self._reading:
            self._next_read, self._reading_since = None, time.monotonic()
            try:
                return await asyncio.to_thread(self._read)
            finally:
                self._reading_since = None

    def _read(self) -> str | None:
        try:
            self._reader = self._reader or NotesReader(self.source)
            self._notes = self._reader.read()
        except TailwatchError as error:
            self._drop_reader()
            return f"Causes, acknowledgements and sign-offs cannot be read. {error}"
        return None

    def _drop_reader(self) -> None:
        reader, self._reader = self._reader, None
        if reader:
            reader.close()

    async def _resolve_sign_off(self, note: SignOff) -> SignOff:
        """The state has the recent dates, so only an old one, or a holiday, calls for the whole record."""
        desk = await self._view.refresh()
        figures = await asyncio.to_thread(lambda: list(_latest_figures(desk)))
        dates = {date for _, date in figures}
        if note.date not in dates and note.date < max(dates, default=dt.date.min):
            for subject, _ in [figure for figure in figures if figure[1] > note.date][:_SAMPLED]:
                detail = await (self._view.book if subject[1] else self._view.detail)(subject[0])
                if detail and note.date.toordinal() in detail.scores["day"]:
                    figures.insert(0, (subject, note.date))
                    break
            else:
                async with self.turn:
                    return await asyncio.to_thread(resolve_sign_off, note, figure_dates(self.source))
        return resolve_sign_off(note, figures)


def _latest_figures(desk: DeskSnapshot) -> Iterator[FigureDate]:
    for name, book in desk.books.items():
        if book.summary.figure and book.status != "closed":
            yield (name, True), book.summary.figure.as_of
    for name, row in desk.rows.items():
        if row.volatility is not None and row.status != "retired":
            yield (name, False), row.date


def _answer_to(note: Note, notes: DeskNotes) -> Event | None:
    if isinstance(note, Annotate):
        said = note.id, note.by, note.cause, note.comment
        earlier = notes.notes_on(note.name, bool(note.book), note.date)
        return next((a for a in earlier if (a.command_id, a.by, a.cause, a.note) == said), None)
    is_alert = isinstance(note, Acknowledge)
    found = notes.answer_to(ACKNOWLEDGE if is_alert else SIGN_OFF, note.id) if note.id else None
    about = getattr(note, "key", None), getattr(note, "date", None)
    if found and (found.key, found.date) != about:
        raise InputError(f"The id {note.id} was used for another note. Give each its own.")
    return found
