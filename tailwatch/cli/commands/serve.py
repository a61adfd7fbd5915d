import dataclasses
import threading
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tailwatch.cli.console import warn
from tailwatch.cli.flags.common import DEFAULT_DATA, make_folder, setting
from tailwatch.cli.flags.files import ActualPnlPath, PositionsFile, load_actual_pnl, load_positions
from tailwatch.cli.flags.monitor import with_live_model_options
from tailwatch.cli.flags.notifying import with_notify_options
from tailwatch.cli.flags.series import Curves, reading_series, with_curves
from tailwatch.cli.flags.serving import Listener, with_listener_options, with_metrics_options
from tailwatch.cli.flags.sources import SOURCES_HELP, with_source_options
from tailwatch.core.events import BookAction, Reject
from tailwatch.core.inputs import as_initial
from tailwatch.streams.connectors import SourceOptions

if TYPE_CHECKING:
    from tailwatch.core.settings import MonitorConfig
    from tailwatch.streams.metrics import Metrics
    from tailwatch.web import Notifying


@with_source_options
@with_live_model_options
@with_metrics_options
@with_notify_options
@with_listener_options
def command(
    config: "MonitorConfig",
    metrics: "Metrics",
    listener: Listener,
    notifying: "Notifying | None",
    source_options: SourceOptions,
    sources: Annotated[list[str] | None, typer.Argument(metavar="[SOURCE]...", help=SOURCES_HELP)] = None,
    data: Annotated[Path, setting("--data", "The desk's folder.", "DIR")] = DEFAULT_DATA,
    positions: PositionsFile = None,
    actual_pnl: ActualPnlPath = None,
    curve: Curves = None,
) -> None:
    """Run the monitor with no services. Its state and its events last in a SQLite file."""
    from tailwatch.portfolio import unmatched
    from tailwatch.queries import unmatched_patterns
    from tailwatch.streams.connectors import ConnectorState, feed_desk, open_sources
    from tailwatch.streams.embedded import Desk
    from tailwatch.streams.notify import SqliteAlertFeed
    from tailwatch.streams.stores import DESK_FILE
    from tailwatch.web import run_desk

    reading = reading_series(source_options.reading, config.absolute, curve)
    config = with_curves(config, reading)
    held = load_positions(positions, source_options.reading, config)
    actual = load_actual_pnl(actual_pnl, source_options.reading)
    files, others = open_sources(
        sources or (), dataclasses.replace(source_options, reading=reading, calendars=config.calendars)
    )

    def feed(url: str, stop: threading.Event) -> None:
        warn(f"Serving {url} from {data}. Post prices to {url}/api/prices. Ctrl-C stops.")
        feed_desk(desk, files, others, memory, warn, stop, name_unmatched_patterns)

    def name_unmatched_patterns() -> None:
        warn(*unmatched_patterns(desk.config, set(desk.ticker_names())))

    make_folder(data, "--data")
    memory_file = data / "sources.sqlite"
    if not (data / DESK_FILE).exists():
        memory_file.unlink(missing_ok=True)  # a new desk needs every source from its start
    with closing(Desk(data, config, metrics)) as desk, closing(ConnectorState(memory_file, "desk")) as memory:
        warn(*desk.stored_settings.overruled(config))
        for event in desk.ingest([*as_initial(held), *actual]):
            if isinstance(event, BookAction) and event.action.startswith("position_"):
                warn(f"{event.book}: {event.message}")
            elif isinstance(event, Reject):
                warn(f"Rejected {event.input}: {event.message}")
        for name in unmatched(desk.config.limits, desk.book_names()):
            warn(f"The limit on {name} matches no book yet, so nothing is held to it.")
        alerts = SqliteAlertFeed(desk.store, memory.recall, memory.remember)
        run_desk(
            desk,
            listener.host,
            listener.port,
            listener.access,
            feed,
            live=True,
            reading=source_options.reading,
            notify=partial(notifying.running, alerts) if notifying else None,
        )
