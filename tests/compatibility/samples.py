"""A small desk, stored in each format. Released samples are never written again.

After a change of format, add a folder: python -m tests.compatibility.samples NAME
"""

import asyncio
import gzip
import sys
import tempfile
from contextlib import aclosing, closing
from pathlib import Path

import msgspec
from redis import Redis

from tailwatch.audit.replay_source import event_lines, recording
from tailwatch.cli.app import build_app
from tailwatch.core.inputs import Command, Position, Price
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.deploy.local.servers import LocalRedis
from tailwatch.engine import replay_batches
from tailwatch.portfolio.portfolio import is_portfolio_record
from tailwatch.streams.connectors.state import ConnectorState
from tailwatch.streams.embedded import Desk
from tailwatch.streams.metrics import Metrics
from tailwatch.streams.stores.protocol import OutboxMessage, Progress
from tailwatch.streams.stores.redis_connection import RedisConnection
from tailwatch.streams.stores.redis_partition import RedisPartition
from tailwatch.streams.stores.redis_store import RedisStore
from tests.monitor.markets import scaled, simulated
from tests.portfolio.desks import by_date

STORED = Path(__file__).parent / "stored"
CONFIG = MonitorConfig(
    model="auto",
    models=(("B", "gjr-t"),),
    levels=(0.99,),
    window=260,
    capm=(("A", "B"),),
    limits=("desk:var:0.99=1/2",),
)
CLOSES = 275
OUTBOX = [OutboxMessage("rejects", "A", b"{}")]
_A, _B = scaled(simulated(CLOSES + 1, 1, "A"), 0.5, 265), simulated(CLOSES + 1, 2, "B")
HISTORY = [
    Position("desk", "A", 100),
    Position("desk", "B", -50),
    *by_date(_A[:CLOSES], _B[:CLOSES]),
    Command("A", "split", date=_A[265].date, ratio=2),
]
# A correction runs each stage again from its checkpoints, so it reads every stored part.
NEXT = [Price("B", _B[270].date, _B[270].close * 1.001), _A[-1], _B[-1]]
_READERS = {b"hash": lambda redis, key: redis.hgetall(key), b"zset": lambda r, k: dict(r.zscan_iter(k))}


def unpacked(sample, folder):
    (folder / sample.stem).write_bytes(gzip.decompress(sample.read_bytes()))
    return folder / sample.stem


async def _fill_redis(url, records):
    async with aclosing(RedisStore(RedisConnection(url), "tailwatch.")) as store:
        for topic in ("prices", "joins"):
            partition = RedisPartition(store, topic, 0)
            await partition.claim()
            own = {
                key: data for key, data in records.items() if is_portfolio_record(key) == (topic == "joins")
            }
            await partition.commit(Progress(len(HISTORY)), own, OUTBOX)


def write_replay(target):
    """Its model has nothing to fit, so its figures recur on any processor."""
    config = MonitorConfig(model="zero-ewma-normal", levels=(0.99,))
    with recording(target, config, HISTORY) as add:
        for _, events in replay_batches(HISTORY, config):
            add(event_lines(events))


def write(target):
    target.mkdir(parents=True)
    write_replay(target)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        (folder := scratch / "desk").mkdir()
        with closing(Desk(folder, CONFIG, Metrics())) as desk:
            desk.ingest(HISTORY)
            records = desk.store.load()
        with closing(ConnectorState(scratch / "sources.sqlite", "desk")) as memory:
            memory.remember("a source", b"its place")
        build_app()(["backup", str(scratch / "desk.bak"), "--data", str(folder)], standalone_mode=False)
        with LocalRedis(scratch / "redis") as server, Redis.from_url(server.url) as redis:
            asyncio.run(_fill_redis(server.url, records))
            keys = [
                (key, redis.type(key), _READERS[redis.type(key)](redis, key)) for key in redis.scan_iter()
            ]
        (scratch / "redis.msgpack").write_bytes(msgspec.msgpack.encode(keys))
        (folder / "tailwatch.sqlite").rename(scratch / "tailwatch.sqlite")
        for file in ("tailwatch.sqlite", "sources.sqlite", "desk.bak", "redis.msgpack"):
            (target / f"{file}.gz").write_bytes(gzip.compress((scratch / file).read_bytes(), mtime=0))


if __name__ == "__main__":
    write(STORED / sys.argv[1])
