import asyncio
import os
from collections import Counter
from dataclasses import replace

import pytest

from tailwatch.streams.agents import partition
from tailwatch.streams.agents.partition import Partition
from tailwatch.streams.stores.protocol import Progress, StoredPartition
from tests.faults.simulation import EXPECTED, Simulation
from tests.streams.agents.fakes import FakeStore

SCHEDULES = int(os.environ.get("CHAOS_SCHEDULES", 300))


def is_sound(simulation):
    try:
        return simulation.run() == EXPECTED
    except (AssertionError, TimeoutError):
        return False


@pytest.mark.timeout(0)
def test_no_schedule_loses_or_contradicts_an_event():
    faults = Counter()
    for seed in range(SCHEDULES):
        simulation = Simulation(seed)
        assert is_sound(simulation), f"seed {seed}"
        faults += simulation.faults
    print(f"\n{SCHEDULES:,} schedules with {faults.total():,} faults: {dict(faults)}")
    assert len(faults) == 6


def test_a_seed_gives_the_same_run_every_time():
    runs = [Simulation(seed) for seed in (1, 1, 2)]
    for simulation in runs:
        simulation.run()
    assert runs[0].published == runs[1].published != runs[2].published


def forget_the_outbox(patch):
    claim = FakeStore.claim

    async def without_outbox(self):
        found = await claim(self)
        return StoredPartition(found.progress, found.records, [])

    patch.setattr(FakeStore, "claim", without_outbox)


def leave_old_owners_unfenced(patch):
    patch.setattr(FakeStore, "holds", lambda self, version: version == self.version)


def clear_the_outbox_before_publishing(patch):
    publish = Partition._publish

    async def cleared_first(self, outbox):
        await self._clear_outbox()
        await publish(self, outbox)

    patch.setattr(Partition, "_publish", cleared_first)


def commit_before_the_last_batch_is_published(patch):
    publish = Partition._publish

    async def in_the_background(self, outbox):
        self.publishing = asyncio.create_task(publish(self, outbox))

    patch.setattr(Partition, "_publish", in_the_background)


def store_the_offset_of_the_batch_computed_ahead(patch):
    commit = Partition._commit

    async def late(self, batch):
        await asyncio.sleep(0.1)
        await commit(self, replace(batch, chunk=replace(batch.chunk, end=self.next_offset)))

    patch.setattr(Partition, "_commit", late)


def take_forwarded_repeats(patch):
    patch.setattr(partition, "is_first_arrival", lambda *_: True)


def store_the_offset_apart_from_the_state(patch):
    commit = FakeStore.commit

    async def in_two_steps(self, progress, writes, outbox):
        await commit(self, Progress(progress.next_offset), {}, [])
        await commit(self, progress, writes, outbox)

    patch.setattr(FakeStore, "commit", in_two_steps)


@pytest.mark.parametrize(
    "break_a_rule",
    [
        forget_the_outbox,
        leave_old_owners_unfenced,
        clear_the_outbox_before_publishing,
        commit_before_the_last_batch_is_published,
        store_the_offset_of_the_batch_computed_ahead,
        take_forwarded_repeats,
        store_the_offset_apart_from_the_state,
    ],
)
def test_the_simulation_finds_a_broken_rule(monkeypatch, break_a_rule):
    break_a_rule(monkeypatch)
    assert not all(is_sound(Simulation(seed)) for seed in range(1000))
