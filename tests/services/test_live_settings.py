import json

from redis import Redis

from tailwatch.core.topics import OUTPUT_TOPICS
from tailwatch.streams.kafka import ensure_topics
from tests.faults.checker import by_id
from tests.services.waiting import eventually
from tests.services.workers import Group, get
from tests.streams.changing import CONFIG, EDITS, PARTS, PRICES, restarted, without_settings


def test_workers_take_changes_and_meet_them_again_in_a_rebuild_explain_and_a_move(
    cli, start, kafka, kafka_flags, redis_server, tmp_path
):
    group, servers = (
        Group(start, kafka, redis_server.url, CONFIG),
        [*kafka_flags, "--redis", redis_server.url],
    )
    ensure_topics(kafka, partitions=3, book_partitions=2)
    first = group.add_worker()
    group.feed(PARTS[0])  # the workers are still behind when the change comes
    assert cli("settings", "set", *EDITS[0], "--by", "ana", *kafka_flags).out.startswith("Change 1: ")
    group.feed(PARTS[1])
    refused = cli("settings", "set", "level=0.95", *kafka_flags)
    assert (refused.status, "needs the level 0.99" in refused.err) == (2, True)
    assert "workers share the books" in cli("settings", "set", "benchmark+=firm=desk", *kafka_flags).err
    assert cli("settings", "set", *EDITS[1], "--url", first.url).status == 0
    assert get(f"{first.url}/api/desk?level=0.9")[0] == 200

    second = group.add_worker()  # with the old flags
    assert "wins over the flags: model from gjr-t to garch-normal (ana, " in second.log.read_text()
    assert cli("settings", "set", *EDITS[2], *kafka_flags).status == 0
    group.feed(PARTS[3])
    group.wait_until_processed()
    assert without_settings(group.read(*OUTPUT_TOPICS)) == restarted()
    shown = cli("settings", "show", *kafka_flags).out
    assert shown == cli("settings", "show", "--url", second.url).out
    assert "desk:var:0.99=1.0/2.0" in shown

    for name, day, model in (("A", 259, "gjr-t"), ("A", 284, "garch-normal"), ("firm", 272, "garch-normal")):
        explanation = json.loads(cli("explain", name, PRICES[6 * day].date, *servers, "--json").out)
        assert (explanation["to_the_bit"], explanation["settings"]["model"]) == (True, model)

    before, figures = by_id(group.read(*OUTPUT_TOPICS)), group.read("books", "forecasts")
    with Redis.from_url(redis_server.url) as client:
        client.delete(*client.keys(kafka.prefix + "*"))
    eventually(lambda: len(group.read("books", "forecasts")) >= len(figures) + len(set(figures)))
    group.wait_until_processed()
    assert by_id(group.read(*OUTPUT_TOPICS)) == before

    assert cli("backup", tmp_path / "file", *servers).status == 0
    for worker in (first, second):
        worker.stop()
    assert cli("restore", tmp_path / "file", *servers, "--replace", "--partitions", 4).status == 0
    group.add_worker()
    assert cli("settings", "show", *kafka_flags).out == shown
    assert cli("settings", "set", "limit=", *kafka_flags).out.startswith("Change 4: ")
    eventually(
        lambda: any(
            b'"resolved"' in v and b'"desk"' in v and b"limit_breach" in v for v in group.read("alerts")
        )
    )
    assert not any("Traceback" in log for log in group.logs())
