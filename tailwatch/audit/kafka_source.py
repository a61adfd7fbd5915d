"""The record of a group of workers: its topics, and from Redis the settings that it has run under."""

import asyncio
import datetime as dt
import heapq
import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from operator import itemgetter
from typing import Any

import msgspec

from tailwatch.audit.source import Feed, Source, decode_with_nulls, subject_of
from tailwatch.core.events import Output, Reject
from tailwatch.core.inputs import ActualPnl, Message, Position, Price, Tick, decode_input
from tailwatch.core.settings import is_about_settings
from tailwatch.core.topics import PRICES
from tailwatch.errors import InputError, TailwatchError
from tailwatch.streams.kafka import (
    KafkaConnection,
    home_partition,
    is_first_arrival,
    reading,
)
from tailwatch.streams.stores import (
    InitialState,
    JournalEntry,
    RedisConnection,
    SettingsHistory,
    SettingsSpan,
    open_store,
    read_initial_state,
    read_settings_history,
)

SILENT_SECONDS = 60
_HOUR = 3_600_000


class KafkaSource(Source):
    """Only `inputs` needs Redis. `trimmed` names each topic read so far that has lost its oldest records."""

    knows_deadlines = False

    def __init__(self, kafka: KafkaConnection, redis: RedisConnection | None = None) -> None:
        self._kafka, self._redis = kafka, redis
        self.trimmed: set[str] = set()

    def __str__(self) -> str:
        return f"the {self._kafka.prefix}* topics"

    def events(self, topics: Collection[str], name: str | None = None) -> Iterator[Output]:
        seen: set[int] = set()  # hashes, as a large desk's ids would fill the memory
        key = None if name is None else name.encode()
        records = (record for record in self._records(topics) if key in (None, record.key))
        for _, event in _decoded((record.timestamp, record.value) for record in records):
            if name in (None, subject_of(event)[0]) and hash(event.id) not in seen:
                seen.add(hash(event.id))
                yield event

    def follow(self, topic: str, since: int = 0) -> Feed:
        """A stamp is the record's time in milliseconds, by the clock of the worker that published it."""
        with self._reading([topic]) as consumer:
            if since:
                ends = consumer.end_offsets(list(consumer.assignment()))
                for partition, found in consumer.offsets_for_times(dict.fromkeys(ends, since)).items():
                    consumer.seek(partition, found.offset if found else ends[partition])
            while True:
                by_partition = defaultdict(list)
                for record in self._to_the_end(consumer):
                    by_partition[record.partition].append((record.timestamp, record.value))
                yield _decoded(heapq.merge(*by_partition.values(), key=itemgetter(0)))

    def inputs(self, tickers: Collection[str], with_positions: bool) -> Iterator[JournalEntry]:
        """Partitions are merged by the broker's clock, within each span of unchanged settings."""
        history, initial_state = asyncio.run(self._from_redis(tickers))
        count = history.partitions
        homes = None if with_positions else {home_partition(ticker.encode(), count) for ticker in tickers}
        if homes == set() and history.last.change > 1:  # any partition has the changes before the last
            homes = {0}
        arrived: dict[int, dict[str, int]] = defaultdict(dict)
        found: dict[int, list[tuple[SettingsSpan, int, Message | None]]] = defaultdict(list)
        for record in self._records([PRICES], homes):
            number = record.partition
            if number >= count or (record.headers and not is_first_arrival(record, arrived[number])):
                continue
            if record.offset in history.skipped[number]:
                continue
            item: Message | None = None
            if is_about_settings(record.value):
                history.meet(number, record.offset, record.value)
                is_wanted = True
            elif isinstance(item := decode_input(record.value), ActualPnl):  # taken from any partition
                is_wanted = with_positions
            elif isinstance(item, Reject) or home_partition(item.ticker.encode(), count) != number:
                continue
            else:
                is_wanted = item.ticker in tickers or (with_positions and isinstance(item, Position))
            if is_wanted:
                found[number].append((history.span_at(number, record.offset), record.timestamp, item))

        current, hour = history.first, None
        yield from history.settings_in([current])
        merged = heapq.merge(*found.values(), key=lambda entry: entry[:2])
        for span, stamp, item in chain(merged, [(history.last, 0, None)]):
            if span != current:
                if initial_state and current.period < 0 <= span.period:
                    yield InitialState(initial_state)
                yield from history.settings_in(history.after(current, span))
                current, hour = span, None
            if item is None:
                continue
            is_stamped = isinstance(item, Price) and item.timestamp  # its arrival tells a quote from a close
            if stamp > 0 and (is_stamped or stamp // _HOUR != hour):
                hour = stamp // _HOUR
                yield Tick(dt.datetime.fromtimestamp(stamp / 1000, dt.UTC))
            yield item

    async def _from_redis(self, tickers: Collection[str]) -> tuple[SettingsHistory, dict[str, bytes]]:
        if self._redis is None:
            raise InputError("The workers keep their settings in Redis. Pass --redis too.")
        async with open_store(self._redis, self._kafka.prefix) as store:
            history = await read_settings_history(store)
            initial_state: dict[str, bytes] = {}
            homes = {home_partition(ticker.encode(), history.partitions) for ticker in tickers}
            for number in homes if history.inherits else ():
                records = await read_initial_state(store, number)
                initial_state |= {
                    key: data for key, data in records.items() if key.partition(":")[2] in tickers
                }
        return history, initial_state

    def _records(self, topics: Collection[str], numbers: Collection[int] | None = None) -> Iterator[Any]:
        """The records that the topics hold now. Later ones are not awaited."""
        with self._reading(topics, numbers) as consumer:
            yield from self._to_the_end(consumer)

    @contextmanager
    def _reading(self, topics: Collection[str], numbers: Collection[int] | None = None) -> Iterator[Any]:
        with reading(
            self._kafka, *topics, from_start=True, numbers=numbers, if_missing=InputError
        ) as consumer:
            self.trimmed.update(each.topic for each in consumer.assignment() if consumer.position(each))
            yield consumer

    def _to_the_end(self, consumer: Any) -> Iterator[Any]:
        """It may give a few that came after it was called."""
        ends, last_reply = consumer.end_offsets(list(consumer.assignment())), time.monotonic()
        while any(consumer.position(partition) < end for partition, end in ends.items()):
            for records in consumer.poll(timeout_ms=200).values():
                yield from records
                last_reply = time.monotonic()
            if time.monotonic() - last_reply > SILENT_SECONDS:
                raise TailwatchError(f"Kafka at {self._kafka.broker} stopped answering. Try again.")


def _decoded(records: Iterable[tuple[int, bytes | None]]) -> Iterator[tuple[int, Output]]:
    for stamp, value in records:
        with suppress(msgspec.DecodeError, UnicodeDecodeError):  # anyone can write to a topic
            yield stamp, decode_with_nulls(value or b"")
