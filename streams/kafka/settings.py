"""Sends a change of settings to the workers, or a question about them, and awaits the answer."""

import uuid
from contextlib import closing

from msgspec.structs import replace

from tailwatch.core.events import Event, Reject, SettingsAction, SettingsReport
from tailwatch.core.inputs import reject
from tailwatch.core.settings import DECIDER_KEY, SettingsChange
from tailwatch.core.topics import PRICES
from tailwatch.errors import InputError, TailwatchError
from tailwatch.streams.kafka.answers import Answers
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
    with closing(_SettingsAnswer(kafka, change.id, sent)) as answers:
        with KafkaSink(kafka) as sink:
            sink.send([OutboxMessage(PRICES, DECIDER_KEY, sent)])
        answers.wait(wait_seconds)
    if isinstance(answers.found, Reject):
        raise InputError(answers.found.message)
    return answers.found


class _SettingsAnswer(Answers):
    def __init__(self, kafka: KafkaConnection, identity: str | None, sent: bytes) -> None:
        super().__init__(kafka, ())
        self._orders, self._unanswered, self._sent = {identity}, {identity}, sent
        self.found: SettingsAction | SettingsReport | Reject | None = None

    def _take(self, event: Event) -> bool:
        if isinstance(event, Reject):  # by its id, since it quotes only the start of a long change
            is_ours = event == reject(self._sent, None, event.cause, event.message)
        elif isinstance(event, SettingsAction | SettingsReport):
            is_ours = event.command_id in self._orders
        else:
            return False
        if is_ours:
            self.found, self._unanswered = self.found or event, set()
        return is_ours
