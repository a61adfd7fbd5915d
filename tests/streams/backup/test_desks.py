import sqlite3
from contextlib import closing

import pytest

from tailwatch.core.records.alert_log import PREFIX
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.errors import TailwatchError
from tailwatch.monitor.monitor import Monitor
from tailwatch.streams.backup.regrouping import (
    merge_partitions,
    partition_level_records,
    split_into_partitions,
)
from tailwatch.streams.embedded import Desk
from tailwatch.streams.metrics import Metrics
from tests.faults.checker import assert_same_events
from tests.services.prices import simulated_prices

CONFIG, PRICES = MonitorConfig(), simulated_prices(280)
CUT = 6 * 265


def open_desk(folder):
    folder.mkdir(exist_ok=True)
    return closing(Desk(folder, CONFIG, Metrics()))


@pytest.fixture
def file(cli, tmp_path):
    """Made while the desk is open."""
    file = tmp_path / "a?b#.bak"
    with open_desk(tmp_path / "old") as desk:
        desk.ingest(PRICES[:CUT])
        assert cli("backup", file, "--data", tmp_path / "old").out == f"Backed up 6 tickers to {file}.\n"
        desk.ingest(PRICES[CUT : CUT + 30])
    return file


def change(file, statement):
    with closing(sqlite3.connect(file)) as connection, connection:
        connection.execute(statement)


def test_a_restored_desk_has_its_log_and_goes_on_as_replay_does(cli, file, tmp_path):
    assert cli("restore", file, "--data", tmp_path / "new").status == 0
    with open_desk(tmp_path / "new") as desk:
        desk.ingest(PRICES[CUT:])
        assert_same_events([body.encode() for _, body in desk.store.events()], CONFIG, PRICES)
    assert cli("backup", file, "--data", tmp_path / "new", "--replace").status == 0


def test_a_desk_is_replaced_only_when_asked_and_closed_and_is_kept(cli, file, tmp_path):
    folder = tmp_path / "old"
    assert "holds a desk already" in cli("restore", file, "--data", folder).err
    with open_desk(folder):
        assert "Another tailwatch" in cli("restore", file, "--data", folder, "--replace").err
    (folder / "tailwatch.sqlite").write_bytes(b"damaged" * 1000)
    (folder / "sources.sqlite").touch()
    assert cli("restore", file, "--data", folder, "--replace").status == 0
    assert not (folder / "sources.sqlite").exists()
    assert next(folder.glob("replaced-*/tailwatch.sqlite")).read_bytes().startswith(b"damaged")
    with open_desk(folder) as desk:
        assert {summary.date for summary in Monitor(CONFIG, desk.store.load()).summaries()} == {
            PRICES[CUT - 1].date
        }


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda file: file.write_bytes(file.read_bytes()[:20_000]), "is damaged"),
        (lambda file: file.write_text("date,close\n"), "is damaged"),
        (lambda file: file.unlink(), "No such file"),
        (lambda file: change(file, "UPDATE records SET value = x'00' WHERE key = 'daily:A'"), "is damaged"),
        (lambda file: change(file, "UPDATE backup SET format = 99"), "Upgrade tailwatch"),
        (lambda file: change(file, "PRAGMA user_version = 99"), "Upgrade tailwatch"),
    ],
)
def test_a_damaged_or_newer_backup_is_refused_and_nothing_is_touched(cli, file, tmp_path, spoil, words):
    spoil(file)
    before = (tmp_path / "old" / "tailwatch.sqlite").read_bytes()
    status, _, err = cli("restore", file, "--data", tmp_path / "old", "--replace")
    assert (status > 0, err.count("\n"), words in err) == (True, 1, True)
    assert (tmp_path / "old" / "tailwatch.sqlite").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("a?b#.bak --data old", "exists"),
        ("old/tailwatch.sqlite --data old --replace", "the desk's own folder"),
        ("missing/x --data old", "No such folder"),
        ("x --data missing", "holds no desk"),
        ("x --redis redis://{}", "both --redis and --broker"),
        ("x --data old --redis redis://{}", "Name one store"),
    ],
)
def test_a_mistaken_backup_is_refused_in_one_line(
    cli, file, tmp_path, monkeypatch, nowhere, arguments, words
):
    monkeypatch.chdir(tmp_path)
    status, _, err = cli("backup", *arguments.format(nowhere).split())
    assert (status, err.count("\n"), words in err) == (2, 1, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == [file.name, "old"]


def test_dealing_and_joining_keep_every_ticker_and_alert(tmp_path):
    with open_desk(tmp_path) as desk:
        desk.ingest(PRICES)
        desk.tick()  # every ticker is stale
        records = desk.store.load()

    def parts(records):
        own = partition_level_records(records)
        alerts = sorted(value for key, value in own.items() if key.startswith(PREFIX))
        return alerts, {key: value for key, value in records.items() if key not in own}

    hands = split_into_partitions(records, 3)
    assert sum(len(Monitor(CONFIG, hand).summaries()) for hand in hands) == 6
    assert len(parts(records)[0]) >= 6
    assert parts(merge_partitions(hands)) == parts(records)
    for unknown in ({"format:": b"99"}, {"novel:": b""}):
        with pytest.raises(TailwatchError, match=r"cannot move|Upgrade"):
            split_into_partitions({**records, **unknown}, 3)
