"""Runs history through the monitor, in memory."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from msgspec.structs import replace

from tailwatch.streams.events import Event
from tailwatch.streams.inputs import Input, Message, Price, Tick
from tailwatch.streams.monitor import MonitorConfig
from tailwatch.streams.monitor.book_config import looks_like_a_rate
from tailwatch.streams.pipeline import Pipeline

BATCH = 2_000

Batches = Iterator[tuple[int, list[Event]]]


def replay_batches(inputs: Iterable[Message], config: MonitorConfig) -> Batches:
    """Each batch's size and its events, with a score for every forecast that a close followed."""
    pipeline = Pipeline(config, with_scores=True)
    yield from in_batches(pipeline.step, inputs)
    yield 0, pipeline.finish()


def with_rates_among(config: MonitorConfig, inputs: Iterable[Message]) -> MonitorConfig:
    """Unless the settings name the rates, they are the tickers that are named as pairs of currencies."""
    if config.rates:
        return config
    tickers = {item.ticker for item in inputs if isinstance(item, Price)}
    return replace(config, rates=tuple(sorted(filter(looks_like_a_rate, tickers))))


def in_batches(step: Callable[[Iterable[Input]], list[Event]], inputs: Iterable[Message]) -> Batches:
    step([Tick(dt.datetime.now(dt.UTC))])
    remaining = iter(inputs)
    while batch := list(islice(remaining, BATCH)):
        yield len(batch), step(batch)
