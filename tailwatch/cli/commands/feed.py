import dataclasses
import signal
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tailwatch.cli.console import progress, warn
from tailwatch.cli.flags.common import DEFAULT_DATA, flag, setting
from tailwatch.cli.flags.connections import Partitions, with_kafka_options
from tailwatch.cli.flags.files import ActualPnlPath, PositionsFile, load_actual_pnl, load_positions
from tailwatch.cli.flags.monitor import Calendars
from tailwatch.cli.flags.series import AbsolutePatterns, Curves, reading_series
from tailwatch.cli.flags.sources import SOURCES_HELP, with_source_options
from tailwatch.core.events import Reject
from tailwatch.core.inputs import ActualPnl, Message, Position, Price, as_initial
from tailwatch.core.quotes import Quote
from tailwatch.core.settings import parse_list
from tailwatch.core.topics import PRICES, QUOTES
from tailwatch.errors import InputError, TailwatchError
from tailwatch.streams.connectors import SourceOptions
from tailwatch.streams.kafka import DEFAULT_PARTITIONS, KafkaConnection

if TYPE_CHECKING:
    from tailwatch.streams.kafka import FeedRejects

_WARN_SECONDS = 1.0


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
    wait: Annotated[
        float | None,
        flag("--wait", "Wait so long for the workers, and fail if they reject any.", "SECONDS", min=0),
    ] = None,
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
    sent, is_endless = Counter[type](), bool(others and not once)
    if wait is not None and (is_endless or PRICES not in topics):
        raise InputError("--wait needs prices or positions that come to an end. Name files, or pass --once.")
    with (
        KafkaSink(kafka, partitions, topics) as sink,
        closing(ConnectorState(data / "feed.sqlite", sink.identity, sink.identity_before_ids)) as memory,
        _watching_rejects(kafka, wait, is_endless) as rejects,
        _stop_on_signals() as stop,
        progress("Feeding", None if others else len(files)) as advance,
    ):

        def deliver(inputs: Sequence[Message]) -> None:
            if rejects:
                rejects.expect(inputs)
            sink.deliver(inputs)

        def send(prices: Sequence[Price | Position | ActualPnl | Reject]) -> None:
            deliver(prices)
            sent.update(map(type, prices))
            advance(len(prices))

        def send_quotes(quotes: Sequence[Quote]) -> None:
            if not sent[Quote]:  # or they could overtake the closes that they are measured from
                wait_for_workers(kafka, stop)
            sink.send(quote_messages(quotes))
            sent[Quote] += len(quotes)
            advance(len(quotes))

        if held:
            deliver(as_initial(held))
            print(f"Sent {len(held):,} positions to {kafka.prefix}{PRICES}.")
        if actual:
            deliver(actual)
            sent[ActualPnl] += len(actual)
        runner = ConnectorRunner(
            send, memory, warn, stop, once=once, send_quotes=send_quotes if QUOTES in topics else None
        )
        if is_endless:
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
        if not rejects and (held or sent.total() > sent[Quote]):
            warn("The workers may yet reject some: see `tailwatch tail rejects --from-start`.")


@contextmanager
def _watching_rejects(
    kafka: KafkaConnection, wait: float | None, is_endless: bool
) -> Iterator["FeedRejects | None"]:
    """With `wait` it ends in the workers' verdict. An endless feed warns as it goes, if its rights allow."""
    from tailwatch.streams.connectors import rejects_note
    from tailwatch.streams.kafka import FeedRejects

    def warn_of(watch: FeedRejects) -> None:
        with closing(watch):
            while not ended.wait(_WARN_SECONDS):
                with suppress(TailwatchError):  # a broker that is away fails the feed itself
                    if found := watch.take():
                        warn(rejects_note(found))

    if wait is not None:
        with closing(FeedRejects(kafka)) as watch:
            yield watch
            receipt = watch.receipt(watch.wait(wait))
        if receipt.rejects:
            raise InputError(f"{rejects_note(receipt.rejects)} See `tailwatch tail rejects --from-start`.")
        if not receipt.is_processed:
            raise TailwatchError(f"Kafka has it all, but the workers had not taken it in {wait:g} s.")
        print("The workers took every price and position.")
        return
    running, ended = None, threading.Event()
    if is_endless:
        try:
            running = FeedRejects(kafka)
            threading.Thread(target=warn_of, args=(running,), daemon=True).start()
        except TailwatchError as error:
            warn(f"This feed goes on, but cannot show what the workers reject. {error}")
    try:
        yield running
    finally:
        ended.set()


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
