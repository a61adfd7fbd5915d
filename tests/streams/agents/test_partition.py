import asyncio
import time
from contextlib import suppress
from dataclasses import replace

import pytest

from tailwatch.streams.kafka.records import BROKER_TIME, Chunk
from tailwatch.streams.stores.protocol import FencedError, UnavailableError
from tests.streams.agents.fakes import PARTITIONS, STAGE, Record, Trails, World, home_of, work_through

INPUTS = [f"{key}{day}" for day in range(5) for key in "ABCD"]
EXPECTED = {event.id: event.digest for event in Trails({}).step(INPUTS)}
STEPS = [
    "before the claim",
    "after the claim",
    "before the commit",
    "after the commit",
    "before a message",
    "after publishing",
    "after clearing the outbox",
]


class CrashError(Exception):
    pass


@pytest.fixture
def world():
    return world_with_inputs()


def world_with_inputs():
    """A and B are at home. C and D are each on the other's partition."""
    world = World()
    for text in INPUTS:
        world.append((home_of(text[0]) + (text[0] in "CD")) % PARTITIONS, text.encode())
    return world


async def run_to_the_end(world, batch_seconds=60):
    """Starts a new owner after each crash."""
    for number in [*range(PARTITIONS)] * 2:
        while True:
            with suppress(CrashError):
                partition = await world.take_over(number, batch_seconds)
                while partition.next_offset < len(world.logs[number]):
                    await work_through(partition, world.chunk(number))
                break


@pytest.mark.parametrize("batch_seconds", [0, 60])
def test_with_no_failure_each_event_is_published_once(world, batch_seconds):
    asyncio.run(run_to_the_end(world, batch_seconds))
    assert world.digests() == EXPECTED
    assert len(world.published) == len(INPUTS)


@pytest.mark.parametrize("failure", [CrashError, UnavailableError])
@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("batch_seconds", [0, 60])
def test_a_failure_at_each_step_loses_and_contradicts_nothing(batch_seconds, step, failure):
    def run_failing_at(occurrence):
        world, seen = world_with_inputs(), []

        def at_step(name):
            seen.append(name)
            if name == step and seen.count(step) == occurrence:
                raise failure

        world.at_step = at_step
        asyncio.run(run_to_the_end(world, batch_seconds))
        assert world.digests() == EXPECTED
        return seen.count(step)

    occurrences = run_failing_at(None)
    assert occurrences > 0
    for occurrence in range(1, occurrences + 1):
        run_failing_at(occurrence)


def test_a_fenced_owner_publishes_nothing(world):
    async def scenario():
        old = await world.take_over(0)
        await world.take_over(0)
        with pytest.raises(FencedError):
            await work_through(old, world.chunk(0))

    asyncio.run(scenario())
    assert world.published == []


def test_a_store_that_lost_everything_is_rebuilt_with_the_same_events(world):
    asyncio.run(run_to_the_end(world))
    world.stored.clear()
    world.owners.clear()
    asyncio.run(run_to_the_end(world))
    assert world.digests() == EXPECTED
    assert len(world.published) == 2 * len(INPUTS)


@pytest.mark.parametrize("failure", [None, CrashError])
def test_one_batch_is_computed_during_a_commit_and_is_stored_only_after_it(world, failure):
    async def scenario():
        partition = await world.take_over(0, batch_seconds=0)
        kafka = asyncio.Future()
        world.at_step = lambda name: kafka if name == "before a message" else None
        running = asyncio.create_task(work_through(partition, world.chunk(0)))
        for _ in range(20):
            await asyncio.sleep(0)
        offsets = partition.published_offset, world.stored[0].progress.next_offset, partition.next_offset
        assert offsets == (0, 1, 2)
        kafka.set_exception(failure) if failure else kafka.set_result(None)
        with suppress(CrashError):
            await running

    asyncio.run(scenario())
    stored = world.stored[0]
    assert (stored.progress.next_offset, len(stored.outbox)) == ((1, 1) if failure else (10, 0))


def test_a_batch_is_as_large_as_the_last_ones_rate_allows(monkeypatch):
    world, clock = World(), [0.0]
    for number in range(2000):
        world.append(0, b"B%d" % number)

    def decode(values):
        clock[0] += len(values) / (128 if clock[0] < 2 else 16_384)
        return map(bytes.decode, values)

    async def scenario():
        partition = world.partition(0, 0.25, replace(STAGE, decode=decode))
        await partition.load()
        await partition.start_at(0, "")
        return [len(batch.inputs) for batch in await work_through(partition, world.chunk(0))]

    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    assert asyncio.run(scenario()) == [250, 32, 32, 128, 512, 1046]


def test_offsets_without_records_are_passed_over_but_a_missing_chunk_is_not(world):
    async def scenario():
        partition = await world.take_over(0)
        await work_through(partition, Chunk(0, 9, [Record(3, b"B0"), Record(7, b"B1")]))
        await work_through(partition, Chunk(9, 10, []))
        with pytest.raises(ValueError, match="does not start at offset 10"):
            await partition.process(Chunk(11, 12, [Record(11, b"B2")]))

    asyncio.run(scenario())
    assert world.stored[0].progress.next_offset == 10
    assert list(world.digests()) == ["B0", "B1"]


def test_the_clock_is_the_brokers_stamp_and_never_a_producers(world):
    times = []
    world.logs[0] = [
        Record(0, b"B0", timestamp=5000, timestamp_type=BROKER_TIME),
        Record(1, b"B1", timestamp=5000, timestamp_type=BROKER_TIME),
        Record(2, b"B2", timestamp=9000, timestamp_type=BROKER_TIME),
        Record(3, b"B3", timestamp=1000),
    ]

    async def scenario():
        partition = world.partition(0, stage=replace(STAGE, clock=times.append))
        await partition.load()
        await partition.start_at(0, "")
        await partition.process(world.chunk(0))

    before = time.time()
    asyncio.run(scenario())
    assert times[:-1] == [5, 9]
    assert times[-1] >= before
