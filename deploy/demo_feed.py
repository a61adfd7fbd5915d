"""The compose file's demo feed: the bundled prices, moved forward in time so that one arrives each day."""

import argparse
import datetime as dt
import sys
import time

from msgspec.structs import replace

from tailwatch.core.inputs import Price
from tailwatch.core.topics import DEFAULT_PREFIX
from tailwatch.errors import TailwatchError
from tailwatch.streams.connectors import bundled_prices
from tailwatch.streams.kafka import KafkaConnection, KafkaSink

SHIFT = dt.timedelta(weeks=950)
"""Whole weeks keep weekdays as they were. It is fixed, so that a restart sends the same closes again."""
PAUSE_SECONDS = 600


def demo_prices(today: dt.date) -> list[Price]:
    """The closes before `today`, named DEMO-... so that nobody takes them for the real markets'."""
    moved = (replace(each, ticker=f"DEMO-{each.ticker}", date=each.date + SHIFT) for each in bundled_prices())
    return [price for price in moved if price.date < today]


def _feed(kafka: KafkaConnection) -> None:
    sent = 0
    while True:
        if due := demo_prices(dt.datetime.now(dt.UTC).date())[sent:]:
            with KafkaSink(kafka) as sink:
                sink.deliver(due)
            sent += len(due)
            print(f"Sent {len(due):,} closes, up to {due[-1].date}.", flush=True)
        time.sleep(PAUSE_SECONDS)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tailwatch.deploy.demo_feed", description=__doc__)
    parser.add_argument("--broker", required=True, metavar="HOST:PORT")
    parser.add_argument("--prefix", default=DEFAULT_PREFIX)
    flags = parser.parse_args()
    try:
        _feed(KafkaConnection(flags.broker, flags.prefix))
    except TailwatchError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
