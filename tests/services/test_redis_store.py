import asyncio
import copy

import msgspec
import pytest
from redis import Redis
from redis.crc import key_slot

from tailwatch.errors import TailwatchError
from tailwatch.streams.kafka import OutboxMessage, TopicLayout, pack_messages
from tailwatch.streams.stores import RedisShard, read_initial_state, record_settings, redis_partition
from tailwatch.streams.stores.protocol import (
    FencedError,
    Progress,
    StoredPartition,
    UnavailableError,
)
from tailwatch.streams.stores.redis_connection import RedisConnection
from tailwatch.streams.stores.redis_copier import RedisCopier
from tailwatch.streams.stores.redis_group import RedisGroup
from tailwatch.streams.stores.redis_partition import RedisPartition
from tailwatch.streams.stores.redis_store import RedisStore
from tests.services.waiting import eventually

OUTBOX = [OutboxMessage("forecasts", "A", b"{}"), OutboxMessage("prices", "B", b"\xff", b"log/1 7")]
TOPIC = TopicLayout("prices", "first", 4)


@pytest.fixture
def run():
    with asyncio.Runner() as runner:
        yield runner.run


@pytest.fixture
def store(run, redis_server, prefix):
    store = RedisStore(RedisConnection(redis_server.url), prefix)
    yield store
    run(store.aclose())


@pytest.fixture
def client(redis_server):
    with Redis.from_url(redis_server.url) as client:
        yield client


@pytest.fixture
def partition_store(run, store):
    partition_store = RedisPartition(store, "prices", 0)
    assert run(partition_store.claim()) == StoredPartition(Progress(), {}, [])
    return partition_store


@pytest.fixture
def take_over(run, store):
    return lambda: run(RedisPartition(store, "prices", 0).claim())


def test_a_new_owner_reads_the_last_commit_however_large(run, partition_store, take_over):
    records = {f"日経 {{{n}}}\n": bytes([n % 256]) for n in range(20_001)}
    deleted = list(records)[:9000]
    run(partition_store.commit(Progress(5), records, []))
    run(partition_store.commit(Progress(9, {"log/1": 3}), {**dict.fromkeys(deleted), "empty": b""}, OUTBOX))

    kept = {**dict(list(records.items())[9000:]), "empty": b""}
    assert take_over() == StoredPartition(Progress(9, {"log/1": 3}), kept, OUTBOX)


def test_an_outbox_in_parts_is_whole_or_absent(
    run, store, partition_store, client, prefix, take_over, monkeypatch
):
    monkeypatch.setattr(redis_partition, "PART_BYTES", 7)
    head, unaware = prefix + "{prices:0}:head", copy.copy(partition_store)
    for owner in (partition_store, unaware):
        run(owner.commit(Progress(1), {}, OUTBOX))
    assert run(RedisCopier(store).read("prices", 0)).outbox == OUTBOX
    run(partition_store.clear_outbox())
    assert not [field for field in client.hkeys(head) if field.startswith(b"outbox")]

    fields = []
    for _ in range(2):  # a commit leaves no part of the outbox that it replaces
        run(partition_store.commit(Progress(2), {}, OUTBOX))
        fields.append(client.hlen(head))
    assert fields[0] == fields[1]

    heir = RedisPartition(store, "prices", 0)
    assert run(heir.claim()).outbox == OUTBOX
    run(heir.clear_outbox())
    monkeypatch.setattr(redis_partition, "_PUT_PART", "return")  # as if a restart of Redis had lost them
    with pytest.raises(FencedError):
        run(heir.commit(Progress(3), {}, OUTBOX))
    assert take_over() == StoredPartition(Progress(2), {}, [])


def test_an_outbox_of_batches_is_read_as_its_messages(run, partition_store, take_over):
    messages = [*OUTBOX, *(OutboxMessage("rejects", None, b"%d" % n * 9000) for n in range(100))]
    batches = pack_messages(dict.fromkeys(("forecasts", "prices", "rejects"), TOPIC), messages)
    run(partition_store.commit(Progress(1), {}, batches))
    assert take_over().outbox == messages
    assert sum(len(batch.data) for batch in batches) < 50_000


def test_a_shard_reads_by_start_and_by_subject(run, store, partition_store):
    wanted = ["held/lots:f[*\nA", "member/head:日経:1", "member/mark.7:日経:1", 'book/join:"a/b"']
    others = ["held/lots:f[*x\nA", "member/head:日経", "book/join:日経:1", "daily:日経:1", "joins/taken:"]
    run(partition_store.commit(Progress(1), dict.fromkeys(wanted + others, b"\0"), []))
    subjects = {"member/": {"日経:1"}, "book/": {'"a/b"'}}
    assert run(RedisShard(store, 0).read_all(("held/lots:f[*\n",), subjects)) == dict.fromkeys(wanted, b"\0")


def test_every_reader_names_a_damaged_record(run, store, partition_store, client, prefix, take_over):
    run(partition_store.commit(Progress(1), {"daily:A": b"1", "daily:B": b"2"}, OUTBOX))
    records, shard = prefix + "{prices:0}:records", RedisShard(store, 0)
    client.hset(records, "daily:A", client.hget(records, "daily:B"))
    run(record_settings(store, 1, b"{}"))
    assert run(shard.read(["daily:B", "daily:C"])) == [b"2", None]
    for reading in (
        RedisPartition(store, "prices", 0).claim(),
        shard.read(["daily:A"]),
        shard.read_all(("daily:",)),
        RedisCopier(store).read("prices", 0),
        read_initial_state(store, 0),
    ):
        with pytest.raises(TailwatchError, match=r"state is damaged .*'daily:A'.* Restore it"):
            run(reading)


@pytest.mark.parametrize("field", ["outbox", "progress"])
def test_a_damaged_outbox_or_offset_is_refused(run, partition_store, client, prefix, take_over, field):
    run(partition_store.commit(Progress(1), {}, OUTBOX))
    head = prefix + "{prices:0}:head"
    client.hset(head, field, client.hget(head, field).replace(b"1", b"2"))
    with pytest.raises(TailwatchError, match=f"damaged .*{field}"):
        take_over()


def test_the_earlier_format_is_taken_over_and_renumbered(run, store, client, prefix, take_over):
    head, layout = prefix + "{prices:0}:head", prefix + "{group}:layout"
    client.hset(layout, "format", 1)
    client.hset(head, mapping={"format": 1, "outbox": msgspec.msgpack.encode(OUTBOX)})
    client.hset(prefix + "{prices:0}:records", "A", b"old")
    run(RedisGroup(store, [TOPIC], {}).join())
    heir = RedisPartition(store, "prices", 0)
    assert run(heir.claim()).outbox == OUTBOX
    run(heir.commit(Progress(1), {"B": b"new"}, []))
    assert take_over().records == {"A": b"old", "B": b"new"}
    assert client.hget(head, "format") == client.hget(layout, "format") == b"2"


def test_a_new_owner_fences_out_the_old_one(run, partition_store, take_over):
    run(partition_store.commit(Progress(1), {"A": b"1"}, OUTBOX))
    before = take_over()
    for call in (partition_store.commit(Progress(2), {"A": b"2"}, []), partition_store.check()):
        with pytest.raises(FencedError):
            run(call)
    run(partition_store.clear_outbox())
    assert take_over() == before


def test_a_published_outbox_is_not_handed_on(run, partition_store, take_over):
    run(partition_store.commit(Progress(1), {}, OUTBOX))
    run(partition_store.clear_outbox())
    assert take_over().outbox == []


def test_a_commit_whose_reply_was_lost_can_be_repeated(run, partition_store, take_over):
    unaware = copy.copy(partition_store)
    run(partition_store.commit(Progress(1), {"A": b"1"}, OUTBOX))
    run(unaware.commit(Progress(1), {"A": b"1"}, OUTBOX))
    run(unaware.commit(Progress(2), {"B": b"2"}, []))
    assert take_over() == StoredPartition(Progress(2), {"A": b"1", "B": b"2"}, [])


def test_a_store_restored_from_an_older_copy_fences_its_owner(run, partition_store, client, prefix):
    head = prefix + "{prices:0}:head"
    older = client.dump(head)
    run(partition_store.commit(Progress(1), {"A": b"1"}, []))
    client.restore(head, 0, older, replace=True)
    with pytest.raises(FencedError):
        run(partition_store.commit(Progress(2), {"A": b"2"}, []))


def test_out_of_memory_a_commit_writes_all_or_nothing(run, partition_store, client, take_over):
    large = {f"T{n}": bytes(1000) for n in range(8000)}
    try:
        client.config_set("maxmemory", client.info()["used_memory"] + 14_000_000)
        run(partition_store.commit(Progress(1), large, []))  # passes the limit half way through
        client.config_set("maxmemory", 1)
        with pytest.raises(UnavailableError, match="out of memory"):
            run(partition_store.commit(Progress(2), {"T0": None, "new": b"1"}, OUTBOX))
    finally:
        client.config_set("maxmemory", 0)
    assert take_over() == StoredPartition(Progress(1), large, [])


def test_a_partitions_keys_share_a_cluster_slot(run, partition_store, client, prefix):
    run(partition_store.commit(Progress(1), {"daily:A": b"1"}, []))
    keys = client.keys(prefix + "*")
    assert (len(keys), len(set(map(key_slot, keys)))) == (3, 1)


def test_a_newer_format_is_refused_untouched(run, store, client, prefix, take_over):
    keys = [prefix + "{prices:0}:head", prefix + "{group}:layout"]
    for key in keys:
        client.hset(key, "format", 3)
    for attempt in (take_over, lambda: run(RedisGroup(store, [TOPIC], {}).join())):
        with pytest.raises(TailwatchError, match=r"has format 3.*Upgrade tailwatch"):
            attempt()
    assert [client.hgetall(key) for key in client.keys(prefix + "*")] == [{b"format": b"3"}] * 2


def test_settings_can_change_only_once_every_worker_has_left(run, store):
    old = [RedisGroup(store, [TOPIC], {"window": 1000, "model": "gjr-t"}) for _ in range(2)]
    new = RedisGroup(store, [TOPIC], {"window": 500, "model": "gjr-t"})
    for member in old:
        run(member.join())
    for member in old:
        with pytest.raises(TailwatchError, match=r"\(window is 1000 there and 500 here\)"):
            run(new.join())
        run(member.leave())
    run(new.join())


def test_a_dead_workers_lease_runs_out_and_it_cannot_come_back_with_old_settings(run, store):
    frozen = RedisGroup(store, [TOPIC], {"window": 1000}, lease_seconds=1)
    run(frozen.join())

    def joins(member):
        try:
            run(member.join())
        except TailwatchError:
            return False
        return True

    eventually(lambda: joins(RedisGroup(store, [TOPIC], {"window": 500}, lease_seconds=600)))
    assert not joins(frozen)


@pytest.mark.parametrize(
    ("topic", "message"),
    [
        (TOPIC._replace(partitions=6), "has 6 partitions, but .* built on 4"),
        (TOPIC._replace(id="2"), "earlier topic"),
    ],
)
def test_another_topic_than_the_stored_one_is_refused(run, store, topic, message):
    run(RedisGroup(store, [TOPIC], {}).join())
    with pytest.raises(TailwatchError, match=message):
        run(RedisGroup(store, [topic], {}).join())
