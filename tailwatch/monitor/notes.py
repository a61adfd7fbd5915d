"""Records people's notes: a violation's cause, an alert seen, a day signed off, and files loaded."""

import hashlib
from typing import Any

import msgspec

from tailwatch.core.events import ACKNOWLEDGE, ANNOTATE, LOAD, SIGN_OFF, Action, BookAction, DeskAction, Event
from tailwatch.core.inputs import Acknowledge, Annotate, FileLoad, Note, encode_input, note_flaw, reject
from tailwatch.core.outbox import event_id


def record_note(note: Note) -> Event:
    """A note changes no state. Its id is a digest of it, so one that is sent twice is one event."""
    raw = encode_input(note)
    if flaw := note_flaw(note):
        return reject(raw, note.ticker, "bad_command", flaw)
    digest = hashlib.blake2b(raw, digest_size=12).hexdigest()
    fields: dict[str, Any] = {"by": note.by, "note": note.comment, "command_id": note.id}
    if isinstance(note, Annotate):
        said = f"put down to {note.cause}" if note.cause else "commented on"
        kind = "book_action" if note.book else "action"
        fields |= {
            "id": event_id(kind, note.name, note.date, 0, ANNOTATE, digest),
            "date": note.date,
            "action": ANNOTATE,
            "message": f"The violation of {note.date} was {said}.",
            "cause": note.cause,
            "at": note.at or msgspec.UNSET,
        }
        return BookAction(book=note.book, **fields) if note.book else Action(ticker=note.ticker, **fields)
    if note.at is None:
        advice = 'Add "at", such as "2024-12-30T17:05:00+07:00", or send it through the API, which does.'
        return reject(raw, None, "bad_command", f"The note does not say when it was made. {advice}")
    if isinstance(note, Acknowledge):
        fields |= {"action": ACKNOWLEDGE, "key": note.key}
        message = f"The alert {note.key} was acknowledged."
    elif isinstance(note, FileLoad):
        fields |= {"action": LOAD}
        message = f"Loaded {note.files}."
    else:
        fields |= {"action": SIGN_OFF, "date": note.date, "without": note.without}
        lacking = f", without those still to come: {note.without}" if note.without else ""
        message = f"The figures of {note.date} were signed off{lacking}."
    return DeskAction(id=f"desk_action:{fields['action']}:{digest}", message=message, at=note.at, **fields)
