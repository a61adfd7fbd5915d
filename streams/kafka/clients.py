"""The command line's Kafka clients: they send commands, and follow topics."""

import time
from collections.abc import Callable, Generator, Iterable
from contextlib import closing, suppress

import msgspec
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition

from tailwatch.core.events import Action, BookAction, Event, Reject, decode_event
from tailwatch.core.inputs import Annotate, Command, encode_input
from tailwatch.core.topics import PRICES
from tailwatch.errors import InputError, TailwatchError
from tailwatch.streams.kafka.connection import DELIVERY_SECONDS, KafkaConnection
from tailwatch.streams.kafka.topics import ensure_topics, home_partition


def follow_topics(
    kafka: KafkaConnection,
    *topics: str,
    from_start: bool,
    idle_seconds: float | None,
    when_ready: Callable[[], None] = lambda: None,
) -> Generator[list[bytes], None, None]:
    """Yields values as they come. Ends when all has been read and nothing has come for `idle_seconds`."""
    names = [kafka.prefix + topic for topic in topics]
    with closing(kafka.open(KafkaAdminClient)) as admin, kafka.explaining("list the topics"):
        for name in sorted(set(names) - set(admin.list_topics())):
            raise TailwatchError(
                f"Kafka at {kafka.broker} has no topic {name}. Check --prefix, or start a worker or a feed."
            )
    consumer = open_reader(kafka)
    with closing(consumer), kafka.explaining(f"read {', '.join(names)}"):
        partitions = [TopicPartition(name, n) for name in names for n in consumer.partitions_for_topic(name)]
        consumer.assign(partitions)
        starts = consumer.beginning_offsets(partitions) if from_start else consumer.end_offsets(partitions)
        for partition, offset in starts.items():
            consumer.seek(partition, offset)
        when_ready()
        last_seen = time.monotonic()
        while True:
            if fetched := consumer.poll(timeout_ms=200):
                yield [record.value or b"" for records in fetched.values() for record in records]
                last_seen = time.monotonic()
            elif idle_seconds is not None and time.monotonic() - last_seen >= idle_seconds:
                # A slow or absent broker is silent too, and must not pass for the end of the topic.
                ends = consumer.end_offsets(partitions)
                if all(consumer.position(partition) >= end for partition, end in ends.items()):
                    return


def open_reader(kafka: KafkaConnection) -> KafkaConsumer:
    """A consumer in no group, which commits nothing and creates no topic."""
    return kafka.open(
        KafkaConsumer,
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
        allow_auto_create_topics=False,
        max_poll_records=5000,
    )


def send_through_kafka(
    command: Command | Annotate, kafka: KafkaConnection, wait_seconds: float
) -> Action | BookAction:
    def send() -> None:
        name, _, partitions = ensure_topics(kafka, book_partitions=None)[PRICES]
        producer = kafka.open(
            KafkaProducer,
            acks="all",
            enable_idempotence=True,
            delivery_timeout_ms=DELIVERY_SECONDS * 1000,
            allow_auto_create_topics=False,
        )
        key = command.ticker.encode()
        try:
            with kafka.explaining("deliver the command"):
                receipt = producer.send(
                    name, encode_input(command), key, partition=home_partition(key, partitions)
                )
                receipt.get(timeout=2 * DELIVERY_SECONDS)
        finally:
            producer.close(timeout=1)

    deadline = time.monotonic() + wait_seconds
    replies = follow_topics(
        kafka, "actions", "rejects", from_start=False, idle_seconds=wait_seconds, when_ready=send
    )
    with closing(replies):
        for values in replies:
            if action := command_outcome(command, _events_in(values)):
                return action
            if time.monotonic() > deadline:
                break
    raise TailwatchError(
        f"Kafka has the command, but no worker answered in {wait_seconds:g} s. It will be carried out in its "
        "turn, so do not send it again: watch `tailwatch tail actions` and `tailwatch tail rejects`."
    )


def _events_in(values: Iterable[bytes]) -> Iterable[Event]:
    for value in values:
        with suppress(msgspec.DecodeError):  # anyone can write to a topic
            yield decode_event(value)


def command_outcome(command: Command | Annotate, events: Iterable[Event]) -> Action | BookAction | None:
    """Finds the command's action among `events`. Raises InputError if they have its rejection."""
    sent, found = encode_input(command).decode(), None
    for event in events:
        if isinstance(event, Reject) and (event.input == sent or _is_refused_rename(command, event)):
            raise InputError(event.message)
        if isinstance(event, Action | BookAction) and event.command_id == command.id:
            found = event
    return found


def _is_refused_rename(command: Command | Annotate, reject: Reject) -> bool:
    to = command.to if isinstance(command, Command) else None
    return to is not None and reject.ticker == to and '"handover"' in reject.input
