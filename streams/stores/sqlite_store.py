"""One desk's state and event log, in a SQLite file."""

import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

from tailwatch.core.events import Event, encode, key_of
from tailwatch.errors import TailwatchError, UnknownFormatError
from tailwatch.streams.stores.checksum import all_verified, with_checksum

DESK_FORMAT = 2
"""Format 1 has no checksums. Such a file takes the new number with the first record written to it."""
APPLICATION_ID = 0x54575348
DESK_FILE = "tailwatch.sqlite"

_SCHEMA = f"""
BEGIN;
CREATE TABLE records (key TEXT PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;
CREATE TABLE events (position INTEGER PRIMARY KEY, topic TEXT NOT NULL, ticker TEXT, body TEXT NOT NULL);
CREATE INDEX events_by_topic ON events (topic);
CREATE INDEX events_by_ticker ON events (ticker);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {DESK_FORMAT};
COMMIT;
"""
# `opening` is the state that was there before the first journalled input, as after a move from workers.
_JOURNAL = """
BEGIN;
CREATE TABLE IF NOT EXISTS journal (position INTEGER PRIMARY KEY, lines BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS opening AS SELECT key, value FROM records;
COMMIT;
"""


class SqliteStore:
    """The one writer of a folder. Reads use their own connections, so they never wait for a commit."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / DESK_FILE
        self._format = DESK_FORMAT
        self.on_commit: list[Callable[[Mapping[str, bytes | None]], None]] = []
        with self._explaining():
            self._lock = lock_folder(folder)
            try:
                self._writer = self._open()
                self.first_new_position = self.next_position()
            except BaseException:
                self._lock.close()
                raise

    def close(self) -> None:
        self._writer.close()
        self._lock.close()

    def begin_journal(self) -> None:
        with self._explaining():
            self._writer.executescript(_JOURNAL)

    def commit(
        self, writes: Mapping[str, bytes | None], events: Iterable[Event], journal: bytes = b""
    ) -> None:
        """All or nothing, and on disk when this returns: a crash leaves no state without its events."""
        with self._explaining(), self._writer as transaction:
            kept = ((key, with_checksum(key, value)) for key, value in writes.items() if value is not None)
            gone = ((key,) for key, value in writes.items() if value is None)
            transaction.executemany("INSERT OR REPLACE INTO records VALUES (?, ?)", kept)
            transaction.executemany("DELETE FROM records WHERE key = ?", gone)
            if writes and self._format < DESK_FORMAT:
                transaction.execute(f"PRAGMA user_version = {DESK_FORMAT}")
            rows = ((event.topic, key_of(event), encode(event).decode()) for event in events)
            transaction.executemany("INSERT INTO events (topic, ticker, body) VALUES (?, ?, ?)", rows)
            if journal:
                transaction.execute("INSERT INTO journal (lines) VALUES (?)", (journal,))
        if writes:
            self._format = DESK_FORMAT
        for listener in self.on_commit:
            listener(writes)

    def load(self) -> dict[str, bytes]:
        with self.reading() as reader:
            return all_verified(reader.execute("SELECT key, value FROM records"))

    def events(
        self, topic: str | None = None, ticker: str | None = None, after: int = 0, limit: int = -1
    ) -> list[tuple[int, str]]:
        """Each event's position and its JSON, in the order of publication."""
        filters = {
            column: value for column, value in (("topic", topic), ("ticker", ticker)) if value is not None
        }
        # With both, the ticker's index is the narrower; the plus sign keeps SQLite off the other.
        where = "".join(f" AND {'+' * (c == 'topic' and ticker is not None)}{c} = ?" for c in filters)
        query = f"SELECT position, body FROM events WHERE position > ?{where} ORDER BY position LIMIT ?"
        with self.reading() as reader:
            return reader.execute(query, (after, *filters.values(), limit)).fetchall()

    def next_position(self) -> int:
        with self.reading() as reader:
            return int(reader.execute("SELECT coalesce(max(position), 0) + 1 FROM events").fetchone()[0])

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        with self._explaining(), closing(sqlite3.connect(self.path)) as connection:
            yield connection

    def _open(self) -> sqlite3.Connection:
        with self.reading() as connection:
            application, version, tables = connection.execute(
                "SELECT *, (SELECT count(*) FROM sqlite_master) "
                "FROM pragma_application_id, pragma_user_version"
            ).fetchone()
        if tables and application != APPLICATION_ID:
            raise TailwatchError(f"{self.path} is not a tailwatch file. Pass another --data folder.")
        if version > DESK_FORMAT:
            raise UnknownFormatError(self.path, version, DESK_FORMAT)
        self._format = version if tables else DESK_FORMAT
        writer = sqlite3.connect(self.path, check_same_thread=False)
        writer.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")
        if not tables:
            writer.executescript(_SCHEMA)
        return writer

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise TailwatchError(
                f"{self.path}: {error}. Check the disk's free space and permissions."
            ) from error
        except sqlite3.DatabaseError as error:
            raise TailwatchError(f"{self.path}: {error}. Restore it from a backup.") from error


def lock_folder(folder: Path) -> sqlite3.Connection:
    """Locks the folder through SQLite, which works on every platform and unlocks however the process ends."""
    connection = sqlite3.connect(folder / "lock", timeout=0, isolation_level=None, check_same_thread=False)
    try:
        connection.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE;")
    except sqlite3.OperationalError as error:
        connection.close()
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise TailwatchError(
                f"Another tailwatch is using {folder}. Stop it, or pass another --data folder."
            ) from None
        raise
    return connection


def open_read_only(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)
