"""The record in a `serve` folder. It only reads, so `serve` may be running."""

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from tailwatch.audit.source import Feed, Source, decode_events
from tailwatch.core.events import Output
from tailwatch.errors import TailwatchError, UnknownFormatError
from tailwatch.streams.stores import (
    DESK_FORMAT,
    InitialState,
    JournalEntry,
    all_verified,
    decode_journal,
    open_read_only,
)


class DeskSource(Source):
    knows_deadlines = finds_by_name = True

    def __init__(self, path: Path) -> None:
        self._path = path

    def __str__(self) -> str:
        return str(self._path)

    def events(self, topics: Collection[str], name: str | None = None) -> Iterator[Output]:
        # The plus sign makes SQLite use the index on ticker, which is more selective than that on topic.
        where = "topic" if name is None else "ticker = ? AND +topic"
        query = f"SELECT body FROM events WHERE {where} IN ({','.join('?' * len(topics))}) ORDER BY position"
        action_ids: set[str] = set()
        with self._reading() as file:
            rows = file.execute(query, (*([] if name is None else [name]), *topics))
            for event in decode_events((body for (body,) in rows), self):
                if event.id not in action_ids:
                    yield event
                if event.topic == "actions":  # a desk logs no other event twice
                    action_ids.add(event.id)

    def follow(self, topic: str, since: int = 0) -> Feed:
        query = "SELECT position, body FROM events WHERE topic = ? AND position >= ? ORDER BY position"
        while True:
            with self._reading() as file:
                rows = file.execute(query, (topic, since)).fetchall()
            since = rows[-1][0] + 1 if rows else since
            events = decode_events((body for _, body in rows), self)
            yield zip((position for position, _ in rows), events, strict=True)

    def inputs(self, tickers: Collection[str], with_positions: bool) -> Iterator[JournalEntry]:
        with self._reading() as file:
            if not file.execute("SELECT 1 FROM sqlite_master WHERE name = 'journal'").fetchone():
                return
            if state := all_verified(file.execute("SELECT key, value FROM opening")):
                yield InitialState(state)
            for (lines,) in file.execute("SELECT lines FROM journal ORDER BY position"):
                yield from decode_journal(lines.splitlines(), tickers)

    @contextmanager
    def _reading(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(open_read_only(self._path)) as file:
                if (found := file.execute("PRAGMA user_version").fetchone()[0]) > DESK_FORMAT:
                    raise UnknownFormatError(self, found, DESK_FORMAT)
                yield file
        except sqlite3.DatabaseError as error:
            raise TailwatchError(f"{self}: {error}. Check that it is a desk's file.") from None
