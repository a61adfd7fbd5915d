"""Alerts and notifications through a loss of Redis."""

import datetime as dt
import json

from redis import Redis

from tailwatch.core.events import encode
from tailwatch.core.inputs import Tick
from tailwatch.core.settings import MonitorConfig
from tailwatch.monitor import Monitor
from tailwatch.streams.kafka import ensure_topics
from tests.services.waiting import eventually
from tests.services.workers import Group, get
from tests.streams.notify.receivers import SECRET, Webhook, mail_server, up_to_today

CONFIG = MonitorConfig(model="zero-ewma-normal")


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


def test_two_workers_send_each_alert_once_through_a_rebuild_and_a_handover(start, kafka, redis_server):
    def crash(ticker):
        group.feed(up_to_today(ticker, 270, 299))
        eventually(lambda: any(ticker in title for title in hook.titles))

    def has_sent(worker):
        return 'outcome="sent"' in get(worker.url + "/metrics")[1]

    ensure_topics(kafka, partitions=2)
    group = Group(start, kafka, redis_server.url, CONFIG)
    with Webhook() as hook, Webhook(500) as dead, mail_server() as mailbox:
        targets = " ".join(f"{each.url} wait=0.5 name=severe_*" for each in (hook, dead, mailbox))
        workers = [group.add_worker(wait=False, TAILWATCH_NOTIFY=targets) for _ in range(2)]
        for worker in workers:
            worker.wait_until_ready()
        crash("ONE")
        eventually(lambda: mailbox and dead.attempts)
        (sender,) = filter(has_sent, workers)
        sender.stop()
        assert sender.exit_status == 0
        crash("TWO")

        published = len(group.read("alerts"))
        lose_state(group, redis_server)
        eventually(lambda: len(group.read("alerts")) >= 2 * published)
        crash("THREE")
        dead.status = 200
        eventually(lambda: "THREE" in str(dead.bodies) and len(mailbox) >= 3)
    titles = [f"warning: severe violation on {name}" for name in ("ONE", "TWO", "THREE")]
    assert hook.titles == [mail["Subject"].removeprefix("tailwatch: ") for mail in mailbox] == titles
    assert [str(dead.bodies).count(f"{name} had") for name in ("ONE", "TWO", "THREE")] == [1, 1, 1]
    assert SECRET not in str(group.logs() + group.read("notified")) and "Traceback" not in str(group.logs())
