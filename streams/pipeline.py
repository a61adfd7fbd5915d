"""Both stages in one process, as `replay` and `serve` run them."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from typing import get_args

from tailwatch.streams.events import Event
from tailwatch.streams.inputs import Input, Tick
from tailwatch.streams.joins.join import Deadline
from tailwatch.streams.monitor import Monitor, MonitorConfig
from tailwatch.streams.second_stage import Joined, SecondStage, by_stage

_JOINED = frozenset(get_args(Joined))


class Pipeline:
    """Events come in the order of their causes, so that batching does not show."""

    def __init__(
        self, config: MonitorConfig, records: Mapping[str, bytes] | None = None, *, with_scores: bool = False
    ) -> None:
        first, second = by_stage(records or {})
        self.monitor = Monitor(config, first, whole_desk=True, with_scores=with_scores)
        self.second = SecondStage(config, second, with_scores=with_scores)

    def step(self, inputs: Iterable[Input]) -> list[Event]:
        events: list[Event] = []
        for are_ticks, run in groupby(inputs, lambda item: type(item) is Tick):
            items = list(run)
            caused = self.monitor.step(items)
            events += caused if _JOINED.isdisjoint(map(type, caused)) else self._through_second_stage(caused)
            if are_ticks:
                events += self.second.step(item for item in items if isinstance(item, Tick))
        return events

    def _through_second_stage(self, events: list[Event]) -> Iterator[Event]:
        for event in events:
            if isinstance(event, Joined):
                yield from self.second.step([event])
            else:
                yield event

    def finish(self) -> list[Event]:
        """No more input will come, so nothing waits for it."""
        return self.second.step([Deadline(dt.date.max)])

    def take_writes(self) -> dict[str, bytes | None]:
        return self.monitor.take_writes() | self.second.take_writes()
