import asyncio
import json
import random
import re
from contextlib import closing

import pytest
from kafka import KafkaProducer
from redis import Redis

from tailwatch.core.inputs import encode_input
from tailwatch.streams.agents.publisher import KafkaPublisher
from tailwatch.streams.kafka.records import OutboxMessage
from tailwatch.streams.kafka.topics import ensure_topics
from tests.faults.checker import by_id
from tests.portfolio.instruments import fund
from tests.portfolio.instruments.yields import TENORS
from tests.services.books import CONFIG, POSITIONS
from tests.services.prices import simulated_prices
from tests.services.waiting import eventually
from tests.services.workers import Group, get, patched_worker
from tests.web.served import fetch_json

PRICES = simulated_prices(420)
JOINS_LAG = 'tailwatch_consumer_lag{partition="joins"}'
# It passes a deadline without the ten quiet minutes.
ImpatientWorker = patched_worker("import tailwatch.portfolio.portfolio as stage; stage.QUIET *= 0")


def test_books_and_the_capm_equal_replay_although_their_worker_is_killed(start, kafka, redis_server):
    group = Group(start, kafka, redis_server.url, CONFIG)
    workers = [group.add_worker("--book-partitions=2", wait=False) for _ in range(2)]
    for worker in workers:
        worker.wait_until_ready()
    group.feed([*POSITIONS, *PRICES[:1800]])
    eventually(lambda: group.read("books"))

    victim = eventually(lambda: next((w for w in workers if JOINS_LAG in get(w.url + "/metrics")[1]), None))
    group.feed(PRICES[1800:2200])
    victim.kill()
    victim.launch()
    group.feed(PRICES[2200:])

    group.assert_published_events_of([*POSITIONS, *PRICES])
    events = [json.loads(value) for value in by_id(group.read("books", "alerts", "forecasts")).values()]
    last = [e for e in events if e["kind"] == "book_forecast" and e["as_of"] == str(PRICES[-1].date)]
    assert {e["book"]: e["complete"] for e in last} == dict.fromkeys(
        ["firm", "firm/america", "firm/abroad", "desk"], True
    )
    assert any(event.get("name") == "limit_breach" for event in events)
    assert any(event["ticker"] == "A@^GSPC" for event in events)

    # Each worker shows every book, and exports those of its own partition.
    def exported():
        pages = [get(worker.url + "/metrics")[1] for worker in workers]
        return sorted(sorted(re.findall(r'book_value{book="(.*?)"', page)) for page in pages)

    eventually(lambda: exported() == [["desk"], ["firm", "firm/abroad", "firm/america"]])
    for figure in last:
        asked = fetch_json(victim.url + "/api/whatif", book=figure["book"], trade="^GSPC=1")
        assert asked["before"]["levels"][-1]["var"] == figure["levels"][-1]["var"]
        assert get(f"{victim.url}/book?name={figure['book']}")[0] == 200
    assert not any("Traceback" in log for log in group.logs())


@pytest.mark.parametrize("is_plain_producer", [False, True])
def test_a_fund_of_every_type_equals_replay(start, kafka, redis_server, tmp_path, is_plain_producer):
    """A plain producer leaves it to the workers to follow underlyings, indices and proxies."""
    (curve := tmp_path / "curve.csv").write_text(f"Date,{','.join(TENORS)}\n2016-01-15,1,2,2,3,3,4,4\n")
    group = Group(start, kafka, redis_server.url, fund.CONFIG)
    group.add_worker("--curve", f"USD={curve}")
    if is_plain_producer:
        with closing(kafka.open(KafkaProducer)) as producer:
            for held in fund.POSITIONS:
                producer.send(kafka.prefix + "prices", encode_input(held), held.ticker.encode()).get(60)
        eventually(lambda: sum(b'"follow"' in value for value in group.read("prices")) == 5)
    group.feed(fund.PRICES if is_plain_producer else [*fund.POSITIONS, *fund.PRICES])
    group.assert_published_events_of([*fund.POSITIONS, *fund.PRICES])


def test_a_passed_deadline_survives_a_flushed_redis(cli, start, kafka, kafka_flags, redis_server, tmp_path):
    group = Group(start, kafka, redis_server.url, CONFIG, ImpatientWorker)
    rows = [f"{p.book},{p.ticker},{p.quantity},{p.currency}\n" for p in POSITIONS]
    (file := tmp_path / "positions.csv").write_text("book,ticker,quantity,currency\n" + "".join(rows))
    fed = cli("feed", "--positions", file, "--data", tmp_path, "--partitions", 2, *kafka_flags)
    assert "Sent 6 positions" in fed.out
    *early, late = prices = PRICES[: 6 * 260]
    group.feed(early)
    group.add_worker("--book-partitions=2")

    def last_day():
        figures = (json.loads(value) for value in group.read("books"))
        return [
            (figure["revision"], figure["missing"])
            for figure in figures
            if (figure["book"], figure.get("as_of")) == ("firm", str(late.date))
        ]

    assert eventually(last_day) == [(0, [late.ticker])]
    group.feed([late])
    eventually(lambda: len(last_day()) == 2)
    with Redis.from_url(redis_server.url) as client:
        client.delete(*client.keys(kafka.prefix + "*"))
    eventually(lambda: len(last_day()) == 4)
    assert last_day() == [(0, [late.ticker]), (1, [])] * 2
    assert ensure_topics(kafka)["joins"].partitions == 2
    group.assert_published_events_of([*POSITIONS, *prices], revised=True)


def test_the_largest_books_forecasts_get_through_in_order(start, kafka):
    values = [bytes([65 + number]) * size for number, size in enumerate([10, 950_000, 800_000, 10, 400_000])]
    values.append(random.Random(0).randbytes(950_000))  # which gzip cannot shrink

    async def publish():
        publisher = KafkaPublisher(kafka, ensure_topics(kafka, partitions=1))
        await publisher.publish(publisher.pack(OutboxMessage("books", "firm", value) for value in values))
        await publisher.close()

    asyncio.run(publish())
    arrived = Group(start, kafka, "", CONFIG).read("books") == values
    assert arrived
