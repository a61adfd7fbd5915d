from contextlib import closing

from kafka import KafkaProducer
from msgspec.structs import replace
from redis import Redis

from tailwatch.core.settings.config import MonitorConfig
from tailwatch.streams.kafka import ensure_topics
from tests.services.prices import TICKERS, simulated_prices
from tests.services.registry import (
    AVRO,
    FIELDS,
    JSON_SCHEMA,
    Registry,
    as_avro,
    as_envelope,
    as_json,
    avro_bytes,
)
from tests.services.waiting import eventually
from tests.services.workers import Group, get

PRICES = [replace(price, close=round(price.close, 4)) for price in simulated_prices(270)]


def test_connects_records_wait_for_the_registry_and_are_read_once_for_good(
    cli, start, kafka, kafka_flags, redis_server, tmp_path
):
    group = Group(start, kafka, redis_server.url, MonitorConfig())
    topic = ensure_topics(kafka, partitions=3)["prices"].name
    servers = [*kafka_flags, "--redis", redis_server.url]
    with Registry("desk:secret") as registry:
        key, avro, json_schema = (
            registry.register(*each) for each in [["string"], [AVRO], [JSON_SCHEMA, "JSON"]]
        )
        forms = [lambda price: avro + as_avro(price), lambda price: json_schema + as_json(price), as_envelope]

        def send(prices):
            """Each ticker goes through all three forms. Its framed key decides the partition."""
            with closing(kafka.open(KafkaProducer, linger_ms=50)) as producer:
                for number, price in enumerate(prices):
                    value = forms[number // len(TICKERS) % 3](price)
                    producer.send(topic, value, key + avro_bytes(price.ticker.encode()))
                producer.flush()

        def add_worker(fields):
            flags = ["--schema-registry", registry.url, "--schema-registry-username", "desk"]
            return group.add_worker(
                *flags,
                wait=False,
                TAILWATCH_FIELD=" ".join(fields),
                TAILWATCH_SCHEMA_REGISTRY_PASSWORD="secret",
            )

        registry.is_away = True
        send(PRICES[:-60])
        worker = add_worker(FIELDS)
        eventually(lambda: "The schema registry at" in worker.log.read_text() or worker.exit_status)
        assert get(worker.url + "/readyz")[0] == 503
        registry.is_away = False
        group.assert_published_events_of(PRICES[:-60])

        registry.is_away = True
        assert cli("backup", tmp_path / "backup", *servers).status == 0
        send(PRICES[-60:])
        group.assert_published_events_of(PRICES)
        explained = cli("explain", "A", PRICES[-1].date, *servers)
        assert explained.status == 0, explained
        worker.stop()

        # Even under a mapping that is now wrong, what was understood at first stands.
        registry.is_away = False
        wrong = [*FIELDS, "split=px"]
        published = len(group.read("forecasts"))
        with closing(Redis.from_url(redis_server.url)) as client:
            client.delete(*client.keys(kafka.prefix + "*"))
        worker = add_worker(wrong)
        eventually(lambda: len(group.read("forecasts")) >= 2 * published)
        group.assert_published_events_of(PRICES)
        worker.stop()

        assert cli("restore", tmp_path / "backup", "--replace", *servers).status == 0
        add_worker(wrong)
        eventually(lambda: len(group.read("forecasts")) >= 2 * published + 60)
        group.assert_published_events_of(PRICES)
