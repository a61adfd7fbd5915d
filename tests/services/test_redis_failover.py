"""The store through failovers of real servers, behind one address. `tests/faults` does so to workers."""

import asyncio
from contextlib import closing
from types import SimpleNamespace

import pytest

from tailwatch.deploy.local.servers import LocalRedis
from tailwatch.errors import TailwatchError
from tailwatch.streams.stores import (
    FencedError,
    Progress,
    RedisConnection,
    RedisCopier,
    RedisPartition,
    RedisStore,
    StoredPartition,
    UnavailableError,
    record_settings,
    redis_store,
)
from tests.faults.relay import Relay
from tests.services.replicas import ask, start_replica, wait_until_copied

RECORDS = {f"daily:{number}": b"1" for number in range(3000)}


@pytest.fixture
def pair(start):
    """A store that reaches `old` through `relay`. `new` is its replica."""
    old = start(LocalRedis)
    new = start_replica(start, old)
    with asyncio.Runner() as runner, closing(Relay(old.port)) as relay:
        store = RedisStore(RedisConnection(f"redis://{relay.address}"), "")
        yield SimpleNamespace(run=runner.run, store=store, relay=relay, old=old, new=new)
        runner.run(store.aclose())


def promote(pair):
    ask(pair.new, "REPLICAOF", "NO", "ONE")
    pair.relay.server_port = pair.new.port


def move_connections(pair, server):
    """As when the client finds its connections closed, and makes new ones with no error."""
    pair.relay.server_port = server.port
    pair.store.client.connection_pool.reconnect()


async def plain_write(store):
    with store.explaining():
        await store.client.hset("key", "field", 1)


WRITES = {
    "command": plain_write,
    "script": lambda store: RedisPartition(store, "prices", 0).claim(),
    "transaction": lambda store: record_settings(store, 1, b"{}"),
}


@pytest.mark.parametrize("write", WRITES.values(), ids=WRITES)
@pytest.mark.parametrize("serves_stale_data", ["yes", "no"])
def test_one_refusal_moves_every_connection_off_a_demoted_primary(pair, nowhere, write, serves_stale_data):
    async def several(call):
        await asyncio.gather(*(call() for _ in range(5)))

    pair.run(several(pair.store.client.ping))
    promote(pair)
    ask(pair.old, "CONFIG SET", "replica-serve-stale-data", serves_stale_data)
    ask(pair.old, "REPLICAOF", *nowhere.split(":"))
    with pytest.raises(UnavailableError, match="is a replica"):
        pair.run(write(pair.store))
    pair.run(write(pair.store))
    pair.run(several(lambda: plain_write(pair.store)))


@pytest.mark.parametrize("write", WRITES.values(), ids=WRITES)
def test_a_full_redis_is_named_however_it_is_written_to(pair, write):
    ask(pair.old, "CONFIG SET", "maxmemory", 1)
    with pytest.raises(UnavailableError, match="out of memory"):
        pair.run(write(pair.store))


def test_an_owner_whose_commit_was_lost_is_fenced_out(pair):
    owner = RedisPartition(pair.store, "prices", 0)
    pair.run(owner.claim())
    pair.run(owner.commit(Progress(1), {"A": b"1"}, []))
    wait_until_copied(pair.old, pair.new)
    ask(pair.new, "REPLICAOF", "NO", "ONE")
    pair.run(owner.commit(Progress(2), {"B": b"2"}, []))
    move_connections(pair, pair.new)
    with pytest.raises(FencedError):
        pair.run(owner.commit(Progress(3), {"C": b"3"}, []))
    assert pair.run(owner.claim()) == StoredPartition(Progress(1), {"A": b"1"}, [])


def during_a_load(pair, monkeypatch, steps):
    """Claims a partition of many slices. `steps` gives what happens after a slice, by its number."""
    decode, slices = redis_store.decode_records, iter(range(1, 1000))

    def decode_and_go_on(fields):
        steps.get(next(slices), lambda: None)()
        return decode(fields)

    monkeypatch.setattr(redis_store, "decode_records", decode_and_go_on)
    return pair.run(RedisPartition(pair.store, "prices", 0).claim())


def test_a_scan_that_goes_on_at_another_server_gives_no_partial_state(pair, monkeypatch):
    pair.run(RedisCopier(pair.store).write("prices", 0, StoredPartition(Progress(1), RECORDS, [])))

    def fail_over():
        wait_until_copied(pair.old, pair.new)
        promote(pair)
        move_connections(pair, pair.new)

    with pytest.raises(UnavailableError, match="failed over while"):
        during_a_load(pair, monkeypatch, {3: fail_over})
    assert during_a_load(pair, monkeypatch, {}).records == RECORDS


def test_a_load_takes_no_record_from_a_server_that_lacks_its_claim(pair, monkeypatch):
    owner = RedisPartition(pair.store, "prices", 0)
    pair.run(owner.claim())
    pair.run(owner.commit(Progress(1), RECORDS, []))
    wait_until_copied(pair.old, pair.new)
    ask(pair.new, "REPLICAOF", "NO", "ONE")
    pair.run(owner.commit(Progress(2), dict.fromkeys(RECORDS, b"2"), []))
    steps = {1: lambda: move_connections(pair, pair.new), 2: lambda: move_connections(pair, pair.old)}
    with pytest.raises(FencedError):
        during_a_load(pair, monkeypatch, steps)


def test_a_restore_that_lost_a_partition_does_not_finish(pair):
    copier, state = RedisCopier(pair.store), StoredPartition(Progress(1), {"A": b"1"}, [])
    pair.run(copier.begin_restore())
    wait_until_copied(pair.old, pair.new)
    ask(pair.new, "REPLICAOF", "NO", "ONE")
    pair.run(copier.write("prices", 0, state))
    move_connections(pair, pair.new)
    pair.run(copier.write("prices", 1, state))
    with pytest.raises(TailwatchError, match="Run the restore again"):
        pair.run(copier.end_restore([]))
    assert ask(pair.new, "HGET", "{group}:layout", "restore") == "unfinished"
