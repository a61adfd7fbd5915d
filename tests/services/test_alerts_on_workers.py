"""Alerts through a loss of Redis."""

import datetime as dt
import json

import numpy as np
from redis import Redis

from tailwatch.core.events import encode
from tailwatch.core.inputs import Tick
from tailwatch.core.settings import MonitorConfig
from tailwatch.monitor import Monitor
from tailwatch.streams.kafka import ensure_topics
from tests.monitor.markets import garch_returns, prices_of
from tests.services.waiting import eventually
from tests.services.workers import Group

CONFIG = MonitorConfig(model="zero-ewma-normal")


def up_to_today(ticker, *crashes):
    returns = np.clip(garch_returns(300, seed=1), -0.015, 0.015)
    returns[list(crashes)] = -0.09
    today = dt.datetime.now(dt.UTC).date()
    return prices_of(returns, ticker, np.busday_offset(today, -300, roll="backward"))


def lose_state(group, redis_server):
    with Redis.from_url(redis_server.url) as redis:
        redis.delete(*redis.keys(group.kafka.prefix + "*"))


def test_clock_alerts_resolve_and_marks_stay(start, kafka, redis_server, kcat, cli, kafka_flags):
    def alerts(name, state):
        events = map(json.loads, group.read("alerts"))
        return sorted(e["key"] for e in events if (e["name"], e["state"]) == (name, state))

    ensure_topics(kafka, partitions=2)
    group = Group(start, kafka, redis_server.url, CONFIG)
    back, silent = up_to_today("BACK", 270, 299), up_to_today("SILENT")
    group.feed(back[:-10] + silent[:-10])
    worker = group.add_worker()
    eventually(lambda: len(alerts("stale", "firing")) == 2)
    stale = alerts("stale", "firing")
    worker.stop()
    # A real lag takes five minutes, so the test publishes the alert that a partition would.
    (lag,) = Monitor(CONFIG).step([Tick(dt.datetime.now(dt.UTC), 999.0, "partition 1")])
    kcat("alerts", "-P", input=encode(lag))

    lose_state(group, redis_server)
    group.feed(back[-10:])
    worker.launch()
    assert eventually(lambda: alerts("stale", "resolved")) == stale[:1]
    assert eventually(lambda: alerts("worker_lag", "resolved")) == [lag.key]
    group.feed(silent[-10:])
    eventually(lambda: alerts("stale", "resolved") == stale)
    assert alerts("stale", "firing") == stale

    group.assert_published_events_of(back + silent)
    tail = cli("tail", "alerts", *kafka_flags, "--from-start", "--idle-exit", 0, "--json", "--no-backfill")
    losses = {e["date"] for e in map(json.loads, tail.out.splitlines()) if e["name"] == "severe_violation"}
    assert losses == {str(back[-1].date)} and len(set(alerts("severe_violation", "firing"))) == 2
