import gzip

import pytest

from tailwatch.errors import InputError
from tailwatch.streams.connectors import SourceOptions
from tailwatch.streams.connectors.folder import WatchedFolders
from tests.streams.connectors.outlets import FakeOutlet


@pytest.fixture
def outlet():
    return FakeOutlet()


@pytest.fixture
def watch(tmp_path, outlet):
    """Runs a new watcher for so many seconds, and gives every close sent so far."""

    def run(seconds):
        outlet.run_for(seconds, WatchedFolders([tmp_path], SourceOptions()))
        return [price.close for price in outlet.prices]

    return run


@pytest.fixture
def write(tmp_path, outlet):
    def plan(seconds, name, data):
        def append():
            with (tmp_path / name).open("ab") as file:
                file.write(data if isinstance(data, bytes) else data.encode())

        outlet.later(seconds, append)

    return plan


def test_a_file_is_sent_once_it_has_stopped_growing(watch, write, outlet):
    write(0, "A.csv", "date,close\n")
    for day in range(1, 10):
        write(day, "A.csv", f"2024-01-0{day},{day}\n")
    assert watch(13) == [*range(1, 10)]
    assert (len(outlet.deliveries), outlet.warnings) == (1, [])


def test_a_writer_that_stalls_within_a_close_is_waited_for(watch, write):
    write(0, "A.csv", "date,close\n2024-01-02,96")
    write(20, "A.csv", "75\n")
    assert watch(25) == [9675]


def test_a_file_with_no_final_line_end_goes_in_the_end(watch, write):
    write(0, "A.csv", "date,close\n2024-01-02,9675")
    assert watch(35) == [9675]


def test_a_download_counts_only_under_its_final_name(watch, write, outlet, tmp_path):
    for name in ("A.csv.crdownload", ".A.csv", "~$A.xlsx"):
        write(0, name, "date,close\n2024-01-02,1\n")
    assert watch(60) == []
    (tmp_path / "A.csv.crdownload").rename(tmp_path / "A.csv")
    assert watch(5) == [1]


def test_files_that_arrive_together_go_in_date_order(watch, write):
    for seconds, day in enumerate([5, 4, 3, 2]):
        write(seconds, f"{seconds}.csv", f"ticker,date,close\nA,2024-01-0{day},{day}\n")
    assert watch(10) == [2, 3, 4, 5]


def test_a_file_that_never_rests_holds_up_the_others_only_so_long(watch, write):
    write(0, "A.csv", "date,close\n2024-01-02,1\n")
    for seconds in range(70):
        write(seconds, "busy.log", "more\n")
    assert watch(65) == [1]


def test_a_restart_sends_only_what_has_changed(watch, write):
    write(0, "A.csv", "date,close\n2024-01-02,1\n")
    write(0, "B.csv", "date,close\n2024-01-02,2\n")
    assert sorted(watch(5)) == [1, 2]
    write(0, "B.csv", "2024-01-03,3\n")
    assert watch(5)[2:] == [2, 3]


def test_a_bad_file_is_reported_once_left_alone_and_read_when_it_changes(watch, write, outlet):
    packed = gzip.compress(b"date,close\n2024-01-03,2\n")
    write(0, "A.csv.gz", packed[:20])
    write(0, "B.csv", "date,close\n2024-01-02,1\n")
    write(30, "A.csv.gz", packed[20:])
    assert watch(40) == [1, 2]
    (warning,) = outlet.warnings
    assert [(each.cause, each.message) for each in outlet.rejects] == [("unreadable_file", warning)]
    assert "A.csv.gz is cut short" in warning


def test_a_folder_that_goes_away_is_reported_and_watched_again(tmp_path, outlet):
    folder, away = tmp_path / "in", tmp_path / "away"
    away.mkdir()
    (away / "A.csv").write_text("date,close\n2024-01-02,1\n")
    outlet.later(10, lambda: away.rename(folder))
    outlet.run_for(15, WatchedFolders([folder], SourceOptions()))
    assert (len(outlet.warnings), len(outlet.prices)) == (1, 1)


def test_once_sends_the_good_files_and_fails_for_the_bad(tmp_path, outlet):
    (tmp_path / "A.csv").write_text("date,close\n2024-01-02,1\n")
    (tmp_path / "B.csv").write_text("date,close\n03/04/2024,1\n")
    with pytest.raises(InputError, match="1 of the files"):
        WatchedFolders([tmp_path], SourceOptions(once=True)).run(outlet)
    assert [price.ticker for price in outlet.prices] == ["A"]
