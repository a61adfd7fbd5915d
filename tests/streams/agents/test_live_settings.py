"""Both stages on logs in memory, with partitions that lag, repeat their outboxes and are loaded again."""

import asyncio
import datetime as dt
import json
import random
from collections import defaultdict
from contextlib import suppress
from types import SimpleNamespace

import pytest

from tailwatch.core.inputs import Position, Tick, encode_input, input_key
from tailwatch.core.settings import SettingsChange
from tailwatch.core.topics import JOINS, PRICES
from tailwatch.streams.agents.live_settings import LONGEST_HOLD
from tailwatch.streams.agents.partition import OutdatedStepError, Partition
from tailwatch.streams.agents.retry import Retrier
from tailwatch.streams.agents.stages import joins_stage, monitor_stage
from tailwatch.streams.kafka import BROKER_TIME, ORIGIN_HEADER, Chunk, TopicLayout, home_partition
from tailwatch.streams.stores import Progress, StoredPartition
from tests.faults.checker import by_id
from tests.monitor.markets import changed, garch_returns, prices_of
from tests.streams.changing import CONFIG, EDITS, PARTS, restarted, without_settings

COUNTS = {PRICES: 3, JOINS: 2}
PLACES = [(topic, number) for topic, count in COUNTS.items() for number in range(count)]


class Store:
    def __init__(self):
        self.progress, self.records = Progress(), {}

    async def claim(self):
        return StoredPartition(self.progress, self.records, [])

    async def commit(self, progress, writes, outbox):
        self.progress = progress
        self.records = {key: data for key, data in (self.records | writes).items() if data is not None}

    async def clear_outbox(self):
        pass


async def at_once(work):
    return work()


class Cluster:
    def __init__(self, seed, config=CONFIG):
        self.config = config
        self.random, self.logs, self.published = random.Random(seed), defaultdict(list), []
        self.lose_state()

    def lose_state(self):
        self.stores, self.loaded = defaultdict(Store), {}

    def write(self, topic, number, value, headers=()):
        log, stamp = self.logs[topic, number], 1.8e12 + 1000 * sum(map(len, self.logs.values()))
        fields = {"value": value, "headers": headers, "timestamp": stamp, "timestamp_type": BROKER_TIME}
        log.append(SimpleNamespace(offset=len(log), key=None, **fields))

    def feed(self, inputs):
        for item in inputs:
            self.write(PRICES, home_partition(input_key(item).encode(), 3), encode_input(item))

    def pack(self, messages):
        return list(messages)

    async def publish(self, outbox):
        for message in outbox * self.random.choice([1, 1, 2]):
            if message.topic == PRICES:
                headers = [(ORIGIN_HEADER, message.origin)] if message.origin else ()
                self.write(PRICES, home_partition(message.key.encode(), 3), message.value, headers)
            elif message.topic == JOINS:
                for number in range(COUNTS[JOINS]):
                    self.write(JOINS, number, message.value)
            else:
                self.published.append(message.value)

    async def advance(self, place):
        """By one batch."""
        (topic, number), store = place, self.stores[place]
        layout = TopicLayout(topic, "id", COUNTS[topic])
        stage = (monitor_stage if topic == PRICES else joins_stage)(self.config, layout, number)
        partition = self.loaded.pop(place, None)
        with suppress(OutdatedStepError):
            if partition is None or self.random.random() < 0.2:
                # No batch is cut short by the clock, so the seed alone decides the order of the partitions.
                partition = Partition(
                    stage, number, store, self, Retrier(print), batch_seconds=3600, offload=at_once
                )
                await partition.start_at((await partition.load()).next_offset or 0, "")
            start = partition.next_offset
            records = self.logs[place][start : start + self.random.choice([3, 40, 400])]
            batches = iter([await partition.process(Chunk(start, start + len(records), records))])

            async def next_batch(is_early):
                return next(batches, None)

            await partition.run(SimpleNamespace(next_batch=next_batch, published=lambda _: None))
            self.loaded[place] = partition

    def run(self, until=lambda: False, places=PLACES):
        def has_work(place):
            return place not in self.loaded or self.loaded[place].next_offset < len(self.logs[place])

        async def work():
            while not until() and (waiting := list(filter(has_work, places))):
                await self.advance(self.random.choice(waiting))

        asyncio.run(work())

    def change(self, *edits, **fields):
        """From a sender that knows no partitioner. Runs until the answer is out."""
        change = SettingsChange(edits, **fields)
        self.write(PRICES, self.random.randrange(3), change.encode())
        self.run(lambda: any(json.dumps(edits[-1]).encode() in value for value in self.published))

    def events(self, kind):
        return [event for event in map(json.loads, by_id(self.published).values()) if event["kind"] == kind]


@pytest.fixture(scope="module")
def expected():
    return restarted()


@pytest.mark.parametrize("seed", range(2))
def test_changes_give_the_events_of_restarts_and_a_rebuild_gives_them_again(expected, seed):
    cluster = Cluster(seed)
    cluster.feed(PARTS[0])
    for number, (edits, part) in enumerate(zip(EDITS, PARTS[1:], strict=True)):
        cluster.change(*edits, id=f"change {number}")
        cluster.feed(part)
    cluster.change(*EDITS[0], id="change 0")  # a late repeat, which must not undo the others
    cluster.run()
    assert without_settings(cluster.published) == expected
    assert [action["number"] for action in cluster.events("settings_action")] == [1, 2, 3]

    first, cluster.published = by_id(cluster.published), []
    cluster.lose_state()
    cluster.run()
    assert by_id(cluster.published) == first
    assert not any("held." in key for store in cluster.stores.values() for key in store.records)


def test_two_changes_at_once_both_count_and_a_refused_one_does_not():
    cluster = Cluster(0)
    for number, edit in enumerate(["limit+=a:var:0.99=1/2", "limit+=b:var:0.99=1/2", "level=0.95"]):
        cluster.write(PRICES, number, SettingsChange((edit,)).encode())
    cluster.write(PRICES, 0, b'{"kind":"settings_change","edits":5}')
    cluster.run()
    steps = [partition.step for partition in cluster.loaded.values()]
    (config,) = {(getattr(step, "monitor", None) or step.portfolio).config for step in steps}
    assert {limit.books for limit in config.limits} == {"firm/*", "a", "b"}
    assert config.levels == CONFIG.levels
    assert [reject["cause"] for reject in cluster.events("reject")] == ["bad_settings"] * 2


def test_a_current_close_that_the_books_held_back_is_not_backfill():
    cluster, prices = Cluster(0), prices_of(garch_returns(270, seed=1), "A", "2026-01-02")
    assert prices[-1].date == dt.date(2027, 1, 15)  # the day of the cluster's stamps
    cluster.feed(prices)
    cluster.change("limit+=late:var:0.99=1/2")
    lagging = PRICES, (home_partition(b"A", 3) + 1) % 3
    cluster.feed([Position("late", "A", 1000, "USD", prices[-1].date)])
    cluster.run(places=[place for place in PLACES if place != lagging])
    assert not [alert for alert in cluster.events("alert") if alert["book"]]
    cluster.run()
    assert [alert["backfill"] for alert in cluster.events("alert") if alert["name"] == "limit_breach"] == [
        False
    ]


def test_books_wait_for_every_partition_and_go_on_if_a_marker_is_lost():
    cluster = Cluster(0)
    cluster.change("limit=")
    cluster.run(places=PLACES[1:])
    books = cluster.loaded[JOINS, 0].step
    assert books.portfolio.config.limits == CONFIG.limits

    now = dt.datetime(2027, 1, 4, tzinfo=dt.UTC)
    assert books.step([Tick(now, 0.0), Tick(now + LONGEST_HOLD, 600.0)]) == []
    (marker,) = books.step([Tick(now + LONGEST_HOLD, 0.0)])
    assert books.step([marker]) == []
    assert (
        joins_stage(CONFIG, TopicLayout(JOINS, "id", 2)).restore(books.take_writes()).portfolio.config.limits
        == ()
    )


def test_a_correction_that_awaits_a_pause_is_taken_under_the_settings_before_the_change():
    cluster, wrong = Cluster(0), next(price for price in reversed(PARTS[0]) if price.ticker == "A")
    cluster.feed(PARTS[0])
    cluster.run()
    cluster.feed([changed(wrong, close=wrong.close * 1.001, correction=True), *PARTS[1][:12]])
    cluster.change("level=0.99")
    cluster.run()
    figures = [each for each in cluster.events("book_forecast") if each["book"] == "desk"]
    assert [(each["revision"], len(each["levels"])) for each in figures[-3:]] == [(1, 3), (0, 3), (0, 3)]
