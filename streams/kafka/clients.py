"""Reads topics from outside the workers' group."""

import time
from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import closing, contextmanager

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition

from tailwatch.errors import TailwatchError
from tailwatch.streams.kafka.connection import KafkaConnection
from tailwatch.streams.kafka.rights import READ, describe_topics


def follow_topics(
    kafka: KafkaConnection,
    *topics: str,
    from_start: bool,
    idle_seconds: float | None,
    when_ready: Callable[[], None] = lambda: None,
) -> Generator[list[bytes], None, None]:
    """Yields values as they come. Ends when all has been read and nothing has come for `idle_seconds`."""
    with reading(kafka, *topics, from_start=from_start) as consumer:
        when_ready()
        last_seen = time.monotonic()
        while True:
            if fetched := consumer.poll(timeout_ms=200):
                yield [record.value or b"" for records in fetched.values() for record in records]
                last_seen = time.monotonic()
            elif idle_seconds is not None and time.monotonic() - last_seen >= idle_seconds:
                # A slow or absent broker is silent too, and must not pass for the end of the topic.
                ends = consumer.end_offsets(list(consumer.assignment()))
                if all(consumer.position(partition) >= end for partition, end in ends.items()):
                    return


@contextmanager
def reading(
    kafka: KafkaConnection,
    *topics: str,
    from_start: bool,
    numbers: Collection[int] | None = None,
    if_missing: type[TailwatchError] = TailwatchError,
) -> Iterator[KafkaConsumer]:
    """A consumer in no group, at the start or the end of all partitions, or of those with these `numbers`."""
    names = [kafka.prefix + topic for topic in topics]
    with closing(kafka.open(KafkaAdminClient)) as admin, kafka.explaining("list the topics"):
        found = describe_topics(kafka, admin, dict.fromkeys(topics, READ))
    for topic in sorted(set(topics) - found.keys()):
        raise if_missing(
            f"Kafka at {kafka.broker} has no topic {kafka.prefix}{topic}. Check --prefix, or start a worker."
        )
    consumer = kafka.open(
        KafkaConsumer,
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
        allow_auto_create_topics=False,
        max_poll_records=5000,
    )
    with closing(consumer), kafka.explaining(f"read {', '.join(names)}"):
        partitions = [
            TopicPartition(name, number)
            for name in names
            for number in consumer.partitions_for_topic(name)
            if numbers is None or number in numbers
        ]
        consumer.assign(partitions)
        starts = consumer.beginning_offsets(partitions) if from_start else consumer.end_offsets(partitions)
        for partition, offset in starts.items():
            consumer.seek(partition, offset)
        yield consumer
