"""Reads a desk's records for queries. The only writer is in this process, and reports each commit."""

import asyncio
import json
import threading
from collections.abc import Mapping, Sequence

from tailwatch.queries import FOLLOWED, Changes, Subjects, followed_among
from tailwatch.streams.stores.checksum import all_verified
from tailwatch.streams.stores.sqlite_store import SqliteStore

_KEYS_A_QUERY = 500
_OF_NAMES = " AND substr(key, instr(key, ':') + 1) IN (SELECT value FROM json_each(?))"


class SqliteShard:
    def __init__(self, store: SqliteStore, prefix: str = "") -> None:
        self._store, self._prefix = store, prefix
        self._listed = False
        self._written: set[str] = set()
        self._lock = threading.Lock()

    async def changes(self) -> Changes:
        if not self._listed:
            # Listen first, so that no commit is missed while the keys are listed.
            if self._on_commit not in self._store.on_commit:
                self._store.on_commit.append(self._on_commit)
            rows = await asyncio.to_thread(self._select, "NULL", FOLLOWED, {})
            self._listed = True
            return Changes([key.removeprefix(self._prefix) for key, _ in rows], complete=True)
        with self._lock:
            written, self._written = self._written, set()
        return Changes(list(written), complete=False)

    async def read(self, keys: Sequence[str]) -> list[bytes | None]:
        return await asyncio.to_thread(self._read, [self._prefix + key for key in keys])

    async def read_all(self, starts: tuple[str, ...], subjects: Subjects | None = None) -> dict[str, bytes]:
        records = all_verified(await asyncio.to_thread(self._select, "value", starts, subjects or {}))
        return {key.removeprefix(self._prefix): record for key, record in records.items()}

    def _on_commit(self, writes: Mapping[str, bytes | None]) -> None:
        with self._lock:
            for key in followed_among(writes, self._prefix):
                (self._written.discard if writes[self._prefix + key] is None else self._written.add)(key)

    def _select(self, column: str, starts: Sequence[str], subjects: Subjects) -> list[tuple[str, bytes]]:
        query = f"SELECT key, {column} FROM records WHERE key >= ? AND key < ?"
        with self._store.reading() as reader:
            reader.execute("BEGIN")
            rows = [row for start in starts for row in reader.execute(query, self._range_of(start))]
            for prefix, names in subjects.items():
                rows += reader.execute(query + _OF_NAMES, (*self._range_of(prefix), json.dumps([*names])))
            return rows

    def _range_of(self, start: str) -> tuple[str, str]:
        """Not a GLOB, since a book's name may hold its wildcards."""
        first = self._prefix + start
        return first, first[:-1] + chr(ord(first[-1]) + 1)

    def _read(self, keys: Sequence[str]) -> list[bytes | None]:
        found: dict[str, bytes] = {}
        with self._store.reading() as reader:
            reader.execute("BEGIN")
            for start in range(0, len(keys), _KEYS_A_QUERY):
                some = keys[start : start + _KEYS_A_QUERY]
                marks = ",".join("?" * len(some))
                query = f"SELECT key, value FROM records WHERE key IN ({marks})"
                found |= all_verified(reader.execute(query, some))
        return [found.get(key) for key in keys]
