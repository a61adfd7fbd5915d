import datetime as dt
import json
import urllib.request
from contextlib import closing

from kafka import KafkaAdminClient, KafkaProducer, TopicPartition
from redis import Redis

from tailwatch.core.inputs import Position, Price, encode_input
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.portfolio import partition_of
from tailwatch.streams.kafka.topics import ensure_topics, home_partition
from tests.audit.desks import by_date, with_falls
from tests.monitor.markets import changed, simulated
from tests.services.waiting import eventually
from tests.services.workers import Group, get

PRICES = with_falls(330, {290: -0.08})
FALL = PRICES[290].date


def test_workers_figures_are_explained_annotated_and_reported(
    cli, start, kafka, kafka_flags, redis_server, tmp_path
):
    group = Group(start, kafka, redis_server.url, MonitorConfig(model="gjr-t"))
    worker = group.add_worker()
    topics = ensure_topics(kafka)
    home, count = home_partition(b"AAA", topics["prices"].partitions), topics["prices"].partitions
    with closing(kafka.open(KafkaProducer)) as producer:  # the first closes go astray, and are forwarded
        for price in [*PRICES[:100], Price("AAA", dt.date(2999, 1, 1), 1.0)]:
            producer.send(topics["prices"].name, encode_input(price), partition=(home + 1) % count)
        producer.flush()
    group.wait_until_processed()
    other = simulated(330, 2, "BBB")
    group.feed([*PRICES[100:200], *other[:200]])
    group.feed([Position("desk", name, 100, group="g", group_size=2) for name in ("AAA", "BBB")])
    group.feed([*PRICES[200:300], *other[200:300]])
    group.wait_until_processed()
    worker.stop()
    group.config = MonitorConfig(model="zero-ewma-normal")
    worker = group.add_worker()
    group.feed([*PRICES[300:], *other[300:]])
    group.wait_until_processed()

    flags = (*kafka_flags, "--redis", redis_server.url)
    for price, model in ((PRICES[299], "gjr-t"), (PRICES[300], "zero-ewma-normal")):
        explanation = json.loads(cli("explain", "AAA", price.date, *flags, "--json").out)
        assert (explanation["to_the_bit"], explanation["settings"]["model"]) == (True, model)
    eventually(lambda: cli("explain", "desk", PRICES[-1].date, *flags).status == 0)
    assert cli("exceptions", "annotate", "desk", FALL, "--cause", "a book's cause", *kafka_flags).status == 0
    assert "a book's cause" in cli("exceptions", "list", "desk", *kafka_flags).out
    assert "Pass --redis" in cli("explain", "AAA", FALL, *kafka_flags).err

    assert cli("exceptions", "annotate", "AAA", FALL, "--cause", "market move", *kafka_flags).status == 0
    note = json.dumps({"ticker": "AAA", "date": str(FALL), "comment": "over HTTP"}).encode()
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    opener.open(worker.url + "/api/exceptions", note, timeout=120).close()
    entries = json.loads(get(f"{worker.url}/api/exceptions?name=AAA&from={FALL}&to={FALL}")[1])["exceptions"]
    assert [(e["cause"], e["comment"]) for e in entries] == [("market move", "over HTTP")] * 3
    assert cli("report", *kafka_flags, "--out", tmp_path, "--date", FALL).status == 0
    assert "over HTTP" in (tmp_path / f"daily-{FALL}.html").read_text()

    planted = explanation["published"] | {"id": "forecast:AAA:planted", "revision": 1, "volatility": 0.5}
    with closing(kafka.open(KafkaProducer)) as producer:
        producer.send(topics["forecasts"].name, json.dumps(planted).encode(), b"AAA", partition=home).get(60)
    assert cli("explain", "AAA", PRICES[300].date, *flags).status == 1

    with closing(kafka.open(KafkaAdminClient)) as admin:
        admin.delete_records({TopicPartition(topics["forecasts"].name, home): 10})
    eventually(lambda: "Kafka has deleted" in cli("explain", "AAA", PRICES[252].date, *flags).err)


def test_sign_offs_and_acknowledgements_span_partitions_and_outlast_the_loss_of_redis(
    cli, start, kafka, kafka_flags, redis_server, tmp_path
):
    group = Group(start, kafka, redis_server.url, MonitorConfig(model="gjr-t"))
    worker = group.add_worker("--partitions=4", "--book-partitions=2")
    closes = {"AAA": PRICES[:293], **{name: simulated(293, n, name) for n, name in enumerate("BCDE", 2)}}
    assert len({home_partition(name.encode(), 4) for name in closes}) > 2
    assert partition_of("desk", 2) != partition_of("firm", 2)
    group.feed([Position("desk", "B", 100), Position("firm", "C", 100)])
    group.feed(by_date(*closes.values()))
    group.wait_until_processed()
    day, servers = PRICES[291].date, (*kafka_flags, "--redis", redis_server.url)

    def over_http(path):
        status, text = get(f"{worker.url}/api/{path}")
        assert status == 200, text
        return json.loads(text)

    def correct(name):
        group.feed([changed(closes[name][285], close=closes[name][285].close * 1.01, correction=True)])
        group.settled_joins()

    correct("D")  # before the sign-off, so it is no change
    key = next(a["key"] for a in over_http("alerts")["alerts"] if a["name"] == "severe_violation")
    assert "No firing alert" in cli("admin", "acknowledge", "none", *kafka_flags).err
    assert "The latest are of" in cli("admin", "sign-off", "2030-01-01", *kafka_flags).err
    assert cli("admin", "acknowledge", key, "--by", "ann", *kafka_flags).status == 0
    assert cli("admin", "sign-off", day, "--by", "ann", "--url", worker.url).status == 0
    assert over_http(f"sign-offs?date={day}")["state"] == "signed"
    assert cli("backup", tmp_path / "file", *servers).status == 0
    for name in "BCE":
        correct(name)
    flagged = over_http(f"sign-offs?date={day}")
    assert sorted(change["name"] for change in flagged["changes"]) == ["B", "C", "E", "desk", "firm"]
    assert all(each["signed_var"] != each["var"] for each in flagged["figures"])

    for mend in (lambda: None, lambda: cli("restore", tmp_path / "file", *servers)):
        worker.stop()
        with Redis.from_url(redis_server.url) as client:
            client.delete(*client.keys(kafka.prefix + "*"))
        assert getattr(mend(), "status", 0) == 0
        worker = group.add_worker("--partitions=4", "--book-partitions=2")
        eventually(lambda: over_http("desk")["latest_date"] == str(PRICES[292].date))
        group.wait_until_processed()
        assert over_http(f"sign-offs?date={day}") == flagged
        assert [(a["key"], a["by"]) for a in over_http("acknowledgements")["acknowledgements"]] == [
            (key, "ann")
        ]

    assert cli("admin", "sign-off", day, "--by", "bob", *kafka_flags).status == 0
    assert [(d["state"], d["by"]) for d in over_http("sign-offs")["sign_offs"]] == [("signed", "bob")]
    assert "Nothing has been restated" in cli("sign-offs", day, *kafka_flags).out
