"""Whatever a release has stored opens, whole, in this one."""

import asyncio
import re
import shutil
import sqlite3
from contextlib import aclosing, closing
from functools import partial

import msgspec
import pyarrow
import pytest
from redis import Redis

from tailwatch.core.events import BookForecast, Forecast, decode_event
from tailwatch.core.records.formats import FORMAT
from tailwatch.core.updates import Update
from tailwatch.deploy.local.servers import LocalRedis
from tailwatch.deploy.programs import find_program
from tailwatch.engine import Engine
from tailwatch.errors import TailwatchError
from tailwatch.monitor import Monitor
from tailwatch.portfolio import Portfolio, copied_to_partitions
from tailwatch.queries import DeskView
from tailwatch.streams.connectors.state import ConnectorState
from tailwatch.streams.embedded import Desk
from tailwatch.streams.metrics import Metrics
from tailwatch.streams.stores.redis_connection import RedisConnection
from tailwatch.streams.stores.redis_partition import RedisPartition
from tailwatch.streams.stores.redis_store import RedisStore
from tailwatch.streams.stores.sqlite_shard import SqliteShard
from tests.compatibility.samples import CONFIG, HISTORY, NEXT, OUTBOX, STORED, unpacked

each_sample = pytest.mark.parametrize("sample", sorted(STORED.iterdir()), ids=lambda folder: folder.name)


def var_by_id(events):
    return {e.id: e.levels[0].var for e in events if isinstance(e, Forecast | BookForecast)}


@pytest.fixture(scope="module")
def never_stored():
    pipeline = Engine(CONFIG)
    before, after = var_by_id(pipeline.step(HISTORY)), var_by_id(pipeline.step(NEXT))
    assert {name.split(":")[1] for name in after} == {"A", "B", "A@B", "desk"}
    return before, pytest.approx(after, rel=1e-3)  # fits differ in their last digits between processors


def assert_whole(folder, never_stored):
    with closing(Desk(folder, CONFIG, Metrics())) as desk:
        assert (
            var_by_id(decode_event(body) for _, body in desk.store.events()).keys() == never_stored[0].keys()
        )
        assert var_by_id(desk.ingest(NEXT)) == never_stored[1]


@each_sample
def test_a_desk(sample, tmp_path, never_stored):
    unpacked(sample / "tailwatch.sqlite.gz", tmp_path)
    assert_whole(tmp_path, never_stored)


@each_sample
def test_the_page_shows_its_history_before_and_after_the_next_close(sample, tmp_path):
    async def days(desk):
        view = DeskView([SqliteShard(desk.store)], CONFIG, joins=partial(SqliteShard, desk.store), live=False)
        await view.refresh()
        details = [*[await view.detail(name) for name in ("A", "B", "A@B")], await view.book("desk")]
        return [detail.scores["day"].tolist() for detail in details]

    unpacked(sample / "tailwatch.sqlite.gz", tmp_path)
    with closing(Desk(tmp_path, CONFIG, Metrics())) as desk:
        before = asyncio.run(days(desk))
        desk.ingest(NEXT)
        after, records = asyncio.run(days(desk)), desk.store.load()
    assert min(map(len, before)) > 20
    assert after == [[*each, NEXT[-1].date.toordinal()] for each in before]
    assert not [key for key in records if re.search(r"(ledger|returns|days|scores|refits|seen|pairs)\.", key)]
    assert {records[key] for key in ("format:", "joins/format:", "capm/format:")} == {FORMAT}


@each_sample
def test_a_backup(sample, tmp_path, never_stored, cli):
    assert cli("restore", unpacked(sample / "desk.bak.gz", tmp_path), "--data", tmp_path / "new").status == 0
    assert_whole(tmp_path / "new", never_stored)


@each_sample
@pytest.mark.parametrize("name", ["B", "desk"])
def test_a_replays_record(sample, cli, name):
    outcome = cli("explain", name, HISTORY[-2].date, "--data", sample)
    assert outcome.status == 0 and "They agree" in outcome.out


@each_sample
def test_what_sources_remember(sample, tmp_path):
    with closing(ConnectorState(unpacked(sample / "sources.sqlite.gz", tmp_path), "desk")) as memory:
        assert memory.recall("a source") == b"its place"


@each_sample
@pytest.mark.services
@pytest.mark.skipif(not find_program("redis-server"), reason="redis-server is missing: run `make services`")
def test_redis(sample, tmp_path, never_stored):
    async def claim(url):
        async with aclosing(RedisStore(RedisConnection(url), "tailwatch.")) as store:
            return [await RedisPartition(store, topic, 0).claim() for topic in ("prices", "joins")]

    with LocalRedis(tmp_path / "redis") as server, Redis.from_url(server.url) as redis:
        for key, kind, items in msgspec.msgpack.decode(
            unpacked(sample / "redis.msgpack.gz", tmp_path).read_bytes()
        ):
            redis.hset(key, mapping=items) if kind == b"hash" else redis.zadd(key, items)
        first, second = asyncio.run(claim(server.url))
    assert (first.progress.next_offset, first.outbox) == (len(HISTORY), OUTBOX)
    assert var_by_id(Engine(CONFIG, first.records | second.records).step(NEXT)) == never_stored[1]

    sent = Monitor(CONFIG, first.records).step(NEXT)
    events = [event for event in sent if not isinstance(event, Update)]
    for number, records in enumerate(copied_to_partitions(second.records, 3)):
        stage = Portfolio(CONFIG, records, number=number, count=3)
        events += stage.step(event for event in sent if isinstance(event, Update))
    assert var_by_id(events) == never_stored[1]


@pytest.mark.parametrize(
    "change",
    [
        "PRAGMA user_version = 99",
        "UPDATE records SET value = CAST('99' AS BLOB) WHERE key = 'format:'",
        "UPDATE records SET value = CAST('99' AS BLOB) WHERE key = 'joins/format:'",
        "UPDATE records SET value = CAST('99' AS BLOB) WHERE key = 'capm/format:'",
    ],
)
def test_a_newer_desk_is_refused_untouched(change, tmp_path, cli):
    file = unpacked(STORED / "1" / "tailwatch.sqlite.gz", tmp_path)
    with closing(sqlite3.connect(file, isolation_level=None)) as connection:
        connection.execute(change)
    before = file.read_bytes()
    outcome = cli("serve", "--data", tmp_path, "--port", 0)
    assert (outcome.status, "Upgrade" in outcome.err, file.read_bytes() == before) == (1, True, True)


def test_a_newer_memory_of_sources_is_refused_untouched(tmp_path):
    file = unpacked(STORED / "1" / "sources.sqlite.gz", tmp_path)
    with closing(sqlite3.connect(file)) as connection:
        connection.execute("PRAGMA user_version = 99")
    before = file.read_bytes()
    with closing(ConnectorState(file, "desk")) as memory, pytest.raises(TailwatchError, match="Upgrade"):
        memory.remember("a source", b"another place")
    assert file.read_bytes() == before


def test_a_newer_record_of_a_replay_is_refused(tmp_path, cli):
    shutil.copy(STORED / "1" / "events.jsonl.zst", tmp_path)
    lines = pyarrow.input_stream(STORED / "1" / "inputs.jsonl.zst").read()
    with pyarrow.output_stream(tmp_path / "inputs.jsonl.zst") as file:
        file.write(lines.replace(b'"format":1', b'"format":99', 1))
    for command in (
        ("explain", "B", HISTORY[-2].date),
        ("exceptions", "list"),
        ("report", "--out", tmp_path),
    ):
        outcome = cli(*command, "--data", tmp_path)
        assert (outcome.status, "Upgrade" in outcome.err) == (1, True), command
