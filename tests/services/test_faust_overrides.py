"""The private parts of Faust and aiokafka that the chunked hand-over relies on, against a real broker."""

import asyncio
from contextlib import asynccontextmanager, closing
from types import SimpleNamespace

import pytest
from kafka import KafkaAdminClient, KafkaProducer, TopicPartition

from tailwatch.streams.agents import faust_overrides
from tailwatch.streams.agents.faust_app import FaustApp
from tailwatch.streams.agents.faust_overrides import CHUNK_RECORDS
from tailwatch.streams.agents.kafka_log import KafkaLog
from tailwatch.streams.kafka.topics import ensure_topics
from tailwatch.streams.stores.fingerprint import PublishedOffset


@pytest.fixture
def topic(kafka):
    return ensure_topics(kafka, partitions=1)["prices"]


def produce(kafka, topic, count):
    with closing(kafka.open(KafkaProducer, linger_ms=50)) as producer:
        for number in range(count):
            producer.send(topic.name, str(number).encode())
        producer.flush()


@asynccontextmanager
async def reading(kafka, topic, folder):
    """Gives the log, and a function that gathers the agent's chunks up to an offset."""
    app = FaustApp(kafka, folder, asyncio.Future())
    log = KafkaLog(app.consumer, topic, kafka)
    chunks, assigned = asyncio.Queue(), asyncio.Event()
    app.add_agent(
        SimpleNamespace(
            log=log,
            handle=lambda _, chunk: chunks.put_nowait(chunk),
            assign=lambda _: assigned.set(),
            revoke=lambda _: asyncio.sleep(0),
        )
    )

    async def read(start, end):
        log.read_from(0, start)
        found, reached = [], start
        while reached < end:
            if (chunk := await chunks.get()).start == reached:
                found.append(chunk)
                reached = chunk.end
        return found

    running = asyncio.create_task(app.run())
    try:
        async with asyncio.timeout(120):
            await assigned.wait()
            yield log, read
    finally:
        running.cancel()
        await app.stop()


def values(chunks):
    return [record.value for chunk in chunks for record in chunk.records]


def test_records_come_in_chunks_from_any_offset_asked_for(kafka, topic, tmp_path):
    produce(kafka, topic, 2500)
    everything = [str(number).encode() for number in range(2500)]

    async def scenario():
        async with reading(kafka, topic, tmp_path) as (log, read):
            chunks = await read(0, 2500)
            assert values(chunks) == everything
            assert max(len(chunk.records) for chunk in chunks) == CHUNK_RECORDS
            assert await log.offsets(0) == (0, 2500, None, None)

            log.set_published(0, PublishedOffset("a.b", 0))
            log.acknowledge(0, 2500)
            await log.commit()
            assert await log.offsets(0) == (0, 2500, 2500, ("a.b", 2500))
            assert values(await read(7, 2500)) == everything[7:]

            with closing(kafka.open(KafkaAdminClient)) as admin:
                admin.delete_records({TopicPartition(topic.name, 0): 100})
            log.read_from(0, 50)
            while log.is_reading(0):
                await asyncio.sleep(0.05)
            assert values(await read(100, 2500)) == everything[100:]

    asyncio.run(scenario())


def test_a_partition_is_read_only_so_far_past_what_is_acknowledged(kafka, topic, tmp_path, monkeypatch):
    monkeypatch.setattr(faust_overrides, "CHUNK_RECORDS", 10)
    monkeypatch.setattr(faust_overrides, "READ_AHEAD", 20)
    produce(kafka, topic, 100)

    async def scenario():
        async with reading(kafka, topic, tmp_path) as (_, read):
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(read(0, 40), 1)
            assert len(values(await read(80, 100))) == 20

    asyncio.run(scenario())


def test_chunks_span_the_markers_and_aborted_records_of_transactions(kafka, topic, tmp_path):
    with closing(kafka.open(KafkaProducer, transactional_id=kafka.prefix)) as producer:
        producer.init_transactions()
        for value, commit in [
            (b"kept", True),
            (b"aborted", False),
            (b"also kept", True),
            (b"aborted", False),
        ]:
            producer.begin_transaction()
            producer.send(topic.name, value).get()
            (producer.commit_transaction if commit else producer.abort_transaction)()

    async def scenario():
        async with reading(kafka, topic, tmp_path) as (_, read):
            assert values(await read(0, 8)) == [b"kept", b"also kept"]
            assert values(await read(6, 8)) == []

    asyncio.run(scenario())


def test_compressed_batches_are_read(kafka, topic, tmp_path, kcat):
    codecs = ("gzip", "snappy", "lz4", "zstd")
    for codec in codecs:
        kcat("prices", "-P", "-z", codec, input=f"{codec * 100}\n".encode() * 5)

    async def scenario():
        async with reading(kafka, topic, tmp_path) as (_, read):
            return values(await read(0, 20))

    assert asyncio.run(scenario()) == [(codec * 100).encode() for codec in codecs for _ in range(5)]
