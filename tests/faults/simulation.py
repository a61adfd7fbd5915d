"""The worker's own `StageConsumer` and `Partition` on a simulated log and store, in simulated time.

One seed decides every delay and fault, so a failing schedule can be run again.
"""

import asyncio
import random
import selectors
from collections import Counter

from tailwatch.streams.agents.consumer import StageConsumer
from tailwatch.streams.agents.offsets import Resumer
from tailwatch.streams.agents.retry import Retrier
from tailwatch.streams.kafka.records import Chunk
from tailwatch.streams.stores.protocol import UnavailableError
from tests.streams.agents.fakes import PARTITIONS, Log, Trails, World, home_of

INPUTS = [f"{key}{day}" for day in range(8) for key in "ABCD"]
EXPECTED = {event.id: event.digest for event in Trails({}).step(INPUTS)}
WORKERS = 3
PATIENCE_SECONDS = 200


class _Timeless(selectors.SelectSelector):
    now = 0.0

    def select(self, timeout=None):
        self.now += timeout
        return []


class _Loop(asyncio.SelectorEventLoop):
    def __init__(self):
        super().__init__(selector := _Timeless())
        self.time = lambda: selector.now


class _Unobserved:
    loaded = dropped = committed = lagging = staticmethod(lambda *_: None)


def _raise_failures(tasks):
    for task in tasks:
        if task.done():
            task.result()


class Simulation(World):
    def __init__(self, seed):
        super().__init__()
        self.chance = random.Random(seed)
        self.faults = Counter()
        self._calm = False
        self._workers = {}
        self._copies = [({}, {})]

    def run(self):
        """Gives the published digests by id."""
        with asyncio.Runner(loop_factory=_Loop) as runner:
            runner.run(self._run())
        return self.digests()

    async def step(self, name):
        luck = 1 if self._calm else self.chance.random()
        if luck < 0.02:
            self.faults["a freeze"] += 1
        await asyncio.sleep(self.chance.uniform(0, 10 if luck < 0.02 else 0.1))
        if 0.02 <= luck < 0.06:
            self.faults["a failed call or a lost reply"] += 1
            raise UnavailableError(name)

    async def computing(self):
        await asyncio.sleep(self.chance.uniform(0, 0.2))

    async def _run(self):
        for number in range(WORKERS):
            self._start(number)
        self._rebalance()
        faults = [self._kill, self._kill, self._rebalance, self._rebalance, self._copy, self._restore]
        for text in INPUTS:
            self.append((home_of(text[0]) + (text[0] in "CD")) % PARTITIONS, text.encode())
            await asyncio.sleep(self.chance.uniform(0, 1))
            if self.chance.random() < 0.3:
                self.chance.choice(faults)()
        self._calm = True
        self._rebalance()
        async with asyncio.timeout(PATIENCE_SECONDS):
            while not self._settled():
                await asyncio.sleep(1)

    def _settled(self):
        for _, tasks in self._workers.values():
            _raise_failures(tasks)
        stored = [(self.stored[number], len(self.logs[number])) for number in range(PARTITIONS)]
        return all(held.progress.next_offset == end and not held.outbox for held, end in stored)

    def _start(self, number):
        def new_partition(number):
            return self.partition(number, batch_seconds=self.chance.choice([0, 60]))

        def say(_):
            pass

        def confirm():
            return self.step("confirming membership")

        def spawn(work):
            tasks.append(asyncio.create_task(work))

        tasks = []
        owner = StageConsumer(
            Log(self), new_partition, confirm, Retrier(say), _Unobserved, say, Resumer("a"), spawn
        )
        owner.early_records = self.chance.choice([1, 1, 3])
        for chore in (lambda: self._fetch(owner), owner.reconcile, owner.measure):
            spawn(self._repeat(chore))
        self._workers[number] = owner, tasks

    async def _repeat(self, chore):
        while True:
            await asyncio.sleep(self.chance.uniform(0.1, 1))
            await chore()

    async def _fetch(self, owner):
        log = owner.log
        for number in list(log.reading):
            if (start := log.reading.get(number)) is None or start >= len(self.logs[number]):
                continue
            log.reading[number] = end = self.chance.randint(start + 1, len(self.logs[number]))
            deliveries = 1 if self._calm else self.chance.choice([0, 1, 1, 1, 1, 1, 2])
            if deliveries != 1:
                self.faults["a dropped or repeated chunk"] += 1
            for _ in range(deliveries):
                owner.handle(number, Chunk(start, end, self.logs[number][start:end]))

    def _kill(self):
        self.faults["a kill"] += 1
        number = self.chance.randrange(WORKERS)
        _raise_failures(self._workers[number][1])
        for task in self._workers[number][1]:
            task.cancel()
        self._start(number)
        self._rebalance()

    def _rebalance(self):
        """A worker that misses it goes on as if it still had its partitions."""
        holders = [self.chance.randrange(WORKERS) for _ in range(PARTITIONS)]
        for number, (owner, _) in self._workers.items():
            if self._calm or self.chance.random() < 0.75:
                owner.assign({partition for partition, holder in enumerate(holders) if holder == number})
                owner.log.reading.update(owner.log.acknowledged)
            else:
                self.faults["a missed rebalance"] += 1

    def _copy(self):
        self._copies.append((dict(self.stored), dict(self.owners)))

    def _restore(self):
        self.faults["a flushed or restored store"] += 1
        for live, copy in zip((self.stored, self.owners), self.chance.choice(self._copies), strict=True):
            live.clear()
            live.update(copy)
