"""Packs messages into Kafka's record batches, compressed, and sends those through aiokafka.

The codec is gzip, the only one that every client reads with no further library. aiokafka would compress on
the event loop at level 9, and keep the result to itself. A batch that is packed here is compressed once, for
both the outbox in Redis and Kafka. The layout is at https://kafka.apache.org/documentation/#recordbatch.
"""

import asyncio
import struct
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from aiokafka import AIOKafkaProducer
from aiokafka.producer.message_accumulator import BatchBuilder
from aiokafka.record.default_records import DefaultRecordBatch, DefaultRecordBatchBuilder
from aiokafka.record.util import calc_crc32c

from tailwatch.core.topics import JOINS
from tailwatch.streams.kafka.records import ORIGIN_HEADER, OutboxMessage, RecordBatch
from tailwatch.streams.kafka.topics import TopicLayout, home_partition

try:
    from isal.isal_zlib import compress  # five times as fast as zlib
except ImportError:  # it is built only for x86-64 and ARM64
    from zlib import compress  # type: ignore[assignment,unused-ignore]

BATCH_BYTES = 512 << 10
"""Before compression, so that a broker that stores batches uncompressed takes them too."""

_LEVEL, _GZIP_WINDOW = 1, 31
_GZIP_CODEC = 1
_FEWEST_BYTES_TO_COMPRESS = 600  # below it, the broker and every reader would pay more than is saved
# Where the fields of a batch's header start. The length and the CRC each cover what follows them.
_LENGTH, _CRC, _ATTRIBUTES, _PRODUCER, _RECORDS = 8, 17, 21, 43, 61


def pack_messages(topics: Mapping[str, TopicLayout], messages: Iterable[OutboxMessage]) -> list[RecordBatch]:
    """Each message goes to the partition of its key, and a partition's batches keep the messages' order.

    Those of the joins topic are packed as for one partition, and `send_batches` sends them to all.
    """
    partitions = {topic: layout.partitions for topic, layout in topics.items()} | {JOINS: 1}
    places: dict[tuple[str, int], list[OutboxMessage]] = defaultdict(list)
    for message in messages:
        topic = message.topic
        places[topic, home_partition((message.key or "").encode(), partitions[topic])].append(message)
    return [
        RecordBatch(*place, count, _compressed(batch))
        for place, its_messages in places.items()
        for count, batch in _plain_batches(its_messages)
    ]


def unpack_batch(batch: RecordBatch) -> list[OutboxMessage]:
    return [
        OutboxMessage(
            batch.topic,
            None if record.key is None else record.key.decode(),
            record.value,
            dict(record.headers).get(ORIGIN_HEADER),
        )
        for record in DefaultRecordBatch(batch.data)
    ]


async def send_batches(
    producer: AIOKafkaProducer,
    topics: Mapping[str, TopicLayout],
    batches: Iterable[RecordBatch],
    seconds_each: float,
) -> None:
    """Sends a partition its next batch only when the last is acknowledged, so a failure leaves no gap."""

    async def send(name: str, partition: int, in_order: list[RecordBatch]) -> None:
        for batch in in_order:
            async with asyncio.timeout(seconds_each):
                acknowledgement = await producer.send_batch(_Packed(batch), name, partition=partition)
                await acknowledgement

    places: dict[tuple[str, int], list[RecordBatch]] = defaultdict(list)
    for batch in batches:
        layout = topics[batch.topic]
        for partition in range(layout.partitions) if batch.topic == JOINS else [batch.partition]:
            places[layout.name, partition].append(batch)
    sending = (send(*place, in_order) for place, in_order in places.items())
    for failure in filter(None, await asyncio.gather(*sending, return_exceptions=True)):
        raise failure


def _plain_batches(messages: Sequence[OutboxMessage]) -> Iterator[tuple[int, bytearray]]:
    """Each batch, after its number of records. A batch takes its first record whatever the size."""
    now, first = int(time.time() * 1000), 0
    while first < len(messages):
        builder = DefaultRecordBatchBuilder(
            2, 0, 0, producer_id=-1, producer_epoch=-1, base_sequence=0, batch_size=BATCH_BYTES
        )
        count = 0
        for message in messages[first:]:
            key = None if message.key is None else message.key.encode()
            headers = [(ORIGIN_HEADER, message.origin)] if message.origin else []
            if builder.append(count, now, key, message.value, headers) is None:
                break
            count += 1
        first += count
        yield count, builder.build()


def _compressed(batch: bytearray) -> bytes:
    if len(batch) < _FEWEST_BYTES_TO_COMPRESS:
        return bytes(batch)
    records = compress(memoryview(batch)[_RECORDS:], _LEVEL, _GZIP_WINDOW)
    if _RECORDS + len(records) >= len(batch):
        return bytes(batch)
    batch = batch[:_RECORDS] + records
    struct.pack_into(">i", batch, _LENGTH, len(batch) - _LENGTH - 4)
    struct.pack_into(">h", batch, _ATTRIBUTES, _GZIP_CODEC)
    return _with_new_crc(batch)


def _with_new_crc(batch: bytearray) -> bytes:
    struct.pack_into(">I", batch, _CRC, calc_crc32c(batch[_ATTRIBUTES:]))
    return bytes(batch)


class _Packed(BatchBuilder):  # type: ignore[misc]
    """A builder that has built its batch already. It sets private fields of aiokafka, which is pinned."""

    def __init__(self, batch: RecordBatch) -> None:
        self._buffer, self._relative_offset, self._closed = batch.data, batch.count, True

    def _set_producer_state(self, producer_id: int, producer_epoch: int, base_sequence: int) -> None:
        """An idempotent producer numbers each batch, so that the broker can drop one that it has."""
        batch = bytearray(self._buffer)
        struct.pack_into(">qhi", batch, _PRODUCER, producer_id, producer_epoch, base_sequence)
        self._buffer = _with_new_crc(batch)
