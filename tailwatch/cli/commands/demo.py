import sys
import tempfile
import threading
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tailwatch.cli.console import progress, warn
from tailwatch.cli.flags.monitor import with_model_options
from tailwatch.cli.flags.serving import Listener, with_listener_options

if TYPE_CHECKING:
    from tailwatch.core.settings import MonitorConfig
    from tailwatch.streams.embedded import Desk

BATCH = 250
SCENARIOS = ("february-2018", "crash=SP500=-20%;propagate")


@with_model_options
@with_listener_options
def command(
    config: "MonitorConfig",
    listener: Listener,
    then_exit: Annotated[
        bool, typer.Option("--exit", help="End after the summary, and serve nothing.")
    ] = False,
) -> None:
    """Stream twenty years of real prices, a book and a fund through the monitor, and serve the page."""
    from msgspec.structs import replace

    from tailwatch.core.settings import Limit
    from tailwatch.core.stress import Scenario
    from tailwatch.streams.connectors import BUNDLED_BOOK, FUND_SETTINGS
    from tailwatch.streams.embedded import Desk
    from tailwatch.streams.metrics import Metrics
    from tailwatch.web import run_desk

    level = config.levels[-1]
    limits = (f"{BUNDLED_BOOK}:var:{level}=350000/450000", f"fund:var:{level}=1.5%/2%")
    config = replace(
        config,
        **FUND_SETTINGS,
        scenarios=config.scenarios or tuple(map(Scenario.parse, SCENARIOS)),
        limits=config.limits or tuple(map(Limit.parse, limits)),
    )

    def feed(url: str, stop: threading.Event) -> None:
        warn(f"The page is at {url}")
        _stream(desk, stop)
        warn(f"Still serving {url}. Ctrl-C stops.")

    with (
        tempfile.TemporaryDirectory(prefix="tailwatch-demo-") as folder,
        closing(Desk(Path(folder), config, Metrics(live=False), with_scores=True)) as desk,
    ):
        if then_exit:
            _stream(desk, threading.Event())
        else:
            run_desk(desk, listener.host, listener.port, listener.access, feed, live=False)


def _stream(desk: "Desk", stop: threading.Event) -> None:
    from tailwatch.cli.printing.replay import print_results
    from tailwatch.queries import RunHistory
    from tailwatch.streams.connectors import bundled_positions, bundled_prices, fund_positions, fund_prices

    real, history = bundled_prices(), RunHistory(desk.config)
    prices, tickers = sorted([*real, *fund_prices()], key=lambda p: p.date), {price.ticker for price in real}
    history.add(desk.ingest([*bundled_positions(), *fund_positions()]))
    with progress("Streaming", len(prices)) as advance:
        for start in range(0, len(prices), BATCH):
            if stop.is_set():
                return
            batch = prices[start : start + BATCH]
            history.add(event for event in desk.ingest(batch) if not event.ticker or event.ticker in tickers)
            advance(len(batch))
    print(f"{len(real):,} closes from {real[0].date} to {real[-1].date}, model {desk.config.model}")
    print("The fund also has the real VIX, and a simulated EURUSD and yield curve.\n")
    print_results(history, tickers)
    sys.stdout.flush()
