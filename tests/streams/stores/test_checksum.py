import asyncio
import sqlite3
from contextlib import closing

import pytest

from tailwatch.audit.desk_source import DeskSource
from tailwatch.errors import TailwatchError
from tailwatch.streams.backup import back_up_desk, read_backup
from tailwatch.streams.stores import DESK_FILE, DamagedRecordError, SqliteShard, SqliteStore
from tailwatch.streams.stores.checksum import verified, with_checksum


def change(path, *statements):
    with closing(sqlite3.connect(path, isolation_level=None)) as file:
        return [file.execute(statement).fetchall() for statement in statements][-1]


@pytest.mark.parametrize("record", [b"", b"2", b"\xc1" + bytes(range(40))])
def test_any_flipped_bit_a_lost_end_or_another_key_shows(record):
    stored = with_checksum("daily:A", record)
    assert verified("daily:A", stored) == verified("daily:A", record) == record
    flipped = [(int.from_bytes(stored) ^ 1 << bit).to_bytes(len(stored)) for bit in range(8 * len(stored))]
    for damaged in (*flipped, *(stored[:end] for end in range(4, len(stored))), stored + b"\0", "text"):
        with pytest.raises(DamagedRecordError):
            verified("daily:A", damaged)
    with pytest.raises(DamagedRecordError):
        verified("daily:B", stored)


@pytest.mark.parametrize("key", ["closes.3:A", "history.6:A", "books/history.1:firm/desk"])
def test_a_record_that_no_earlier_release_wrote_must_have_a_checksum(key):
    for wiped in (b"", bytes(2048)):
        with pytest.raises(DamagedRecordError):
            verified(key, wiped)


def test_every_reader_of_a_desk_or_a_backup_names_a_damaged_record(tmp_path):
    desk, backup = tmp_path / DESK_FILE, tmp_path / "desk.bak"
    with closing(SqliteStore(tmp_path)) as store:
        store.commit({"daily:A": b"1", "daily:B": b"2"}, ())
        back_up_desk(tmp_path, backup)
        for path in (desk, backup):
            change(path, "UPDATE records SET value = (SELECT value FROM records WHERE key = 'daily:B')")
        store.begin_journal()
        for read in (
            store.load,
            lambda: asyncio.run(SqliteShard(store).read(["daily:A"])),
            lambda: asyncio.run(SqliteShard(store).read_all(("daily:",))),
            lambda: list(DeskSource(desk).inputs(["A"], False)),
            lambda: back_up_desk(tmp_path, tmp_path / "later.bak"),
            lambda: read_backup(backup),
        ):
            with pytest.raises(TailwatchError, match=r"is damaged .*'daily:A' fails its checksum"):
                read()


def test_an_earlier_desk_takes_the_new_format_with_its_first_new_record(tmp_path):
    SqliteStore(tmp_path).close()
    change(tmp_path / DESK_FILE, "PRAGMA user_version = 1", "INSERT INTO records VALUES ('old', x'31')")
    with closing(SqliteStore(tmp_path)) as store:
        for writes, version in (({}, 1), ({"new": b"2"}, 2)):
            store.commit(writes, ())
            assert change(store.path, "PRAGMA user_version") == [(version,)]
        assert store.load() == {"old": b"1", "new": b"2"}
