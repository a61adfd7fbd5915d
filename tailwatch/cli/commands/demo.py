import json
import sys
import tempfile
import textwrap
import threading
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from msgspec.structs import replace

from tailwatch.cli.console import progress, warn
from tailwatch.cli.flags.monitor import with_model_options
from tailwatch.cli.flags.serving import Listener, with_listener_options
from tailwatch.cli.one_off import one_off

if TYPE_CHECKING:
    from tailwatch.core.inputs import Message, Price
    from tailwatch.core.settings import MonitorConfig
    from tailwatch.queries import RunHistory, RunResult
    from tailwatch.streams.embedded import Desk

BATCH = 2_000
SCENARIOS = ("february-2018", "crash=SP500=-20%;propagate")
RIVALS = ("garch-normal", "egarch-evt", "aparch-t")
"""Each volatility model has the tail that its paper gave it: see docs/papers.md."""
COMPARED_ON = "SP500"
STEP_SECONDS = 0.3
"""How long five minutes of the simulated session take while the page is served."""


@with_model_options
@with_listener_options
def command(
    config: "MonitorConfig",
    listener: Listener,
    then_exit: Annotated[
        bool, typer.Option("--exit", help="End after the summary, and serve nothing.")
    ] = False,
) -> None:
    """Stream twenty years of real prices through the monitor, compare four models, and play a falling day.

    It serves the page meanwhile.
    With any of the monitor's flags but --model, it prints the longer tables that `replay` does.
    """
    from tailwatch.core.settings import MonitorConfig
    from tailwatch.streams.embedded import Desk
    from tailwatch.streams.metrics import Metrics

    is_brief = config == MonitorConfig(model=config.model)

    def feed(url: str, stop: threading.Event) -> None:
        warn(f"The page is at {url}")
        _show_history(desk, is_brief, stop)
        _play_session(desk, stop, STEP_SECONDS)
        if not stop.is_set():
            warn(f"Still serving {url}. Ctrl-C stops.")

    with (
        tempfile.TemporaryDirectory(prefix="tailwatch-demo-") as folder,
        closing(Desk(Path(folder), _with_books(config), Metrics(live=False), with_scores=True)) as desk,
    ):
        if then_exit:
            _show_history(desk, is_brief, threading.Event())
            _play_session(desk, threading.Event(), 0)
        else:
            from tailwatch.web import run_desk

            run_desk(desk, listener.host, listener.port, listener.access, feed, live=False)


def _with_books(config: "MonitorConfig") -> "MonitorConfig":
    from tailwatch.core.settings import Limit
    from tailwatch.core.stress import Scenario
    from tailwatch.streams.connectors import BUNDLED_BOOK, FUND_SETTINGS

    level = config.levels[-1]
    limits = (f"{BUNDLED_BOOK}:var:{level}=250000/300000", f"fund:var:{level}=1.5%/2%")
    return replace(
        config,
        **FUND_SETTINGS,
        scenarios=config.scenarios or tuple(map(Scenario.parse, SCENARIOS)),
        limits=config.limits or tuple(map(Limit.parse, limits)),
    )


@one_off()
def _show_history(desk: "Desk", is_brief: bool, stop: threading.Event) -> None:
    from tailwatch.cli.printing.demo import print_models, print_risk
    from tailwatch.cli.printing.replay import print_results
    from tailwatch.streams.connectors import FALLING_DAY, bundled_prices

    real = [price for price in bundled_prices() if price.date < FALLING_DAY]
    history = _stream(desk, real, stop)
    if stop.is_set():
        return
    dates = f"{real[0].date} to {real[-1].date}"
    print(f"Streamed {len(real):,} real closes, {dates}, through the model {desk.config.model}.")
    if is_brief:
        print_risk(history)
        print_models(_beside_rivals(history, [price for price in real if price.ticker == COMPARED_ON]))
    else:
        print("The fund also has the real VIX, and a simulated EURUSD and yield curve.\n")
        print_results(history, {price.ticker for price in real})
    sys.stdout.flush()


def _stream(desk: "Desk", real: list["Price"], stop: threading.Event) -> "RunHistory":
    """Gives the results of the books and of the real series."""
    from tailwatch.queries import RunHistory
    from tailwatch.streams.connectors import BOOKS_START, bundled_positions, fund_positions, fund_prices

    others = [price for price in fund_prices() if price.date <= real[-1].date]
    prices, tickers = sorted([*real, *others], key=lambda p: p.date), {price.ticker for price in real}
    # Positions that came first would have the books follow every close since 1999.
    earlier = [price for price in prices if price.date < BOOKS_START]
    inputs: list[Message] = [*earlier, *bundled_positions(), *fund_positions(), *prices[len(earlier) :]]
    history = RunHistory(desk.config)
    with progress("Streaming", len(inputs)) as advance:
        for start in range(0, len(inputs), BATCH):
            if stop.is_set():
                break
            batch = inputs[start : start + BATCH]
            history.add(event for event in desk.ingest(batch) if not event.ticker or event.ticker in tickers)
            advance(len(batch))
    return history


def _beside_rivals(published: "RunHistory", prices: list["Price"]) -> dict[str, "RunResult"]:
    """Replays the prices under each rival, as `tailwatch replay --model` would."""
    from tailwatch.core.settings import MonitorConfig
    from tailwatch.engine import replay_batches
    from tailwatch.queries import RunHistory

    config = published.config
    runs = {config.model: next(each for each in published.tickers if each.name == COMPARED_ON)}
    for model in (model for model in RIVALS if model not in runs):
        # The table tests the whole run at one level, so the other levels and the rolling checks are spared.
        history = RunHistory(MonitorConfig(model=model, levels=config.levels[-1:], check_every=len(prices)))
        for _, events in replay_batches(prices, history.config):
            history.add(events)
        runs[model] = history.tickers[0]
    return runs


def _play_session(desk: "Desk", stop: threading.Event, pause: float) -> None:
    """Prints each alert as the desk publishes it. No close follows, so the page goes on showing the day."""
    from tailwatch.streams.connectors import FALLING_DAY, falling_session

    if stop.is_set():
        return
    seen = desk.store.next_position() - 1
    print(
        f"\nThe next day, {FALLING_DAY}: simulated quotes between its real open, high, low and close",
        flush=True,
    )
    steps = falling_session()
    if pause:
        warn(f"The day plays for {len(steps) * pause:.0f} seconds. Watch it on the page.")
    for quotes in steps:
        if stop.wait(pause):
            return
        desk.take_quotes(quotes)
        for position, body in desk.store.events("alerts", after=seen):
            alert, seen = json.loads(body), position
            line = f"{alert['name']}  {alert['message']}"
            print(textwrap.fill(line, 100, subsequent_indent=" " * (len(alert["name"]) + 2)), flush=True)
