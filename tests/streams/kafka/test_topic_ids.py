"""What was noted of a topic with no id holds for that topic once it has one."""

from contextlib import closing
from types import SimpleNamespace

from tailwatch.streams.connectors import ConnectorState
from tailwatch.streams.kafka import ORIGIN_HEADER, is_first_arrival


def test_a_record_that_is_forwarded_again_under_the_new_id_is_a_repeat():
    arrived = {}
    origins = [b"None/3 7", b"abc/3 7", b"abc/2 7", b"abc/3 8", b"abc/3 8"]
    records = [SimpleNamespace(headers=[(ORIGIN_HEADER, origin)]) for origin in origins]
    assert [is_first_arrival(record, arrived) for record in records] == [True, False, True, True, False]


def test_a_feed_keeps_its_place_but_not_for_a_topic_that_is_made_again_later(tmp_path):
    def state(topic_id):
        return closing(ConnectorState(tmp_path / "feed.sqlite", f"prices {topic_id}", "prices None"))

    with state(None) as memory:
        memory.remember("a.csv", b"sent")
    for topic_id, expected in [("abc", b"sent"), ("xyz", None), ("abc", b"sent")]:
        with state(topic_id) as memory:
            assert memory.recall("a.csv") == expected
