from pathlib import Path
from typing import Annotated

import typer

from tailwatch.cli.connections import Partitions, with_kafka_options
from tailwatch.cli.console import progress
from tailwatch.cli.reading import load_prices, with_read_options
from tailwatch.streams.connectors.files import ReadOptions
from tailwatch.streams.connectors.kafka_connection import DEFAULT_PARTITIONS, KafkaConnection
from tailwatch.streams.topics import PRICES

PRICES_PER_DELIVERY = 5000


@with_read_options
@with_kafka_options
def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Price files.")],
    kafka: KafkaConnection,
    reading: ReadOptions,
    partitions: Partitions = DEFAULT_PARTITIONS,
) -> None:
    """Send prices to Kafka. It succeeds only once the broker has acknowledged them all."""
    from tailwatch.streams.connectors.kafka_sink import KafkaSink

    prices = load_prices(files, reading)
    with KafkaSink(kafka, partitions) as sink, progress("Feeding", len(prices)) as advance:
        for start in range(0, len(prices), PRICES_PER_DELIVERY):
            batch = prices[start : start + PRICES_PER_DELIVERY]
            sink.deliver(batch)
            advance(len(batch))
    print(f"Sent {len(prices):,} prices to {kafka.prefix}{PRICES}.")
