import dataclasses
import signal
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Annotated

import typer

from tailwatch.cli.console import progress, warn
from tailwatch.cli.flags.common import DEFAULT_DATA, flag, setting
from tailwatch.cli.flags.connections import Partitions, with_kafka_options
from tailwatch.cli.flags.files import ActualPnlPath, PositionsFile, load_actual_pnl, load_positions
from tailwatch.cli.flags.monitor import Calendars
from tailwatch.cli.flags.series import AbsolutePatterns, Curves, reading_series
from tailwatch.cli.flags.sources import SOURCES_HELP, with_source_options
from tailwatch.core.events import Reject
from tailwatch.core.inputs import ActualPnl, Position, Price, as_initial
from tailwatch.core.quotes import Quote
from tailwatch.core.settings import parse_list
from tailwatch.core.topics import PRICES, QUOTES
from tailwatch.errors import InputError, TailwatchError
from tailwatch.streams.connectors import SourceOptions
from tailwatch.streams.kafka import DEFAULT_PARTITIONS, KafkaConnection


@with_source_options
@with_kafka_options
def command(
    kafka: KafkaConnection,
    source_options: SourceOptions,
    sources: Annotated[list[str] | None, typer.Argument(metavar="SOURCE...", help=SOURCES_HELP)] = None,
    positions: PositionsFile = None,
    actual_pnl: ActualPnlPath = None,
    once: Annotated[bool, flag("--once", "Take what folders and pollers have now, and end.")] = False,
    data: Annotated[Path, setting("--data", "Where to note what has been sent.", "DIR")] = DEFAULT_DATA,
    calendar: Calendars = None,
    absolute: AbsolutePatterns = None,
    curve: Curves = None,
    partitions: Partitions = DEFAULT_PARTITIONS,
) -> None:
    """Send prices and quotes to Kafka. It succeeds only once the broker has acknowledged them all."""
    from tailwatch.streams.connectors import ConnectorRunner, ConnectorState, open_sources
    from tailwatch.streams.kafka import KafkaSink, quote_messages, wait_for_workers

    reading = reading_series(source_options.reading, absolute, curve)
    source_options = dataclasses.replace(
        source_options, reading=reading, once=once, calendars=_checked(parse_list("calendar", calendar))
    )
    topics = [PRICES] * bool(sources or positions or actual_pnl or curve)
    if not (topics or source_options.quote_files):
        raise InputError("Name a source of prices, or pass --quotes, --positions, --actual-pnl or --curve.")
    topics += [QUOTES] * bool(source_options.quote_files or source_options.quotes_every)
    held = load_positions(positions, source_options.reading)
    actual = load_actual_pnl(actual_pnl, source_options.reading)
    files, others = open_sources(sources or (), source_options)
    sent = Counter[type]()
    with (
        KafkaSink(kafka, partitions, topics) as sink,
        closing(ConnectorState(data / "feed.sqlite", sink.identity, sink.identity_before_ids)) as memory,
        _stop_on_signals() as stop,
        progress("Feeding", None if others else len(files)) as advance,
    ):

        def send(prices: Sequence[Price | Position | ActualPnl | Reject]) -> None:
            sink.deliver(prices)
            sent.update(map(type, prices))
            advance(len(prices))

        def send_quotes(quotes: Sequence[Quote]) -> None:
            if not sent[Quote]:  # or they could overtake the closes that they are measured from
                wait_for_workers(kafka, stop)
            sink.send(quote_messages(quotes))
            sent[Quote] += len(quotes)
            advance(len(quotes))

        if held:
            sink.deliver(as_initial(held))
            print(f"Sent {len(held):,} positions to {kafka.prefix}{PRICES}.")
        if actual:
            sink.deliver(actual)
            sent[ActualPnl] += len(actual)
        runner = ConnectorRunner(
            send, memory, warn, stop, once=once, send_quotes=send_quotes if QUOTES in topics else None
        )
        if others and not once:
            warn(f"Feeding {kafka.prefix}{PRICES}. Ctrl-C stops.")
        # Files go first. Without --once, folders and pollers run until stopped, so that is no failure.
        finished = runner.run([files]) and (runner.run(others) or not once)
    if not finished:
        raise TailwatchError(f"Stopped after {runner.sent:,} prices. Run it again: repeats do no harm.")
    if sent[Position]:
        print(f"Sent {sent[Position]:,} positions to {kafka.prefix}{PRICES}.")
    if sent[ActualPnl]:
        print(f"Sent {sent[ActualPnl]:,} days' actual profit and loss to {kafka.prefix}{PRICES}.")
    for kind, topic in ((Price, PRICES), (Quote, QUOTES)):
        if topic in topics:
            print(f"Sent {sent[kind]:,} {topic} to {kafka.prefix}{topic}.")


def _checked(calendars: tuple[tuple[str, str], ...]) -> tuple[tuple[str, str], ...]:
    if not calendars:
        return ()
    from tailwatch.core.calendars import checked_name

    return tuple((pattern, checked_name(name)) for pattern, name in calendars)


@contextmanager
def _stop_on_signals() -> Iterator[threading.Event]:
    stop = threading.Event()
    before = {n: signal.signal(n, lambda *_: stop.set()) for n in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
