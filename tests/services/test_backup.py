import asyncio
from contextlib import aclosing, closing
from dataclasses import replace

import pytest
from redis import Redis

from tailwatch.core.events import encode
from tailwatch.core.inputs import Price
from tailwatch.core.topics import OUTPUT_TOPICS
from tailwatch.core.updates import decode_update
from tailwatch.errors import TailwatchError
from tailwatch.monitor.monitor import Monitor
from tailwatch.portfolio.portfolio import Portfolio, by_stage
from tailwatch.streams.agents.publisher import KafkaPublisher
from tailwatch.streams.backup import read_backup
from tailwatch.streams.embedded import Desk
from tailwatch.streams.kafka.records import OutboxMessage
from tailwatch.streams.kafka.topics import ensure_topics
from tailwatch.streams.metrics import Metrics
from tailwatch.streams.stores import Progress
from tailwatch.streams.stores.redis_connection import RedisConnection
from tailwatch.streams.stores.redis_copier import RedisCopier
from tailwatch.streams.stores.redis_group import RedisGroup
from tailwatch.streams.stores.redis_partition import RedisPartition
from tailwatch.streams.stores.redis_store import RedisStore
from tests.faults.checker import assert_same_events
from tests.services.books import CONFIG, POSITIONS
from tests.services.prices import simulated_prices
from tests.services.workers import Group, last_words

PRICES = simulated_prices(360)


def stretch(number):
    return PRICES[6 * (240 + 20 * number) if number else 0 : 6 * (260 + 20 * number)]


WRONG = [Price(price.ticker, price.date, 1.01 * price.close) for price in stretch(2)[:6]]


def through_a_desk(folder, prices):
    folder.mkdir(exist_ok=True)
    with closing(Desk(folder, CONFIG, Metrics())) as desk:
        desk.ingest(prices)
        return [body.encode() for _, body in desk.store.events()]


@pytest.fixture
def servers(kafka_flags, redis_server):
    return [*kafka_flags, "--redis", redis_server.url]


@pytest.fixture
def file(cli, tmp_path):
    through_a_desk(tmp_path / "first", [*POSITIONS, *stretch(0)])
    assert cli("backup", tmp_path / "file", "--data", tmp_path / "first").status == 0
    return tmp_path / "file"


def test_a_desk_moves_to_workers_to_more_partitions_and_back(
    cli, start, kafka, redis_server, servers, file, tmp_path
):
    group = Group(start, kafka, redis_server.url, CONFIG)
    assert "on 2 partitions" in cli("restore", file, *servers, "--partitions", 2).out
    worker = group.add_worker("--book-partitions=2")
    group.feed(stretch(1))
    group.wait_until_processed()
    assert "The books' partitions stay at 1" in worker.log.read_text()
    assert "Workers are running" in cli("restore", file, *servers, "--replace").err

    # A backup made on the run mends a loss that reading the topic again cannot.
    assert cli("backup", file, *servers, "--replace").status == 0
    group.feed(stretch(2))
    group.wait_until_processed()
    with Redis.from_url(redis_server.url) as client:
        client.delete(*client.keys(kafka.prefix + "*"))
    assert "reading again would not bring back" in last_words(worker)
    assert "is 120 prices or events behind" in cli("restore", file, *servers, "--partitions", 5).err
    assert "prices or events behind" in cli("restore", file, *servers, "--book-partitions", 2).err
    assert cli("restore", file, *servers).status == 0
    worker = group.add_worker()
    group.feed(stretch(3))
    group.wait_until_processed()
    worker.stop()

    assert cli("backup", file, *servers, "--replace").out == f"Backed up 6 tickers and 4 books to {file}.\n"
    assert "holds state" in cli("restore", file, *servers, "--partitions", 5).err
    assert "cannot take any away" in cli("restore", file, *servers, "--replace", "--partitions", 1).err
    for _ in range(2):  # as after one that broke off
        grown = cli("restore", file, *servers, "--replace", "--partitions", 5, "--book-partitions", 3)
        assert "on 5 partitions, and 3 for books" in grown.out
    assert "cannot take any away" in cli("restore", file, *servers, "--replace", "--book-partitions", 2).err
    assert ensure_topics(kafka)["prices"].partitions == 5
    assert cli("backup", file, *servers, "--replace").status == 0
    group.feed(stretch(4))
    worker = group.add_worker()
    group.wait_until_processed()

    # Each partition of the books resumes from its own offset too.
    worker.stop()
    assert cli("restore", file, *servers, "--replace").status == 0
    group.feed(stretch(5)[:60])
    group.add_worker()
    group.wait_until_processed()

    assert cli("backup", file, *servers, "--replace").status == 0
    assert cli("restore", file, "--data", tmp_path / "last").status == 0
    first, last = through_a_desk(tmp_path / "first", []), through_a_desk(tmp_path / "last", stretch(5)[60:])
    assert_same_events([*first, *group.read(*OUTPUT_TOPICS), *last], CONFIG, [*POSITIONS, *PRICES])


def test_state_is_not_moved_away_from_prices_that_wait(
    cli, start, kafka, redis_server, servers, file, tmp_path
):
    assert "holds no state" in cli("backup", tmp_path / "none", *servers).err
    assert cli("restore", file, *servers).status == 0
    Group(start, kafka, redis_server.url, CONFIG).feed(stretch(1))
    assert "120 prices or events were still on their way" in cli("backup", file, *servers, "--replace").out
    for place in (
        ["--data", tmp_path / "desk"],
        [*servers, "--prefix", f"{kafka.prefix}2.", "--partitions", 1],
    ):
        assert "would be left behind" in cli("restore", file, *place).err
        assert "Restored 6 tickers" in cli("restore", file, *place, "--accept-backlog").out


def test_closes_on_their_way_to_books_move_with_the_backup(
    cli, start, kafka, redis_server, servers, file, tmp_path
):
    """The monitor has taken some prices. One partition of the books has half its messages, and one none."""
    assert cli("restore", file, *servers, "--partitions", 1, "--book-partitions", 2).status == 0
    first, second = by_stage(read_backup(file).records)
    monitor, ahead = Monitor(CONFIG, first), Portfolio(CONFIG, second, count=2)
    events = monitor.step(stretch(1))
    sent = [
        OutboxMessage(event.topic, event.ticker, encode(event)) for event in events if event.topic == "joins"
    ]
    writes, taken = monitor.take_writes(), len(sent) // 2
    events += ahead.step(decode_update(message.value) for message in sent[:taken])
    too_late = [
        OutboxMessage(event.topic, event.ticker, encode(event))
        for event in monitor.step(WRONG)
        if event.id.startswith("books:")
    ]

    async def commit():
        async with aclosing(RedisStore(RedisConnection(redis_server.url), kafka.prefix)) as store:
            partition_store, publisher = (
                RedisPartition(store, "prices", 0),
                KafkaPublisher(kafka, ensure_topics(kafka)),
            )
            await partition_store.commit((await partition_store.claim()).progress, writes, [])
            books = RedisPartition(store, "joins", 0)
            await books.claim()
            await books.commit(Progress(taken), ahead.take_writes(), [])
            await publisher.publish(publisher.pack(sent + too_late))
            await publisher.close()

    asyncio.run(commit())
    assert too_late and cli("backup", file, *servers, "--replace").status == 0
    assert (
        "only workers can take those"
        in cli("restore", file, "--data", tmp_path / "desk", "--accept-backlog").err
    )

    group = Group(start, replace(kafka, prefix=f"{kafka.prefix}2."), redis_server.url, CONFIG)
    assert (
        "cannot be merged"
        in cli("restore", file, *servers, f"--prefix={kafka.prefix}3.", "--book-partitions=3").err
    )
    assert cli("restore", file, *servers, "--prefix", group.kafka.prefix, "--partitions", 3).status == 0
    group.feed(stretch(2))
    group.add_worker()
    group.wait_until_processed()
    earlier = [*through_a_desk(tmp_path / "first", []), *(encode(e) for e in events if e.topic != "joins")]
    inputs = [*POSITIONS, *stretch(0), *stretch(1), *stretch(2)]
    assert_same_events([*earlier, *group.read(*OUTPUT_TOPICS)], CONFIG, inputs)


def test_a_restore_that_breaks_off_keeps_workers_out_until_it_is_run_again(
    cli, kafka, redis_server, servers, file, monkeypatch
):
    async def join():
        async with aclosing(RedisStore(RedisConnection(redis_server.url), kafka.prefix)) as store:
            await RedisGroup(store, [ensure_topics(kafka)["prices"]], {}).join()

    async def break_off(*_):
        raise TailwatchError("broken off")

    with monkeypatch.context() as patch:
        patch.setattr(RedisCopier, "end_restore", break_off)
        assert cli("restore", file, *servers).status == 1
    with pytest.raises(TailwatchError, match="has not finished"):
        asyncio.run(join())
    assert "has not finished" in cli("backup", file, *servers, "--replace").err
    assert cli("restore", file, *servers).status == 0
    asyncio.run(join())
