"""The upgrade from commit eb45c55, whose code runs from the repository's history, and between two builds."""

import json
import os
import subprocess

import pytest
from redis import Redis

from tailwatch.core.settings import MonitorConfig
from tailwatch.core.topics import OUTPUT_TOPICS
from tests.benchmarks.released import NotReleasedError, released_environment
from tests.faults.checker import by_id, replayed
from tests.services.books import POSITIONS
from tests.services.prices import simulated_prices
from tests.services.waiting import eventually
from tests.services.workers import Group, last_words
from tests.streams.stores.builds import OTHER_ARITHMETIC, copy_of_package, edit

CONFIG = MonitorConfig(model="zero-ewma-normal", rates=("EUR/USD",), base_currencies=(("*", "USD"),))
PRICES = simulated_prices(290)


def lose_redis(server, kafka):
    with Redis.from_url(server.url) as client:
        client.delete(*client.keys(kafka.prefix + "*"))


@pytest.fixture
def released():
    try:
        return released_environment()
    except NotReleasedError as error:
        pytest.skip(str(error))


def test_workers_of_the_first_release_are_upgraded_and_no_id_gets_other_bytes(
    cli, program, released, start, kafka, kafka_flags, redis_server, tmp_path
):
    group, servers = (
        Group(start, kafka, redis_server.url, CONFIG),
        [*kafka_flags, "--redis", redis_server.url],
    )
    old = group.add_worker("--partitions=2", **released)
    group.feed([*POSITIONS, *PRICES[: 6 * 260]])
    assert "another build (a release before 0.3)" in last_words(group.add_worker(wait=False))
    group.feed(PRICES[6 * 260 : 6 * 270])  # the refused worker has not disturbed the old one
    group.wait_until_processed()
    old.stop()
    subprocess.run([*program, "backup", tmp_path / "before", *servers], env=os.environ | released, check=True)
    by_old, anew = by_id(group.read(*OUTPUT_TOPICS)), by_id(replayed(CONFIG, [*POSITIONS, *PRICES]))
    assert any(anew.get(name, event) != event for name, event in by_old.items()), "the builds do not differ"

    new = group.add_worker()
    assert "The state was made by another build, in release 0.1.0" in new.log.read_text()
    assert "has format 2" in last_words(group.add_worker(wait=False, **released))
    group.feed(PRICES[6 * 270 :])
    group.wait_until_processed()
    published = by_id(group.read(*OUTPUT_TOPICS))
    figures = [name for name in anew if "forecast:" in name]
    assert {name for name in published if "forecast:" in name} == set(figures)
    for name in (name for name in figures if name not in by_old):
        ours, theirs = (json.loads(events[name])["levels"][-1]["var"] for events in (published, anew))
        assert ours == pytest.approx(theirs, rel=1e-9), name
    for name, day in (("A", 265), ("firm", 285)):
        assert cli("explain", name, PRICES[6 * day].date, *servers).status == 0

    count = len(group.read("forecasts", "books"))
    lose_redis(redis_server, kafka)
    assert "by another build" in last_words(new)
    assert len(group.read("forecasts", "books")) == count

    assert cli("restore", tmp_path / "before", *servers).status == 0
    group.add_worker()
    repeats = sum("forecast:" in name for name in published.keys() - by_old.keys())
    eventually(lambda: len(group.read("forecasts", "books")) >= count + repeats)
    assert by_id(group.read(*OUTPUT_TOPICS)) == published


def test_other_arithmetic_under_the_same_version_neither_joins_nor_rebuilds(
    start, kafka, redis_server, tmp_path
):
    edit(copy_of_package(tmp_path), *OTHER_ARITHMETIC)
    other = {"PYTHONPATH": str(tmp_path), "PYTHONSAFEPATH": "1"}
    group = Group(start, kafka, redis_server.url, CONFIG)
    worker = group.add_worker("--partitions=1")
    group.feed(PRICES[:60])
    assert "another build (engine is " in last_words(group.add_worker(wait=False, **other))
    group.wait_until_processed()
    worker.stop()
    lose_redis(redis_server, kafka)
    assert "reading again would not bring back" in last_words(group.add_worker(wait=False, **other))
