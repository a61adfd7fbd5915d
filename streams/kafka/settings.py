"""Sends a change of settings to the workers, or a question about them, and awaits the answer."""

import time
import uuid

from msgspec.structs import replace

from tailwatch.core.events import Reject, SettingsAction, SettingsReport
from tailwatch.core.inputs import reject
from tailwatch.core.settings import DECIDER_KEY, SettingsChange
from tailwatch.core.topics import PRICES
from tailwatch.errors import InputError, TailwatchError
from tailwatch.streams.kafka.answers import events_in
from tailwatch.streams.kafka.clients import reading
from tailwatch.streams.kafka.connection import KafkaConnection
from tailwatch.streams.kafka.records import OutboxMessage
from tailwatch.streams.kafka.sink import KafkaSink


def send_settings(change: SettingsChange, kafka: KafkaConnection, wait_seconds: float) -> SettingsAction:
    """Once it returns, whatever is sent meets the new settings. Raises InputError if they are refused."""
    if isinstance(answer := _ask(change, kafka, wait_seconds), SettingsAction):
        return answer
    raise TailwatchError(
        f"Kafka has the change, but no worker answered in {wait_seconds:g} s. It will be checked and made in "
        "its turn: watch `tailwatch tail actions` and `tailwatch tail rejects`."
    )


def ask_for_settings(kafka: KafkaConnection, wait_seconds: float) -> SettingsReport:
    """Only the workers know their flags, so one has to answer."""
    if isinstance(answer := _ask(SettingsChange(), kafka, wait_seconds), SettingsReport):
        return answer
    raise TailwatchError(
        f"No worker answered in {wait_seconds:g} s. If they are behind, ask one at its --url instead."
    )


def _ask(
    change: SettingsChange, kafka: KafkaConnection, wait_seconds: float
) -> SettingsAction | SettingsReport | None:
    change = replace(change, id=change.id or uuid.uuid4().hex)
    sent = change.encode()
    with reading(kafka, "actions", "rejects", from_start=False) as consumer:
        with KafkaSink(kafka) as sink:
            sink.send([OutboxMessage(PRICES, DECIDER_KEY, sent)])
        deadline = time.monotonic() + wait_seconds
        while time.monotonic() < deadline:
            polled = consumer.poll(timeout_ms=100).values()
            for event in events_in(record.value for records in polled for record in records):
                if isinstance(event, Reject) and event == reject(sent, None, event.cause, event.message):
                    raise InputError(event.message)
                if isinstance(event, SettingsAction | SettingsReport) and event.command_id == change.id:
                    return event
    return None
