"""The flags of the commands that take prices from connectors."""

import math
from functools import partial
from typing import Annotated

import typer

from tailwatch.cli.flags.common import Command, flag_group, optional_date, setting
from tailwatch.cli.flags.files import TimeZone, with_holdings_options
from tailwatch.errors import InputError
from tailwatch.files import ReadOptions
from tailwatch.streams.connectors import POLL_SECONDS, SETTLE_SECONDS, SourceOptions

SOURCES_HELP = (
    "Files, folders to watch, URLs, yahoo:BBCA.JK,AAPL, stooq:aapl.us, alphavantage:IBM, ccxt:kraken:BTC/USD."
)


_setting = partial(setting, panel="Sources")


def _source_options(
    reading: ReadOptions,
    every: Annotated[
        float, _setting("--every", "The time between a poller's rounds.", "SECONDS")
    ] = POLL_SECONDS,
    quotes_every: Annotated[
        float | None, _setting("--quotes-every", "Also ask yahoo and ccxt for quotes, so often.", "SECONDS")
    ] = None,
    quotes: Annotated[
        list[str] | None,
        typer.Option(
            "--quotes",
            metavar="FILE",
            help="Intraday bars or quotes, sent after any files.",
            rich_help_panel="Sources",
        ),
    ] = None,
    time_zone: TimeZone = None,
    since: Annotated[
        str | None,
        _setting("--since", "Where a poller's first run starts.", "YYYY-MM-DD", show_default="6 years"),
    ] = None,
    pace: Annotated[
        float | None, _setting("--pace", "Send files at N dates, or N bars of quotes, a second.", "N")
    ] = None,
    settle: Annotated[
        float, _setting("--settle", "How long a file in a folder must rest to count as complete.", "SECONDS")
    ] = SETTLE_SECONDS,
) -> SourceOptions:
    numbers = {"--every": every, "--quotes-every": quotes_every, "--pace": pace, "--settle": settle}
    for name, value in numbers.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} must be a number above 0, not {value:g}.")
    first = optional_date(since, "--since")
    return SourceOptions(
        reading=reading,
        every=every,
        quotes_every=quotes_every,
        quote_files=tuple(quotes or ()),
        time_zone=time_zone,
        since=first,
        pace=pace,
        settle=settle,
    )


def with_source_options(command: Command) -> Command:
    """The command gets `source_options`, which holds the flags for reading files too."""
    return with_holdings_options(flag_group("source_options", _source_options)(command))
