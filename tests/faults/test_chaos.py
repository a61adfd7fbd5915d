"""Faults on real Kafka, Redis and workers. CI runs a short round; `make chaos` sets CHAOS_ROUNDS."""

import os
import random
import time

import pytest

from tailwatch.core.topics import OUTPUT_TOPICS
from tests.faults.checker import by_id
from tests.faults.failovers import BEHIND_ONE_ADDRESS, WITH_REPLICAS
from tests.faults.faults import FAULTS, LONG_FAULTS
from tests.faults.rig import ReplicatedRig, Rig

pytestmark = [pytest.mark.services, pytest.mark.timeout(3600)]

SHORT = [
    "kill when stored",
    "freeze when computed",
    "cut a commit's reply",
    "cut a publication's reply",
    "cut a fetch's reply",
    "fill Redis",
    "flush Redis",
    "restore an older Redis",
    "two primaries",
    "kill Kafka",
]
EVERY_FAULT = FAULTS | BEHIND_ONE_ADDRESS | WITH_REPLICAS | LONG_FAULTS
FIRST_SEED = int(os.environ.get("CHAOS_SEED", 0))


def rounds(count):
    if not count:
        return [pytest.param(Rig, FIRST_SEED, SHORT, id="short")]
    seeds = range(FIRST_SEED, FIRST_SEED + count)
    return [
        *(pytest.param(Rig, seed, [*FAULTS, *BEHIND_ONE_ADDRESS], id=f"seed {seed}") for seed in seeds),
        *(
            pytest.param(ReplicatedRig, seed, list(WITH_REPLICAS), id=f"replicas {seed}")
            for seed in seeds[:2]
        ),
        pytest.param(Rig, FIRST_SEED, list(LONG_FAULTS), id="long"),
    ]


@pytest.mark.parametrize(("rig_class", "seed", "names"), rounds(int(os.environ.get("CHAOS_ROUNDS", 0))))
def test_each_fault_heals_and_the_events_are_replays(start, tmp_path, rig_class, seed, names):
    chance = random.Random(seed)
    with rig_class(start, tmp_path, seed) as rig:
        for name in chance.sample(names, len(names)):
            print(f"\n{name}", end="", flush=True)
            began = time.monotonic()
            EVERY_FAULT[name](rig, chance)
            ended = time.monotonic()
            rig.wait_until_healed()
            print(f": {ended - began:.0f} s, healed {time.monotonic() - ended:.0f} s later", end="")
        rig.check()
        published = rig.group.read(*OUTPUT_TOPICS)
        print(
            f"\n{len(names)} faults, {len(rig.load.sent):,} inputs, {len(by_id(published)):,} events "
            f"in {len(published):,} messages: none lost, none contradicted"
        )
