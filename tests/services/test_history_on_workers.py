import json

from redis import Redis

from tailwatch.core.inputs import Position
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.topics import OUTPUT_TOPICS
from tests.cli.test_history import write_prices
from tests.faults.checker import by_id, replayed
from tests.monitor.markets import scaled, simulated
from tests.portfolio.desks import book, by_date
from tests.services.waiting import eventually
from tests.services.workers import Group, get

CONFIG = MonitorConfig(model="zero-gjr-fhs", levels=(0.99,), capm=(("A", "B"),))
A, B = simulated(350, 1, "A"), simulated(350, 2, "B")


def last_figures(values):
    events = sorted(map(json.loads, by_id(values).values()), key=lambda event: event.get("revision", 0))
    return {
        (event["ticker"] or event["book"], event["as_of"]): event["levels"][0]["var"]
        for event in events
        if event["kind"].endswith("forecast")
    }


def test_late_history_a_reload_and_a_new_book_equal_a_right_feed_and_survive_a_rebuild(
    cli, start, kafka, kafka_flags, redis_server, tmp_path
):
    group = Group(start, kafka, redis_server.url, CONFIG)
    group.feed([*book(A=300, B=-700), *scaled(A, 0.9, 0, 100), *B[::-1]])
    worker = group.add_worker("--book-partitions=2")
    eventually(lambda: ("desk", str(A[-1].date)) in last_figures(group.read("books")))

    flawed = write_prices(tmp_path / "flawed.csv", scaled(simulated(3000, 1, "A"), -1, 2000, 2001))
    refused = cli("admin", "reload", "A", flawed, *kafka_flags)  # too long for its reject to quote whole
    assert (refused.status, "Nothing was reloaded" in refused.err) == (2, True)
    done = cli("admin", "reload", "A", write_prices(tmp_path / "right.csv", A), *kafka_flags)
    assert (done.status, "100 changed" in done.out) == (0, True)
    group.feed([Position("new", "B", 50)])
    right = last_figures(replayed(CONFIG, [*book(A=300, B=-700), Position("new", "B", 50), *by_date(A, B)]))
    eventually(lambda: last_figures(group.read("forecasts", "books")) == right)

    flags = (*kafka_flags, "--redis", redis_server.url)
    for name, *revision in (("A", "--revision", 0), ("A",), ("desk",), ("new",), ("A@B",)):
        assert cli("explain", name, A[270].date, *revision, *flags).status == 0, name

    group.settled_joins()
    published = by_id(group.read(*OUTPUT_TOPICS))
    worker.stop()
    with Redis.from_url(redis_server.url) as client:
        client.delete(*client.keys(kafka.prefix + "*"))
    worker = group.add_worker("--book-partitions=2")
    eventually(lambda: str(A[-1].date) in get(f"{worker.url}/api/book?name=new")[1])
    group.settled_joins()
    assert by_id(group.read(*OUTPUT_TOPICS)) == published
