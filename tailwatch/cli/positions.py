"""The flag that gives books their positions."""

from pathlib import Path
from typing import Annotated

import typer

from tailwatch.cli.console import warn
from tailwatch.streams.connectors.files import ReadOptions, read_positions
from tailwatch.streams.inputs import Position

PositionsFile = Annotated[
    Path | None,
    typer.Option(
        "--positions",
        metavar="FILE",
        help="A table of book,ticker,quantity and, if needed, currency and date.",
        rich_help_panel="Books",
    ),
]


def load_positions(file: Path | None, of_prices: ReadOptions) -> list[Position]:
    if file is None:
        return []
    found = read_positions(file, of_prices.for_another_file())
    for note in found.notes:
        warn(note)
    return found.positions
