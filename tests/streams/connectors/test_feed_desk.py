import threading
from contextlib import closing

from tailwatch.core.settings.config import MonitorConfig
from tailwatch.errors import TailwatchError
from tailwatch.streams.connectors import SourceOptions, runner
from tailwatch.streams.connectors.registry import FileFeed
from tailwatch.streams.embedded import Desk
from tailwatch.streams.metrics import Metrics


def test_a_desk_that_cannot_write_is_tried_again_and_rejects_are_reported(tmp_path, monkeypatch):
    (path := tmp_path / "A.csv").write_text("date,close\n2024-01-02,5\n2024-01-03,-1\n")
    monkeypatch.setattr(runner, "RETRY_SECONDS", 0)
    warnings = []

    with closing(Desk(tmp_path, MonitorConfig(), Metrics())) as desk:

        def fail_once(*_):
            del desk.store.commit
            raise TailwatchError("The disk is full.")

        desk.store.commit = fail_once
        files = FileFeed([str(path)], SourceOptions())
        runner.feed_desk(desk, files, [], None, warnings.append, threading.Event())
        assert len(desk.store.events("rejects")) == 1

    assert warnings == [
        "The disk is full. Trying again in 0 s.",
        "1 rejected. The first, of A: A close must be positive and finite, not -1.0. "
        "If the series can be zero or negative, name it with --absolute.",
    ]
