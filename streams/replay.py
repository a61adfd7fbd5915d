"""Runs history through the monitor, in memory."""

import datetime as dt
from collections.abc import Container, Iterable, Iterator
from itertools import islice

from tailwatch.streams.events import Event
from tailwatch.streams.inputs import Message, Tick
from tailwatch.streams.monitor import Monitor, MonitorConfig

BATCH = 2_000


def replay_batches(
    inputs: Iterable[Message], config: MonitorConfig, members: Container[str] = ()
) -> Iterator[tuple[int, list[Event]]]:
    """Each batch's size and its events, with a `Score` for every forecast that a close followed."""
    monitor = Monitor(config, whole_desk=True, with_scores=True, members=members)
    monitor.step([Tick(dt.datetime.now(dt.UTC))])
    remaining = iter(inputs)
    while batch := list(islice(remaining, BATCH)):
        yield len(batch), monitor.step(batch)
