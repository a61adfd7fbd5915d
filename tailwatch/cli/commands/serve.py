import threading
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tailwatch.cli.console import warn
from tailwatch.cli.model_options import with_model_options
from tailwatch.cli.options import make_folder
from tailwatch.cli.serving import Listener, with_listener_options, with_metrics_options

if TYPE_CHECKING:
    from tailwatch.streams.metrics import Metrics
    from tailwatch.streams.monitor import MonitorConfig


@with_model_options
@with_metrics_options
@with_listener_options
def command(
    config: "MonitorConfig",
    metrics: "Metrics",
    listener: Listener,
    data: Annotated[
        Path, typer.Option("--data", envvar="TAILWATCH_DATA", metavar="DIR", help="The desk's folder.")
    ] = Path("tailwatch-data"),
) -> None:
    """Run the monitor with no services. Its state and its events last in a SQLite file."""
    from tailwatch.streams.desk import Desk
    from tailwatch.streams.embedded import run_desk

    def feed(url: str, stop: threading.Event) -> None:
        warn(f"Serving {url} from {data}. Post prices to {url}/api/prices. Ctrl-C stops.")

    make_folder(data, "--data")
    with closing(Desk(data, config, metrics)) as desk:
        run_desk(desk, listener.host, listener.port, listener.token, feed, live=True)
