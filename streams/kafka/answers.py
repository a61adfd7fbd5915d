"""Sends inputs to the workers, and picks their answers out of the actions and the rejects."""

import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from typing import Self

import msgspec
from kafka import TopicPartition
from kafka.errors import KafkaError

from tailwatch.core.events import Answer, Event, Reject, decode_event, key_of
from tailwatch.core.inputs import Command, Message, Position, as_rejected, encode_input, input_key
from tailwatch.core.topics import JOINS, PRICES
from tailwatch.errors import InputError, TailwatchError
from tailwatch.streams.kafka.clients import reading
from tailwatch.streams.kafka.connection import KafkaConnection
from tailwatch.streams.kafka.group import NOT_YET, WorkersGroup
from tailwatch.streams.kafka.sink import KafkaSink

_MOVE_SECONDS = 5
_STALLED_SECONDS = 120


@dataclass(frozen=True)
class Receipt:
    """What the monitor said of some inputs. Unless `is_processed`, they are safe, but it may say more."""

    rejects: Sequence[Reject]
    actions: Sequence[Answer]
    is_processed: bool = True

    @classmethod
    def of(cls, events: Sequence[Event], is_processed: bool = True) -> Self:
        rejects = [event for event in events if isinstance(event, Reject)]
        return cls(rejects, [e for e in events if isinstance(e, Answer)], is_processed)

    def outcome(self, order: Message) -> Answer:
        """The action of an order that was sent alone. Raises InputError if it was rejected."""
        for reject in self.rejects:
            raise InputError(reject.message)
        for action in reversed(self.actions):
            if action.command_id == id_of(order):
                return action
        if self.is_processed:
            raise TailwatchError("The monitor recorded nothing. It takes a command's id only once.")
        raise TailwatchError(
            "Kafka has the command, but no worker answered in time. It will be carried out in its turn, "
            "so do not send it again: watch `tailwatch tail actions` and `tailwatch tail rejects`."
        )


def id_of(message: Message) -> str | None:
    """The id by which an action names the order that it answers."""
    return None if isinstance(message, Event) else getattr(message, "id", None)


class Answers:
    """Open it before the inputs are sent, and `poll` afterwards.

    An order with an id is done when it is answered. A close that is taken gets no answer, so other inputs
    are done when the workers' offsets have passed them.
    """

    def __init__(
        self,
        kafka: KafkaConnection,
        messages: Sequence[Message],
        topics: Sequence[str] = ("actions", "rejects"),
    ) -> None:
        self._kafka = kafka
        self._ids = {
            m.input if isinstance(m, Reject) else as_rejected(encode_input(m)): id_of(m) for m in messages
        }
        self._keys = {input_key(message) for message in messages}
        self._traded = {m.ticker for m in messages if isinstance(m, Position)}
        self._renames = {m.to: m.id for m in messages if isinstance(m, Command) and m.to}
        self._orders = set(self._ids.values())
        self._unanswered = set(self._orders)
        self._events: dict[str, Event] = {}
        # The prices come twice, because a rename or a position sends an input to another partition.
        self._stages = [PRICES, PRICES, JOINS]
        self._ends: dict[TopicPartition, int] | None = None
        self._open = ExitStack()
        self._group = self._open.enter_context(closing(WorkersGroup(kafka)))
        self._consumer = self._open.enter_context(reading(kafka, *topics, from_start=False))

    def close(self) -> None:
        self._open.close()

    def receipt(self, is_processed: bool) -> Receipt:
        return Receipt.of(list(self._events.values()), is_processed)

    def poll(self) -> bool:
        """Reads for a moment, and says whether every input is done."""
        with self._kafka.explaining("read the workers' answers"):
            self._read()
            if None not in self._orders:
                return not self._unanswered
            while self._stages and self._has_passed(self._stages[0]):
                self._stages, self._ends = self._stages[1:], None
            if self._stages:
                return False
            ends = self._consumer.end_offsets(list(self._consumer.assignment()))
            self._read()
            return all(self._consumer.position(partition) >= end for partition, end in ends.items())

    def wait(self, seconds: float) -> bool:
        """Polls until every input is done, and says whether that was in time."""
        deadline = time.monotonic() + seconds
        while not (is_done := self.poll()) and time.monotonic() < deadline:
            pass
        return is_done

    def _read(self) -> None:
        for records in self._consumer.poll(timeout_ms=100).values():
            for event in filter(self._take, _events_in(record.value for record in records)):
                self._events[event.id] = event

    def _take(self, event: Event) -> bool:
        """Whether the event answers one of the inputs."""
        if isinstance(event, Answer):
            self._unanswered.discard(event.command_id)
            return event.command_id in self._orders if event.command_id else key_of(event) in self._keys
        if not isinstance(event, Reject):
            return False
        if event.input in self._ids:
            self._unanswered.discard(self._ids[event.input])
            return True
        if event.ticker in self._renames and '"handover"' in event.input:
            self._unanswered.discard(self._renames[event.ticker])
            return True
        return event.ticker in self._traded and '"book"' in event.input  # an option's terms are filled in

    def _has_passed(self, topic: str) -> bool:
        """Whether the workers have published the events of all that the topic held when first asked."""
        try:
            if self._ends is None:
                self._ends = self._group.ends_of(topic, 0)
            return not self._group.backlog(self._ends, 0)
        except NOT_YET:  # the next poll asks again
            return False


def wait_for_workers(kafka: KafkaConnection, stop: threading.Event) -> None:
    """Until they have taken the prices so far, unless none runs, they stall, or this user cannot tell."""
    least, since = None, time.monotonic()
    with closing(WorkersGroup(kafka)) as group, suppress(KafkaError):
        ends = group.ends_of(PRICES, _MOVE_SECONDS)
        while (left := group.backlog(ends, _MOVE_SECONDS)) and group.has_members(_MOVE_SECONDS):
            if left != least:
                least, since = left, time.monotonic()
            if time.monotonic() - since > _STALLED_SECONDS or stop.wait(0.25):
                return


def submit_to_kafka(messages: Sequence[Message], kafka: KafkaConnection, wait_seconds: float) -> Receipt:
    with closing(Answers(kafka, messages)) as answers:
        with KafkaSink(kafka) as sink:
            sink.deliver(messages)
        return answers.receipt(answers.wait(wait_seconds))


def send_through_kafka(order: Message, kafka: KafkaConnection, wait_seconds: float) -> Answer:
    return submit_to_kafka([order], kafka, wait_seconds).outcome(order)


def _events_in(values: Iterable[bytes | None]) -> Iterable[Event]:
    for value in values:
        with suppress(msgspec.DecodeError, UnicodeDecodeError):  # anyone can write to a topic
            yield decode_event(value or b"")
