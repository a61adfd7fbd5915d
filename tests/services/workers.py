"""A group of real workers, and a checker that compares its topics with the pure monitor."""

import json
import urllib.error
import urllib.request
from contextlib import closing

from kafka import KafkaAdminClient, TopicPartition

from tailwatch.cli.model_options import config_to_environment
from tailwatch.deploy.local import LocalWorker
from tailwatch.streams.connectors.kafka_sink import KafkaSink
from tailwatch.streams.connectors.kafka_tail import follow
from tailwatch.streams.connectors.kafka_topics import ensure_topics
from tailwatch.streams.events import encode
from tailwatch.streams.monitor import Monitor
from tailwatch.streams.topics import OUTPUT_TOPICS
from tests.services.waiting import eventually

CLOCK_ALERTS = ("stale", "worker_lag")  # a run of the pure monitor has no clock


def get(url):
    """The status and the text."""
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=60) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as reply:
        return reply.code, reply.read().decode()


def by_id(values):
    """Drops repeats. Fails if two events of one id differ."""
    events = {}
    for value in values:
        assert events.setdefault(json.loads(value)["id"], value) == value, "two events of one id differ"
    return events


def assert_same_events(published, config, inputs):
    events = Monitor(config, whole_desk=True).step(inputs)
    expected = by_id(encode(event) for event in events)
    found = {
        id_: value
        for id_, value in by_id(published).items()
        if json.loads(value).get("name") not in CLOCK_ALERTS
    }
    assert any(event.topic == "forecasts" for event in events), "too few prices to show anything"
    wrong = sorted(id_ for id_ in expected.keys() | found.keys() if expected.get(id_) != found.get(id_))
    assert not wrong, f"{len(wrong)} differ; first {expected.get(wrong[0])} became {found.get(wrong[0])}"


class Group:
    def __init__(self, start, kafka, redis_url, config):
        self.kafka = kafka
        self.config = config
        self.workers = []
        self._start = start
        self._servers = {
            "TAILWATCH_BROKER": kafka.broker,
            "TAILWATCH_PREFIX": kafka.prefix,
            "TAILWATCH_REDIS": redis_url,
        }

    def add_worker(self, *flags, wait=True, **settings):
        settings = {**self._servers, **config_to_environment(self.config), **settings}
        self.workers.append(self._start(LocalWorker, settings=settings, flags=flags, wait=wait))
        return self.workers[-1]

    def feed(self, prices):
        with KafkaSink(self.kafka) as sink:
            sink.deliver(prices)

    def wait_until_processed(self, records=None):
        """Until the group has acknowledged that many offsets, or all: their events are then published."""
        topic = ensure_topics(self.kafka)["prices"]
        partitions = [TopicPartition(topic.name, number) for number in range(topic.partitions)]
        group = self.kafka.prefix + "workers"
        with closing(self.kafka.open(KafkaAdminClient)) as admin:

            def done():
                assert any(worker.exit_status is None for worker in self.workers), self.logs()
                offsets = admin.list_group_offsets(group)[group].values()
                ends = admin.list_partition_offsets(dict.fromkeys(partitions, -1)).values()
                return sum(o.offset for o in offsets) >= (records or sum(end.offset for end in ends))

            eventually(done)

    def read(self, *topics):
        return [
            value
            for topic in topics
            for values in follow(self.kafka, topic, from_start=True, idle_seconds=0)
            for value in values
        ]

    def assert_published_events_of(self, inputs):
        self.wait_until_processed()
        assert_same_events(self.read(*OUTPUT_TOPICS), self.config, inputs)

    def logs(self):
        return [worker.log.read_text() for worker in self.workers]
