"""A group of real workers."""

import urllib.error
import urllib.request
from contextlib import closing

from kafka import KafkaAdminClient, TopicPartition

from tailwatch.cli.flags.monitor import config_to_environment
from tailwatch.core.topics import OUTPUT_TOPICS, STAGE_TOPICS
from tailwatch.deploy.local.servers import LocalWorker
from tailwatch.streams.backup.stage_topic import StageTopic
from tailwatch.streams.kafka import KafkaSink, follow_topics
from tailwatch.streams.kafka.topics import ensure_topics
from tests.faults.checker import assert_same_events, awaits_pause
from tests.services.waiting import eventually


def get(url, body=None):
    """The status and the text. With a body, it posts."""
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            url, body, timeout=60
        ) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as reply:
        return reply.code, reply.read().decode()


def last_words(worker):
    assert worker.wait(240) == 1
    return worker.log.read_text().splitlines()[-1]


def patched_worker(code):
    """A class of worker that runs `code` before it starts."""

    class PatchedWorker(LocalWorker):
        def prepare(self):
            python, _, _, *arguments = super().prepare()
            return [python, "-c", f"{code}\nfrom tailwatch.cli.app import main\nmain()", *arguments]

    return PatchedWorker


class Group:
    def __init__(self, start, kafka, redis_url, config, worker_class=LocalWorker):
        self._worker_class = worker_class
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
        self.workers.append(self._start(self._worker_class, settings=settings, flags=flags, wait=wait))
        return self.workers[-1]

    def feed(self, prices):
        with KafkaSink(self.kafka) as sink:
            sink.deliver(prices)

    def wait_until_processed(self, with_later_ones=True):
        """Until the group has acknowledged every record, in both stages: their events are then published."""
        topics = ensure_topics(self.kafka)
        for topic in STAGE_TOPICS:
            self._wait_for(topics[topic], with_later_ones)

    def _wait_for(self, topic, with_later_ones):
        partitions = [TopicPartition(topic.name, number) for number in range(topic.partitions)]
        group = self.kafka.prefix + "workers"
        with closing(self.kafka.open(KafkaAdminClient)) as admin:
            at_first = admin.list_partition_offsets(dict.fromkeys(partitions, -1))

            def done():
                assert any(worker.exit_status is None for worker in self.workers), self.logs()
                offsets = admin.list_group_offsets(group)[group]
                now = admin.list_partition_offsets(dict.fromkeys(partitions, -1))
                ends = now if with_later_ones else at_first
                return all(
                    (offsets[partition].offset if partition in offsets else 0) >= end.offset
                    for partition, end in ends.items()
                )

            eventually(done)

    def read(self, *topics):
        batches = follow_topics(self.kafka, *topics, from_start=True, idle_seconds=0)
        return [value for values in batches for value in values]

    def settled_joins(self):
        """The joins topic's partitions, once they have the pause at which books take the last corrections."""

        def settled():
            self.wait_until_processed()
            with closing(StageTopic(self.kafka, "joins", 1, 1)) as topic:
                joins = [topic.values(number, 0, end) for number, end in enumerate(topic.end_offsets())]
            return not awaits_pause(self.config, joins) and joins

        return eventually(settled)

    def assert_published_events_of(self, inputs, revised=False):
        joins = self.settled_joins() if revised else None
        self.wait_until_processed()
        assert_same_events(self.read(*OUTPUT_TOPICS), self.config, inputs, joins)

    def logs(self):
        return [worker.log.read_text() for worker in self.workers]
