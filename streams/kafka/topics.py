"""Creates the topics, and says which partition a key belongs to."""

import functools
import time
from contextlib import closing
from typing import Any, NamedTuple

from kafka import KafkaAdminClient
from kafka.admin import ConfigResource, ConfigResourceType
from kafka.errors import NoError, TopicAlreadyExistsError, for_code
from kafka.partitioner.default import murmur2

from tailwatch.core.topics import JOINS, KEPT_TOPICS, STAGE_TOPICS, TOPICS
from tailwatch.errors import TailwatchError
from tailwatch.streams.kafka.connection import DEFAULT_PARTITIONS, KafkaConnection

_CREATE_SECONDS = 60
# Prices are kept forever: they are small, and everything else can be rebuilt from them.
# The broker's stamp on each is the monitor's clock, so that a rebuild gives the same events.
_KEEP_FOREVER = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
_INPUT_CONFIGS = {**_KEEP_FOREVER, "message.timestamp.type": "LogAppendTime"}
_CONFIGS = dict.fromkeys(STAGE_TOPICS, _INPUT_CONFIGS) | dict.fromkeys(KEPT_TOPICS, _KEEP_FOREVER)


class TopicLayout(NamedTuple):
    """`id` changes when a topic is deleted and made again, which starts its offsets afresh."""

    name: str
    id: str
    partitions: int


@functools.lru_cache(maxsize=1 << 18)
def home_partition(key: bytes, partitions: int) -> int:
    """Where Java's default partitioner puts `key`."""
    return int(murmur2(key) & 0x7FFFFFFF) % partitions


def ensure_topics(
    kafka: KafkaConnection, partitions: int = DEFAULT_PARTITIONS, book_partitions: int | None = 1
) -> dict[str, TopicLayout]:
    """Creates the topics that are missing, and describes them all by their short names.

    `book_partitions` are those of the joins topic. With None, that topic is left to the workers.
    """
    counts = dict.fromkeys(TOPICS, partitions) | ({JOINS: book_partitions} if book_partitions else {})
    with closing(kafka.open(KafkaAdminClient)) as admin, kafka.explaining("create the topics"):
        present = set(admin.list_topics())
        if missing := {
            topic: count for topic, count in counts.items() if kafka.prefix + topic not in present
        }:
            _create(admin, kafka.prefix, missing)
        deadline = time.monotonic() + _CREATE_SECONDS
        while time.monotonic() < deadline:
            described = admin.describe_topics([kafka.prefix + topic for topic in counts])
            if all(topic["partitions"] for topic in described):
                return {
                    topic["name"].removeprefix(kafka.prefix): TopicLayout(
                        topic["name"], str(topic.get("topic_id")), len(topic["partitions"])
                    )
                    for topic in described
                }
            time.sleep(0.1)
    raise TailwatchError(f"Kafka at {kafka.broker} does not show the {kafka.prefix}* topics. Check its ACLs.")


def topic_warnings(kafka: KafkaConnection, topic: str) -> list[str]:
    """Warns of settings of a stage's input topic under which lost state could not be rebuilt."""
    name = kafka.prefix + topic
    with closing(kafka.open(KafkaAdminClient)) as admin, kafka.explaining(f"describe {name}"):
        described = admin.describe_configs(
            [ConfigResource(ConfigResourceType.TOPIC, name)], config_filter="all"
        )
    found = described["topic"][name]  # empty if an ACL hides it
    return [
        f"{name} has {setting}={found[setting]['value']}, "
        f"so lost state may not be rebuilt as it was. Set it to {wanted}."
        for setting, wanted in _INPUT_CONFIGS.items()
        if setting in found and found[setting]["value"] != wanted
    ]


def _create(admin: Any, prefix: str, counts: dict[str, int]) -> None:
    wanted = {
        prefix + topic: {"num_partitions": count, "configs": _CONFIGS.get(topic, {})}
        for topic, count in counts.items()
    }
    for outcome in admin.create_topics(wanted, raise_errors=False)["topics"]:
        error = for_code(outcome["error_code"])
        if error not in (NoError, TopicAlreadyExistsError):
            raise error(outcome["error_message"])
