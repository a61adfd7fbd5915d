import re
from typing import TYPE_CHECKING, Annotated

from tailwatch.cli.console import warn
from tailwatch.cli.flags.common import flag, setting
from tailwatch.cli.flags.connections import (
    MAX_BOOK_PARTITIONS,
    Partitions,
    with_kafka_options,
    with_redis_options,
)
from tailwatch.cli.flags.monitor import with_live_model_options
from tailwatch.cli.flags.notifying import with_notify_options
from tailwatch.cli.flags.series import Curves, reading_series, with_curves
from tailwatch.cli.flags.serving import Listener, with_listener_options, with_metrics_options
from tailwatch.cli.flags.translator import with_translator_options
from tailwatch.core.topics import STAGE_TOPICS
from tailwatch.errors import InputError
from tailwatch.files import DEFAULTS
from tailwatch.streams.kafka import DEFAULT_PARTITIONS, KafkaConnection
from tailwatch.streams.stores import RedisConnection

if TYPE_CHECKING:
    from tailwatch.core.settings import MonitorConfig
    from tailwatch.streams.kafka import Translator
    from tailwatch.streams.metrics import Metrics
    from tailwatch.web import Notifying


@with_live_model_options
@with_metrics_options
@with_notify_options
@with_listener_options
@with_redis_options
@with_translator_options
@with_kafka_options
def command(
    kafka: KafkaConnection,
    redis: RedisConnection,
    config: "MonitorConfig",
    metrics: "Metrics",
    listener: Listener,
    notifying: "Notifying | None",
    translator: "Translator",
    partitions: Partitions = DEFAULT_PARTITIONS,
    book_partitions: Annotated[
        int | None,
        setting(
            "--book-partitions",
            "How many workers can share the books, 1 by default. It counts only on the first start.",
            min=1,
            max=MAX_BOOK_PARTITIONS,
        ),
    ] = None,
    curve: Curves = None,
    accept_gap: Annotated[
        bool, flag("--accept-gap", "Go on although Kafka has deleted prices not yet processed.")
    ] = False,
    accept_rebuild: Annotated[
        bool, flag("--accept-rebuild", "Compute lost state again although its events may come out otherwise.")
    ] = False,
    skip: Annotated[
        list[str] | None,
        setting(
            "--skip",
            "Pass over a record that crashes the worker, and publish it as a reject.",
            "TOPIC:PARTITION:OFFSET",
        ),
    ] = None,
) -> None:
    """Run the monitor on Kafka, with its state in Redis. Start more workers to share the partitions."""
    import asyncio

    from tailwatch.streams.agents import WorkerSettings
    from tailwatch.streams.kafka import RecordPosition
    from tailwatch.web import run_worker

    settings = WorkerSettings(
        with_curves(config, reading_series(DEFAULTS, (), curve)),
        kafka,
        redis,
        partitions,
        accept_gap,
        accept_rebuild,
        tuple(RecordPosition(*_place(text, kafka.prefix)) for text in skip or ()),
        book_partitions,
        translator=translator,
    )
    asyncio.run(run_worker(settings, listener.host, listener.port, listener.access, metrics, warn, notifying))


def _place(text: str, prefix: str) -> tuple[str, int, int]:
    topics = [prefix + name for name in STAGE_TOPICS]
    found = re.fullmatch(r"(.+):([0-9]{1,9}):([0-9]{1,18})", text)
    if not found or found[1] not in topics:
        raise InputError(
            f'--skip takes TOPIC:PARTITION:OFFSET, where the topic is {" or ".join(topics)}, not "{text}".'
        )
    return found[1], int(found[2]), int(found[3])
