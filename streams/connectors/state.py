"""What connectors remember between runs: the files and the closes that they have sent."""

import hashlib
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tailwatch.errors import TailwatchError, UnknownFormatError

FORMAT = 1
_HEIR = "\0heir"


class ConnectorState:
    """Kept for each destination, so a new or recreated topic or desk gets the history from the start.

    Keys are stored as digests, since a URL may hold a password. The file is made when it is first needed.
    What was sent to `formerly` passes to the first destination that asks for it, and to no later one.
    """

    def __init__(self, path: Path, destination: str, formerly: str | None = None) -> None:
        self._path = path
        self._destination, self._formerly = destination, formerly
        self._lock = threading.Lock()
        self._database: sqlite3.Connection | None = None

    def recall(self, key: str) -> bytes | None:
        found, own = self._read(self._destination, key), self._destination.encode()
        if found is None and self._formerly and (earlier := self._read(self._formerly, key)) is not None:
            if self._read(self._formerly, _HEIR) is None:
                self._write(self._formerly, _HEIR, own)
            return earlier if self._read(self._formerly, _HEIR) == own else None
        return found

    def remember(self, key: str, value: bytes) -> None:
        self._write(self._destination, key, value)

    def close(self) -> None:
        with self._lock:
            if self._database is not None:
                self._database.close()
                self._database = None

    def _read(self, destination: str, key: str) -> bytes | None:
        with self._open() as database:
            query = "SELECT value FROM memory WHERE key = ?"
            row = database.execute(query, [_digest(destination, key)]).fetchone()
        return None if row is None else bytes(row[0])

    def _write(self, destination: str, key: str, value: bytes) -> None:
        with self._open() as database:
            database.execute("REPLACE INTO memory VALUES (?, ?)", [_digest(destination, key), value])

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        with self._lock:
            try:
                self._database = self._database or self._connect()
                yield self._database
            except (sqlite3.Error, OSError) as error:
                raise TailwatchError(
                    f"{self._path}: {getattr(error, 'strerror', None) or error}. "
                    "Check --data, or delete the file to send every source from its start."
                ) from None

    def _connect(self) -> sqlite3.Connection:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(self._path, timeout=30, isolation_level=None, check_same_thread=False)
        (stored,) = database.execute("PRAGMA user_version").fetchone()
        if stored not in (0, FORMAT):
            raise UnknownFormatError(self._path, stored, FORMAT)
        database.execute("CREATE TABLE IF NOT EXISTS memory (key TEXT PRIMARY KEY, value BLOB NOT NULL)")
        database.execute(f"PRAGMA user_version = {FORMAT}")
        return database


def _digest(destination: str, key: str) -> str:
    return hashlib.sha256(f"{destination}\0{key}".encode(errors="surrogatepass")).hexdigest()
