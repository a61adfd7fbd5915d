"""A record that crashes a worker is named, and an operator can get past it."""

import json

from tailwatch.core.inputs import Position, Price
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.streams.kafka.topics import ensure_topics
from tests.faults.checker import by_id, replayed
from tests.monitor.markets import simulated
from tests.services.workers import Group, last_words, patched_worker

PRICES = simulated(270)
WITH_A_PLANTED_FAULT = """
from tailwatch.monitor import monitor
flaw = monitor.price_flaw
monitor.price_flaw = lambda price, *more: 1 / (price.close - 13) and flaw(price, *more)
"""


def test_it_is_named_then_skipped_on_record(cli, start, kafka, kafka_flags, redis_server):
    group = Group(
        start, kafka, redis_server.url, MonitorConfig(model="gjr-t"), patched_worker(WITH_A_PLANTED_FAULT)
    )
    topic = ensure_topics(kafka, partitions=1)["prices"].name
    outsize = Position("b", "X", 1, group="g", group_size=2**64)
    group.feed([outsize, *PRICES[:260], Price("AAA", PRICES[260].date, 13), *PRICES[261:]])

    said = last_words(group.add_worker(wait=False))
    assert f"{topic}, partition 0, offset 261: this record crashed the worker: ZeroDivisionError" in said
    group.add_worker("--skip", said.rstrip(".").rpartition(" ")[2])
    group.wait_until_processed()

    rejects = [json.loads(value) for value in by_id(group.read("rejects")).values()]
    assert sorted(reject["cause"] for reject in rejects) == ["bad_position", "skipped"]
    assert any('"close":13' in reject["input"] and "offset 261" in reject["message"] for reject in rejects)
    without = by_id(replayed(group.config, PRICES[:260] + PRICES[261:]))
    assert by_id(group.read("forecasts")) == {k: v for k, v in without.items() if k.startswith("forecast")}
    assert cli("explain", "AAA", PRICES[-1].date, *kafka_flags, "--redis", redis_server.url).status == 0
