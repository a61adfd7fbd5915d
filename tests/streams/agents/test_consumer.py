import asyncio
import time
from dataclasses import replace
from unittest.mock import AsyncMock, Mock

import pytest

from tailwatch.errors import TailwatchError
from tailwatch.streams.agents.consumer import StageConsumer
from tailwatch.streams.agents.offsets import Resumer
from tailwatch.streams.agents.retry import Retrier
from tailwatch.streams.kafka.records import Chunk
from tests.streams.agents.fakes import PARTITIONS, STAGE, Log, Record, Trails, World


@pytest.fixture
def world():
    world = World()
    for value in (b"B0", b"B1", b"B2"):
        world.append(0, value)
    return world


@pytest.fixture
def tasks():
    return []


@pytest.fixture
def run(tasks):
    """Runs a coroutine or a function, and then the work that it has started."""

    async def with_its_work(call, *arguments):
        await call if asyncio.iscoroutine(call) else call(*arguments)
        while tasks:
            await tasks.pop()

    with asyncio.Runner() as runner:
        yield lambda *call: runner.run(with_its_work(*call))


@pytest.fixture
def consumer(world, run, tasks):
    consumer = StageConsumer(
        Log(world),
        world.partition,
        lambda: asyncio.sleep(0),
        Retrier(print),
        Mock(),
        print,
        Resumer("a"),
        spawn=lambda work: tasks.append(asyncio.create_task(work)),
        linger_seconds=0,
        early_records=1,
    )
    assert "waiting for its partitions" in consumer.not_ready()
    consumer.assign({0})
    assert "loading 1" in consumer.not_ready()
    run(consumer.reconcile())
    assert consumer.not_ready() is None
    return consumer


def test_a_dropped_chunk_is_asked_for_again_and_a_repeated_one_is_skipped(consumer, world, run):
    consumer.log.reading[0] = 3
    run(consumer.handle, 0, Chunk(2, 3, world.logs[0][2:]))
    assert (consumer.log.reading[0], world.published) == (0, [])
    for _ in range(2):
        run(consumer.handle, 0, world.chunk(0))
    assert (consumer.log.acknowledged[0], len(world.published)) == (3, 3)


def test_a_fenced_partition_is_not_acknowledged_and_is_loaded_again(consumer, world, run):
    run(world.take_over(0))
    run(consumer.handle, 0, world.chunk(0))
    assert (consumer.log.acknowledged, world.published) == ({}, [])
    assert consumer.not_ready()
    run(consumer.reconcile())
    run(consumer.handle, 0, world.chunk(0))
    assert list(world.digests()) == ["B0", "B1", "B2"]


def test_another_owners_progress_during_a_load_is_not_called_a_loss(consumer, world, run):
    offsets = consumer.log.offsets

    async def after_another_has_moved_on(number):
        await world.take_over(number)
        return (await offsets(number))._replace(end=5, committed=5)

    consumer.say, consumer.log.offsets = Mock(), after_another_has_moved_on
    consumer.assign({0, 1})
    run(consumer.reconcile())
    assert (consumer.say.call_args_list, consumer.is_serving(1)) == ([], False)


def test_a_rebalance_pauses_the_work_and_unloads_only_what_moved(consumer, world, run):
    run(consumer.revoke(1))
    run(consumer.handle, 0, world.chunk(0))
    assert world.published == []
    for assigned in ({0, 1}, {1}):
        run(consumer.assign, assigned)
        run(consumer.reconcile())
    assert [call.args[0] for call in consumer.observer.loaded.call_args_list] == [0, 1]
    consumer.observer.dropped.assert_called_once_with(0)
    assert list(world.digests()) == ["B0", "B1", "B2"]


def test_a_partition_that_waits_for_its_store_holds_up_no_other(consumer, world, run, tasks):
    async def scenario():
        consumer.assign({0, 1})
        await consumer.reconcile()
        replies = [store := asyncio.Future()]
        world.at_step = lambda name: replies.pop() if replies and name == "before the commit" else None
        world.append(1, b"A0")
        for number in (0, 1):
            consumer.handle(number, world.chunk(number))
        await tasks.pop()
        await consumer.reconcile()
        assert (consumer.log.acknowledged, list(world.digests())) == ({0: 0, 1: 1}, ["A0"])
        store.set_result(None)
        await consumer.drain()

    run(scenario())
    assert (world.committed, world.stored[0].outbox) == ({0: 3, 1: 1}, [])


def test_a_partition_beyond_the_known_count_stops_the_worker(consumer, run):
    consumer.assign({0, PARTITIONS})
    with pytest.raises(TailwatchError, match="has gained partitions"):
        run(consumer.reconcile())


def test_a_tick_waits_until_it_is_due_and_the_partition_has_caught_up(consumer, world, run):
    run(consumer.handle, 0, world.chunk(0))
    run(consumer.measure())
    run(consumer.tick_where_caught_up())
    consumer.tick_seconds = 0
    world.append(0, b"B3")
    run(consumer.tick_where_caught_up())
    assert list(world.digests()) == ["B0", "B1", "B2"]

    world.logs[0].pop()
    run(consumer.measure())
    run(consumer.tick_where_caught_up())
    assert list(world.digests())[3:] == ["T0"]
    assert world.stored[0].progress.next_offset == 3


def test_a_backlog_gets_a_tick_with_its_age(consumer, world, run):
    consumer.tick_seconds = 0
    an_hour_ago = int(1000 * (time.time() - 3600))
    run(consumer.handle, 0, Chunk(0, 1, [Record(0, b"B0", timestamp=an_hour_ago)]))
    tick, price = world.digests()
    assert (int(tick[1:]) // 3600, price) == (1, "B0")


def test_one_early_tick_follows_the_last_input(consumer, world, run):
    consumer.settle_seconds = 0
    run(consumer.handle, 0, world.chunk(0))
    run(consumer.measure())
    for _ in range(2):
        run(consumer.tick_where_caught_up())
    assert (len(world.published), list(world.digests())[3:]) == (4, ["T0"])


def test_no_tick_comes_while_the_stage_before_is_behind(consumer, world, run):
    consumer.tick_seconds, consumer.upstream = 0, Mock(has_caught_up=AsyncMock(side_effect=[False, True]))
    run(consumer.handle, 0, world.chunk(0))
    run(consumer.measure())
    for ticks in (0, 1):
        world.published.clear()
        run(consumer.tick_where_caught_up())
        assert len(world.published) == ticks


class Crashing(Trails):
    """It fails only as it is stored, when no record is in hand."""

    def step(self, inputs):
        inputs = list(inputs)
        self.has_seen_it = "B1" in inputs
        return super().step(item for item in inputs if isinstance(item, str))

    def take_writes(self):
        return {"": 1 // 0} if self.has_seen_it else super().take_writes()


def test_the_record_that_crashes_a_batch_is_named_and_all_before_it_are_taken(consumer, world, run):
    stage = replace(STAGE, restore=Crashing)
    consumer.new_partition = lambda number: world.partition(number, stage=stage)
    run(world.take_over(0))
    with pytest.raises(TailwatchError) as fatal:
        for _ in range(4):
            run(consumer.reconcile())
            run(consumer.handle, 0, world.chunk(0))
    assert str(fatal.value).startswith("prices, partition 0, offset 1: this record crashed the worker: Zero")
    assert str(fatal.value).endswith("--skip prices:0:1.")
    assert list(world.digests()) == ["B0"]
