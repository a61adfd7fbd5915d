"""The second stage on a worker, where its events must follow from its log alone."""

import datetime as dt
from collections.abc import Iterable, Mapping

import msgspec

from tailwatch.streams.agents.stage import Stage
from tailwatch.streams.connectors.kafka_topics import TopicLayout
from tailwatch.streams.events import Event, Reject
from tailwatch.streams.inputs import Tick
from tailwatch.streams.joins.join import Deadline
from tailwatch.streams.monitor import MonitorConfig
from tailwatch.streams.second_stage import OWN, Joined, SecondStage, decode_joined
from tailwatch.streams.topics import JOINS

_TAKEN_KEY = f"{OWN}taken:"


class Due(Event, tag="deadline", frozen=True, kw_only=True):
    """A deadline, found due after `taken` messages. It is void if another has got in before it."""

    topic = JOINS

    through: dt.date
    taken: int


class LoggedJoins:
    """A deadline goes round through the topic, so that reading again passes it at the same place."""

    def __init__(self, config: MonitorConfig, records: Mapping[str, bytes]) -> None:
        self.second = SecondStage(config, records)
        self._taken = self._stored = int(records.get(_TAKEN_KEY, 0))

    def step(self, inputs: Iterable[Joined | Due | Reject | Tick]) -> list[Event]:
        events: list[Event] = []
        for item in inputs:
            if isinstance(item, Tick):
                if through := self.second.deadline_due(item):
                    name = f"deadline:{through}:{self._taken}"
                    events.append(Due(id=name, ticker=None, through=through, taken=self._taken))
            elif not isinstance(item, Due):
                self._taken += not isinstance(item, Reject)
                events += self.second.step([item])
            elif item.taken == self._taken:
                events += self.second.step([Deadline(item.through)])
        return events

    def take_writes(self) -> dict[str, bytes | None]:
        writes = self.second.take_writes()
        if self._taken != self._stored:
            writes[_TAKEN_KEY], self._stored = str(self._taken).encode(), self._taken
        return writes


def joins_stage(config: MonitorConfig, joins: TopicLayout) -> Stage[LoggedJoins]:
    return Stage(
        topic=JOINS,
        log_id=joins.id,
        decode=_decode,
        key_of=lambda _: None,
        home_of=lambda _: 0,
        restore=lambda records: LoggedJoins(config, records),
        clock=lambda seconds: Tick(dt.datetime.fromtimestamp(seconds, dt.UTC)),
        tick=lambda _, behind: Tick(dt.datetime.now(dt.UTC), behind),
    )


def _decode(raw: bytes | None) -> Joined | Due | Reject:
    message = decode_joined(raw)
    if not isinstance(message, Reject):
        return message
    try:
        due = msgspec.json.decode(raw or b"", type=Due)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return message
    return due
