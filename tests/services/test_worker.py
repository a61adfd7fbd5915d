import json
import socket
from contextlib import closing
from dataclasses import replace

import pytest
from kafka import KafkaAdminClient, KafkaProducer, TopicPartition
from redis import Redis

from tailwatch.core.inputs import Price, decode_input, encode_input
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.files import ReadOptions, read_prices
from tailwatch.streams.kafka import NO_ID, KafkaSink, is_same_topic
from tailwatch.streams.kafka.topics import ensure_topics, topic_warnings
from tailwatch.streams.stores.redis_group import group_keys
from tailwatch.streams.stores.redis_partition import decode_partition, partition_keys
from tests.faults.checker import by_id
from tests.services.prices import simulated_prices
from tests.services.waiting import eventually
from tests.services.workers import Group, get, last_words, patched_worker

PRICES = simulated_prices()
BEFORE_IDS = """
from functools import partialmethod
from tailwatch.streams.kafka import KafkaConnection
KafkaConnection.open = partialmethod(KafkaConnection.open, api_version=(2, 7))
"""


@pytest.fixture
def group(start, kafka, redis_server):
    return Group(start, kafka, redis_server.url, MonitorConfig())


def test_two_workers_one_killed_and_restarted_give_replays_events(group, market_data):
    prices = read_prices([market_data / "panels" / "world_indices.csv.gz"], ReadOptions()).prices
    prices = [price for price in prices if price.date.year >= 2016]
    third = len(prices) // 3
    victim, survivor = group.add_worker(wait=False), group.add_worker(wait=False)
    for worker in (victim, survivor):
        worker.wait_until_ready()

    group.feed(prices[:third])
    for worker in (victim, survivor):
        eventually(lambda url=worker.url: "\ntailwatch_prices_total 0.0" not in get(url + "/metrics")[1])
    with KafkaSink(group.kafka) as sink:
        sink.deliver(prices[third : 2 * third])
        victim.kill()
        victim.launch()
        sink.deliver(prices[2 * third :])
    victim.wait_until_ready()

    group.assert_published_events_of(prices)
    for worker in (victim, survivor):
        worker.stop()
        assert worker.exit_status == 0
    assert not any("Traceback" in log for log in group.logs())


def test_kcat_can_produce_the_prices_and_read_the_forecasts(group, kcat):
    """kcat hashes keys with CRC32, so most tickers land away from home. No worker has run yet."""
    ensure_topics(group.kafka)
    kcat(
        "prices",
        "-P",
        "-K|",
        input=b"".join(p.ticker.encode() + b"|" + encode_input(p) + b"\n" for p in PRICES),
    )
    malformed = [b"not json", b'{"ticker": "A", "date": "2024-13-01", "close": 1}', b"\xff\xfe"]
    kcat("prices", "-P", input=b"\n".join(malformed) + b"\n")
    with closing(group.kafka.open(KafkaProducer)) as producer:
        producer.send(group.kafka.prefix + "prices", key=b"A", value=None).get()
    group.add_worker()

    group.assert_published_events_of([*PRICES, *map(decode_input, [*malformed, None])])

    assert len(group.read("prices")) > len(PRICES) + 4, "nothing was forwarded"
    assert [json.loads(reject)["cause"] for reject in by_id(group.read("rejects")).values()] == [
        "malformed"
    ] * 4
    keyed = [line.split(b"|", 1) for line in kcat("forecasts", "-C", "-e", "-K|")]
    assert by_id(value for _, value in keyed) == by_id(group.read("forecasts"))
    assert all(key.decode() == json.loads(value)["ticker"] for key, value in keyed)


def test_every_compression_transactions_repeats_and_missing_keys_give_replays_events(group, kcat):
    """The worker runs all along. A keyless close may land anywhere, so each session waits for the last."""
    topic = ensure_topics(group.kafka, partitions=3)["prices"].name
    group.add_worker()
    history, keyless = PRICES[:-12], PRICES[-12:]
    parts = [history[start : start + 400] for start in range(0, len(history), 400)]

    for codec, part in zip(("gzip", "snappy", "lz4", "zstd"), parts[:4], strict=True):
        lines = b"".join(p.ticker.encode() + b"|" + encode_input(p) + b"\n" for p in part * 2)
        kcat("prices", "-P", "-K|", "-z", codec, "-X", "partitioner=murmur2", input=lines)

    with closing(group.kafka.open(KafkaProducer, transactional_id=topic)) as producer:
        producer.init_transactions()
        for factor, finish in [(1.01, producer.abort_transaction), (1, producer.commit_transaction)]:
            producer.begin_transaction()
            for price in parts[4]:
                sent = Price(price.ticker, price.date, factor * price.close)
                producer.send(topic, encode_input(sent), price.ticker.encode())
            producer.flush()
            finish()

    with closing(group.kafka.open(KafkaProducer)) as producer:
        for session in (keyless[:6], keyless[6:]):
            group.wait_until_processed()
            for number, price in enumerate(session):
                producer.send(topic, encode_input(price), partition=number % 3).get()

    group.assert_published_events_of(PRICES)


def test_partitions_added_under_a_worker_stop_it(group):
    topic = ensure_topics(group.kafka, partitions=1)["prices"]
    worker = group.add_worker()
    with closing(group.kafka.open(KafkaAdminClient)) as admin:
        admin.create_partitions({topic.name: 2})
    assert "has gained partitions" in last_words(worker)
    assert "has 2 partitions, but the state in Redis was built on 1" in last_words(
        group.add_worker(wait=False)
    )


def test_other_settings_are_refused_while_a_worker_runs_and_taken_after(group):
    first = group.add_worker()
    assert "(window is 1000 there and 500 here)" in last_words(
        group.add_worker("--window", "500", wait=False)
    )
    first.stop()
    assert group.add_worker("--window", "500").is_ready()


def test_prices_deleted_before_they_were_processed_stop_the_worker(group):
    topic = ensure_topics(group.kafka, partitions=1)["prices"]
    group.add_worker().stop()
    group.feed(PRICES)
    with closing(group.kafka.open(KafkaAdminClient)) as admin:
        admin.delete_records({TopicPartition(topic.name, 0): 12})

    said = last_words(group.add_worker(wait=False))
    assert "needs offsets 0 to 11, which Kafka no longer holds" in said

    group.add_worker("--accept-gap")
    group.assert_published_events_of(PRICES[12:])


def test_a_prices_topic_that_can_lose_closes_is_warned_of(kafka):
    ensure_topics(kafka, partitions=1)
    assert topic_warnings(kafka, "prices") == topic_warnings(kafka, "joins") == []
    other = replace(kafka, prefix=kafka.prefix + "2.")
    with closing(kafka.open(KafkaAdminClient)) as admin:
        admin.create_topics({other.prefix + "prices": {"configs": {"cleanup.policy": "compact"}}})
    ensure_topics(other, partitions=1)
    warned = [line.split()[2].partition("=")[0] for line in topic_warnings(other, "prices")]
    assert warned == ["cleanup.policy", "retention.ms", "message.timestamp.type"]


def test_a_broker_that_starts_to_give_topic_ids_holds_the_same_topics(
    cli, start, kafka, redis_server, tmp_path
):
    """Asked in the protocol of Kafka 2.7, the broker gives no ids."""
    group = Group(start, kafka, redis_server.url, MonitorConfig(), patched_worker(BEFORE_IDS))
    old = group.add_worker("--partitions", "2")
    group.feed(PRICES[:1800])
    group.wait_until_processed()
    flags = ["--broker", kafka.broker, "--prefix", kafka.prefix, "--redis", redis_server.url]
    assert cli("backup", tmp_path / "backup", *flags).status == 0

    def stored_id():
        with closing(Redis.from_url(redis_server.url, decode_responses=True)) as client:
            return client.hget(group_keys(kafka.prefix)[0], f"id:{kafka.prefix}prices")

    assert stored_id() == NO_ID
    later = Group(start, kafka, redis_server.url, MonitorConfig())
    new = later.add_worker()
    later.feed(PRICES[1800:])
    later.assert_published_events_of(PRICES)
    assert (stored_id(), old.exit_status) == (ensure_topics(kafka)["prices"].id, None)

    old.stop()
    new.stop()
    assert cli("restore", tmp_path / "backup", "--replace", *flags).status == 0
    with closing(Redis.from_url(redis_server.url)) as client:
        heads = [partition_keys(kafka.prefix, "prices", number)[0] for number in range(2)]
        assert sum(decode_partition(h, client.hgetall(h), {}).progress.next_offset for h in heads) == 1800

    unread = replace(kafka, prefix=kafka.prefix + "2.")
    topic = ensure_topics(unread, partitions=1)["prices"]
    assert not is_same_topic(unread, topic._replace(id=NO_ID), topic)


def test_an_absent_server_or_a_busy_port_gives_one_line(cli, kafka, redis_server, nowhere):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        for broker, redis, cause in [
            (nowhere, redis_server.url, f"Cannot reach Kafka at {nowhere}"),
            (kafka.broker, f"redis://:hunter2@{nowhere}", f"Cannot reach Redis at {nowhere}"),
            (kafka.broker, redis_server.url, str(port)),
        ]:
            flags = ["--broker", broker, "--prefix", kafka.prefix, "--redis", redis, "--port", port]
            status, out, err = cli("worker", *flags)
            assert (status, out, err.count("\n")) == (1, "", 1)
            assert cause in err
            assert "hunter2" not in err
