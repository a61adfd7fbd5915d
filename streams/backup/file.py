"""The backup file, which is a desk's SQLite file plus a table of its origin, and backups of a desk."""

import hashlib
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import msgspec

from tailwatch.core.records import under_prefix
from tailwatch.core.settings import BOOK_SETTINGS_KEY, DECIDED_KEY, HELD_PREFIX, StoredSettings
from tailwatch.errors import InputError, TailwatchError, UnknownFormatError
from tailwatch.portfolio import by_stage, merged_partitions
from tailwatch.streams.kafka import OutboxMessage, TopicLayout
from tailwatch.streams.stores import (
    DESK_FILE,
    DamagedRecordError,
    Progress,
    SqliteStore,
    all_verified,
    lock_folder,
    open_read_only,
)

FORMAT = 3
_READABLE = (1, 2, FORMAT)  # format 1 has no checksums of its records, and 2 has one partition of books
_LATER_PARTITION = "partition/"
"""The portfolio's first partition has its records under their own keys, and number N under `partition/N/`."""


class PartitionPosition(msgspec.Struct, frozen=True):
    """A partition's progress and outbox. `own` has its records that belong to no ticker."""

    progress: Progress
    outbox: list[OutboxMessage] = []
    own: dict[str, bytes] = {}


class JoinsOrigin(msgspec.Struct, frozen=True):
    """The second stage's position on its first partition, and on the `later` ones.

    `waiting` has the monitor's updates that some partition had not yet processed.
    """

    topic: TopicLayout
    position: PartitionPosition
    waiting: list[OutboxMessage] = []
    later: list[PartitionPosition] = []

    @property
    def positions(self) -> list[PartitionPosition]:
        return [self.position, *self.later]


class BackupOrigin(msgspec.Struct, frozen=True):
    """Where a backup came from. `topic` is the prices topic, and None for a desk.

    `backlog` counts the inputs not yet processed and the events not yet published.
    """

    topic: TopicLayout | None = None
    positions: list[PartitionPosition] = []
    backlog: int = 0
    joins: JoinsOrigin | None = None


class Backup(NamedTuple):
    path: Path
    origin: BackupOrigin
    records: Mapping[str, bytes]
    digest: bytes

    @property
    def contents(self) -> str:
        tickers = sum(key.startswith("daily:") for key in self.records)
        books = len({name for part in self.book_partitions() for name in under_prefix("book/join:", part)})
        return _counted(tickers, "ticker") + (f" and {_counted(books, 'book')}" if books else "")

    def book_partitions(self) -> list[dict[str, bytes]]:
        """The records of each of the portfolio's partitions."""
        second, count = (
            by_stage(self.records)[1],
            len(self.origin.joins.positions) if self.origin.joins else 1,
        )
        first = {key: data for key, data in second.items() if not key.startswith(_LATER_PARTITION)}
        return [first, *(under_prefix(f"{_LATER_PARTITION}{n}/", second) for n in range(1, count))]

    def require_settled_settings(self) -> None:
        """A change that has reached only some partitions can go on only from those same partitions."""
        owns, books = [position.own for position in self.origin.positions], self.book_partitions()
        stored = [StoredSettings.among(own) for own in owns] or [StoredSettings.among(self.records)]
        stored += [StoredSettings.among(records, BOOK_SETTINGS_KEY) for records in books]
        decided = max((StoredSettings.among(own, DECIDED_KEY).number for own in owns), default=0)
        is_holding = any(key.startswith(HELD_PREFIX) for records in books for key in records)
        if is_holding or {each.number for each in stored} != {max(decided, stored[0].number)}:
            raise TailwatchError(
                f"{self.path} was made while a change of settings was on its way to the partitions. Restore "
                "it to its own workers as it is, let them catch up, and back up again."
            )

    def require_no_backlog(self) -> None:
        if self.origin.backlog:
            raise TailwatchError(
                f"{self.path} was made while {self.origin.backlog:,} prices or events were on their way, and "
                "they would be left behind. Stop the feeds, let the workers catch up, and back up again; "
                "or pass --accept-backlog."
            )


def side_by_side(partitions: Sequence[Mapping[str, bytes]]) -> dict[str, bytes]:
    """The portfolio's records as a backup holds them. Each partition is at an offset of its own."""
    return {
        f"{_LATER_PARTITION}{number}/{key}" if number else key: data
        for number, records in enumerate(partitions)
        for key, data in records.items()
    }


@contextmanager
def writing_backup(path: Path, origin: BackupOrigin) -> Iterator[Path]:
    """Yields a folder to write a desk in. That desk then becomes the backup file, atomically."""
    with _explaining(path), tempfile.TemporaryDirectory(dir=path.parent, prefix=".tailwatch-") as scratch:
        yield (folder := Path(scratch))
        with closing(SqliteStore(folder)) as store:
            records = store.load()
        described = msgspec.msgpack.encode(origin)
        with closing(sqlite3.connect(folder / DESK_FILE, isolation_level=None)) as file:
            file.execute("PRAGMA journal_mode = DELETE")  # one file, which opens in a read-only folder
            file.execute("CREATE TABLE backup (format INTEGER, origin BLOB, digest BLOB)")
            file.execute(
                "INSERT INTO backup VALUES (?, ?, ?)", (FORMAT, described, _digest(described, records))
            )
        _put_in_place(folder / DESK_FILE, path)


def read_backup(path: Path) -> Backup:
    if not path.is_file():
        raise InputError(f"{path}: No such file. Name a file that `tailwatch backup` wrote.")
    try:
        with closing(open_read_only(path)) as file:
            (version,) = file.execute("SELECT format FROM backup").fetchone()
            if version not in _READABLE:
                raise UnknownFormatError(path, version, FORMAT)
            described, digest = file.execute("SELECT origin, digest FROM backup").fetchone()
            records = all_verified(file.execute("SELECT key, value FROM records"))
            sound = file.execute("PRAGMA quick_check").fetchone() == ("ok",)
        if sound and digest == _digest(described, records):
            return Backup(path, msgspec.msgpack.decode(described, type=BackupOrigin), records, digest)
    except DamagedRecordError as error:
        raise InputError(f"{path} is damaged ({error.cause}). Use another backup.") from None
    except (sqlite3.DatabaseError, AttributeError, TypeError, ValueError):
        pass
    raise InputError(f"{path} is damaged, or is not a file that `tailwatch backup` wrote. Use another.")


def _put_in_place(draft: Path, path: Path) -> None:
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    draft.replace(path)


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise TailwatchError(f"Cannot write {path}: {cause}. Check its folder and the free space.") from None


def back_up_desk(folder: Path, path: Path) -> None:
    """Takes the state and the event log as of one commit, while `serve` goes on."""
    source = folder / DESK_FILE
    if not source.is_file():
        raise InputError(
            f"{folder} holds no desk. Pass the --data folder of `serve`, or --redis and --broker."
        )
    with writing_backup(path, BackupOrigin()) as scratch, closing(open_read_only(source)) as desk:
        try:
            desk.execute("VACUUM INTO ?", (str(scratch / DESK_FILE),))
        except sqlite3.DatabaseError as error:
            raise TailwatchError(f"Cannot copy {source} to {path}: {error}.") from None


def restore_desk(backup: Backup, folder: Path, *, replace: bool, accept_backlog: bool) -> None:
    if backup.origin.joins and backup.origin.joins.waiting:
        raise TailwatchError(
            f"{backup.path} was made while closes were on their way to books or to the CAPM, and only "
            "workers can take those. Restore it to workers, let them catch up, and back up again."
        )
    backup.require_settled_settings()
    if not accept_backlog:
        backup.require_no_backlog()
    merging: dict[str, bytes | None] = {}
    if len(partitions := backup.book_partitions()) > 1:
        merging = {**dict.fromkeys(side_by_side(partitions)), **merged_partitions(partitions)}
    target = folder / DESK_FILE
    with (
        _explaining(target),
        closing(lock_folder(folder)),
        tempfile.TemporaryDirectory(dir=folder, prefix=".tailwatch-") as scratch,
    ):
        if target.exists() and not replace:
            raise InputError(f"{folder} holds a desk already. Pass another --data folder, or --replace.")
        draft = shutil.copyfile(backup.path, Path(scratch) / DESK_FILE)
        with closing(sqlite3.connect(draft, isolation_level=None)) as file:
            file.execute("DROP TABLE backup")
        with closing(SqliteStore(draft.parent)) as store:  # it refuses a newer format
            if merging:
                store.commit(merging, ())
        # An old write-ahead log would damage the new file, and old connector state would skip lost prices.
        if old_files := [old for old in folder.glob("*.sqlite*") if not old.samefile(backup.path)]:
            aside = Path(tempfile.mkdtemp(dir=folder, prefix="replaced-"))
            for old in old_files:
                old.rename(aside / old.name)
        _put_in_place(draft, target)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _digest(origin: bytes, records: Mapping[str, bytes]) -> bytes:
    digest = hashlib.sha256(origin)
    for key in sorted(records):
        digest.update(msgspec.msgpack.encode((key, records[key])))
    return digest.digest()
