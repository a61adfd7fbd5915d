"""Kafka: the connection, the topics and their schemas, records, and clients that write and read them."""

from typing import TYPE_CHECKING

from tailwatch.lazy import import_on_first_use

if TYPE_CHECKING:
    from tailwatch.streams.kafka.answers import (
        Answers,
        Receipt,
        id_of,
        send_through_kafka,
        submit_to_kafka,
        wait_for_workers,
    )
    from tailwatch.streams.kafka.batches import pack_messages, send_batches, unpack_batch
    from tailwatch.streams.kafka.clients import follow_topics, reading
    from tailwatch.streams.kafka.connect import RegistryAwayError, SchemaRegistry, Translator, field_mapping
    from tailwatch.streams.kafka.connection import (
        DEFAULT_PARTITIONS,
        SASL_MECHANISMS,
        KafkaConnection,
        MissingRightError,
        Sasl,
        tls_context,
    )
    from tailwatch.streams.kafka.feed_rejects import FeedRejects
    from tailwatch.streams.kafka.group import WorkersGroup
    from tailwatch.streams.kafka.http import checked_url
    from tailwatch.streams.kafka.oauth import OAuth, TokenEndpoint, TokenFile
    from tailwatch.streams.kafka.records import (
        BROKER_TIME,
        NO_ID,
        ORIGIN_HEADER,
        Chunk,
        KafkaRecord,
        OutboxMessage,
        RecordBatch,
        RecordPosition,
        is_first_arrival,
        was_forwarded,
    )
    from tailwatch.streams.kafka.rights import DESCRIBE, READ, WRITE, require_group
    from tailwatch.streams.kafka.schemas import DESCRIBED_TOPICS, async_api, json_schema
    from tailwatch.streams.kafka.settings import ask_for_settings, send_settings
    from tailwatch.streams.kafka.sink import KafkaSink, input_messages, quote_messages
    from tailwatch.streams.kafka.topics import (
        TopicLayout,
        ensure_topics,
        home_partition,
        is_same_topic,
        replication_warnings,
        topic_warnings,
    )
else:
    __getattr__ = import_on_first_use(__name__)
