import pytest

from tailwatch.errors import TailwatchError
from tailwatch.streams.agents.offsets import LogOffsets, resume


@pytest.mark.parametrize(
    ("stored", "log", "offset", "warns"),
    [
        pytest.param(None, LogOffsets(0, 9, None), 0, False, id="first start"),
        pytest.param(None, LogOffsets(4, 9, None), 4, False, id="first start on an old topic"),
        pytest.param(7, LogOffsets(0, 9, 5), 7, False, id="ahead of the committed offset"),
        pytest.param(9, LogOffsets(9, 9, None), 9, False, id="all processed, then deleted"),
        pytest.param(3, LogOffsets(0, 9, 5), 3, True, id="restored from an older copy"),
        pytest.param(None, LogOffsets(0, 9, 5), 0, True, id="flushed"),
    ],
)
def test_the_store_decides_where_to_resume(stored, log, offset, warns):
    found = resume("p", stored, log, accept_gap=False)
    assert (found.offset, found.warning is not None) == (offset, warns)


@pytest.mark.parametrize("stored", [None, 3])
def test_records_that_are_gone_stop_the_worker_unless_accepted(stored):
    log = LogOffsets(4, 9, 5)
    with pytest.raises(TailwatchError, match=f"offsets {stored or 0} to 3, which Kafka no longer holds"):
        resume("p", stored, log, accept_gap=False)
    assert resume("p", stored, log, accept_gap=True).offset == 4


def test_a_log_shorter_than_the_store_remembers_always_stops_the_worker():
    with pytest.raises(TailwatchError, match="Kafka has lost records"):
        resume("p", 10, LogOffsets(0, 9, 5), accept_gap=True)
