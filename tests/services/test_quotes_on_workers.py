"""Quotes on two workers, against the same quotes in one process."""

import json
import re
from contextlib import closing
from urllib.parse import quote

import numpy as np
from kafka import KafkaProducer
from msgspec.structs import replace

from tailwatch.core.events import encode
from tailwatch.core.inputs import Price
from tailwatch.core.intraday import BREACH
from tailwatch.core.topics import OUTPUT_TOPICS
from tailwatch.engine import Engine
from tests.faults.checker import assert_same_events
from tests.intraday.sessions import next_weekday, quotes_after
from tests.services import books
from tests.services.prices import simulated_prices
from tests.services.test_alerts_on_workers import lose_state
from tests.services.waiting import eventually
from tests.services.workers import Group, get, patched_worker

CONFIG = replace(books.CONFIG, capm=(), quote_closes=("日経",))
HISTORY = [*books.POSITIONS, *simulated_prices(300)]
LAST = {price.ticker: price for price in HISTORY[-6:]}
PATHS = {
    "A": np.linspace(1, 0.9, 21),
    "^GSPC": [1.001],
    "EUR/USD": [1.002],
    "日経": [0.999, 1.003],
    "{B}": [1.0],
}
# The paths end together, or a hedged book would wait a minute for its older leg.
QUOTES = [
    each
    for name, path in PATHS.items()
    for each in quotes_after(LAST[name], *map(float, path), first=21 - len(path))
]
NAMES = ("A", "日経", "firm", "firm/america", "desk")
# It makes a close of the last quote without the quiet minute.
ImpatientWorker = patched_worker("import tailwatch.monitor.intraday.tickers as t; t.CLOSE_AFTER *= 0")


def shown(figure):
    return {name: figure.get(name) for name in ("time", "status", "return", "pnl", "live", "levels")}


def test_a_breach_fires_once_and_ends_with_the_close_after_a_kill_and_a_loss(
    start, kafka, redis_server, cli, kafka_flags
):
    def breaches(state):
        alerts = map(json.loads, set(group.read("alerts")))
        found = (each for each in alerts if (each["name"], each["state"]) == (BREACH, state))
        return sorted(each.get("book") or each["ticker"] for each in found)

    def agrees(worker):
        replies = (get(f"{worker.url}/api/intraday?name={quote(name)}")[1] for name in NAMES)
        return [shown(json.loads(reply)) for reply in replies] == [shown(figures[name]) for name in NAMES]

    def counted(outcome):
        pages = "".join(get(worker.url + "/metrics")[1] for worker in workers)
        return sum(map(float, re.findall(rf'quotes_total{{outcome="{outcome}"}} (.*)', pages)))

    engine = Engine(CONFIG)
    engine.step(HISTORY)
    engine.monitor.intraday.take(QUOTES, None)
    figures = {each.name: json.loads(encode(each)) for each in engine.intraday_figures(None)}
    breached = sorted(each.book or each.ticker for each in engine.step([]))
    assert {"A", "firm/america"} <= set(breached) and "desk" not in breached

    group = Group(start, kafka, redis_server.url, CONFIG, ImpatientWorker)
    workers = [group.add_worker("--book-partitions=2", "--partitions=4", wait=False) for _ in range(2)]
    for worker in workers:
        worker.wait_until_ready()
    eventually(lambda: all("tailwatch_partitions 2.0" in get(w.url + "/metrics")[1] for w in workers))
    group.feed(HISTORY)
    group.wait_until_processed()

    assert get(workers[0].url + "/api/quotes", b"\n".join(map(encode, QUOTES[21:])))[0] == 202
    with closing(KafkaProducer(bootstrap_servers=kafka.broker)) as producer:
        for value in (*map(encode, QUOTES[:21]), *[b"{"] * 500):
            producer.send(kafka.prefix + "quotes", value, key=b"no ticker")
    eventually(lambda: all(map(agrees, workers)) and breaches("firing") == breached)
    eventually(lambda: (counted("taken"), counted("malformed_quote")) == (len(QUOTES), 500))
    assert [json.loads(each)["cause"] for each in set(group.read("rejects"))] == ["malformed_quote"]
    eventually(lambda: b'"from_quotes"' in b"".join(group.read("prices")))
    assert "book=firm/america" in cli("tail", "intraday", "--from-start", "--idle-exit", 0, *kafka_flags).out

    victim = next(w for w in workers if f'alert="{BREACH}",book=""' in get(w.url + "/metrics")[1])
    victim.kill()
    workers.remove(victim)
    lose_state(group, redis_server)
    eventually(lambda: get(workers[0].url + "/metrics")[1].count(f'info{{alert="{BREACH}"') == len(breached))
    assert breaches("resolved") == []

    day = next_weekday(LAST["A"].date)
    closes = [Price(name, day, LAST[name].close * float(path[-1])) for name, path in PATHS.items()]
    group.feed([each for each in closes if each.ticker != "日経"])
    eventually(lambda: breaches("resolved") == breached)
    group.wait_until_processed()
    assert breaches("firing") == breached
    official = [each for each in group.read(*OUTPUT_TOPICS) if not re.search(rb"day_breach|_quote", each)]
    assert_same_events(official, CONFIG, [*HISTORY, *closes])
