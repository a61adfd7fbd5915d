import json

from tests.faults.checker import by_id
from tests.services.books import CONFIG, POSITIONS
from tests.services.prices import simulated_prices
from tests.services.waiting import eventually
from tests.services.workers import Group, get

PRICES = simulated_prices(420)
JOINS_LAG = 'tailwatch_consumer_lag{partition="joins"}'


def test_books_and_the_capm_equal_replay_although_their_worker_is_killed(start, kafka, redis_server):
    group = Group(start, kafka, redis_server.url, CONFIG)
    workers = [group.add_worker(wait=False) for _ in range(2)]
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
        ["firm", "firm/america", "firm/abroad"], True
    )
    assert any(event.get("name") == "limit_breach" for event in events)
    assert any(event["ticker"] == "A@^GSPC" for event in events)
    assert not any("Traceback" in log for log in group.logs())
