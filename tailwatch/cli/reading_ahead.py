"""Reads large price files on another core, while this process imports the models."""

import functools
import inspect
from contextlib import suppress
from operator import attrgetter
from pathlib import Path
from typing import Any

from tailwatch.cli.console import warn
from tailwatch.cli.flags.common import Command
from tailwatch.cli.flags.files import load_prices
from tailwatch.cli.flags.series import files_and_curves, reading_series
from tailwatch.core.inputs import Price
from tailwatch.files import ReadOptions, read_prices

FEWEST_BYTES = 500_000
"""Less is read sooner than a process is started."""


def with_prices(command: Command) -> Command:
    """A decorator: the command gets `get_prices`, which loads its `files` and its curves."""

    @functools.wraps(command)
    def reading_ahead(**arguments: Any) -> Any:
        from tailwatch.api import in_background, usable_cores

        reading = reading_series(arguments["reading"], arguments["absolute"], arguments["curve"])
        files, arguments["reading"] = files_and_curves(arguments["files"], reading), reading
        if usable_cores() == 1 or _size(files) < FEWEST_BYTES:
            return command(**arguments, get_prices=lambda: load_prices(files, reading))
        with in_background(lambda: _columns(files, reading)) as result:
            return command(**arguments, get_prices=lambda: _prices(*result()))

    others = [p for p in inspect.signature(command).parameters.values() if p.name != "get_prices"]
    reading_ahead.__signature__ = inspect.Signature(others)  # type: ignore[attr-defined]
    return reading_ahead


def _size(files: list[str]) -> int:
    with suppress(OSError):  # the reader says what is wrong
        return sum(Path(file).stat().st_size for file in files)
    return 0


def _columns(files: list[str], reading: ReadOptions) -> tuple[list[list[Any]], list[str]]:
    """Columns pass between processes several times faster than prices do."""
    found = read_prices(files, reading)
    return [list(map(attrgetter(name), found.prices)) for name in Price.__struct_fields__], found.notes


def _prices(columns: list[list[Any]], notes: list[str]) -> list[Price]:
    warn(*notes)
    return list(map(Price, *columns))
