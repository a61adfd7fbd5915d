"""What an operator's command would do to a ticker and its books, found by carrying it out on copies."""

from collections.abc import Mapping
from typing import NamedTuple

from tailwatch.core.events import Reject
from tailwatch.core.inputs import Command
from tailwatch.core.records import Records, by_subject
from tailwatch.core.subject import StoredSubject
from tailwatch.errors import InputError
from tailwatch.monitor import Monitor
from tailwatch.portfolio.whatif import book_after
from tailwatch.queries.rows import BookRow, TickerDetail


class Preview(NamedTuple):
    """A book is None if it would be restated from further back than its own records reach."""

    ticker: TickerDetail
    books: dict[str, BookRow | None]


def after_command(stored: StoredSubject, command: Command, books: Mapping[str, Records]) -> Preview:
    """`stored` must have all its records. Raises InputError if the monitor would refuse."""
    records = {f"{part}:{stored.name}": data for part, data in stored.records.items()}
    monitor = Monitor(stored.config, records)
    for event in (events := monitor.step([command])):
        if isinstance(event, Reject):
            raise InputError(event.message)
    kept = {key: data for key, data in (records | monitor.take_writes()).items() if data is not None}
    after = StoredSubject(stored.name, by_subject(kept)[stored.name], stored.config)
    summaries = {name: book_after(events, name, stored.config, own) for name, own in books.items()}
    rows = {name: BookRow.of(s, None, s.last_score) if s else None for name, s in summaries.items()}
    return Preview(TickerDetail.of(after.summary(), after), rows)
