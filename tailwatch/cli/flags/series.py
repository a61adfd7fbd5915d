"""The flags for series that are modelled in differences, and for the yield curves made of them."""

import dataclasses
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

from tailwatch.cli.flags.common import setting
from tailwatch.errors import InputError
from tailwatch.files import ReadOptions, file_and_currency, newest_points, read_prices

if TYPE_CHECKING:
    from tailwatch.core.settings import MonitorConfig

AbsolutePatterns = Annotated[
    list[str] | None,
    setting(
        "--absolute",
        "Series to model in differences, which may be zero or negative.",
        "PATTERN",
        panel="The monitor",
    ),
]
Curves = Annotated[
    list[str] | None,
    setting("--curve", "Par yields in percent, a column for each tenor.", "CCY=FILE", panel="Books"),
]


def reading_series(
    reading: ReadOptions, absolute: Iterable[str] | None, curves: Iterable[str] | None = None
) -> ReadOptions:
    """Tells the readers which series are absolute, and which files are curves."""
    files = dict(map(file_and_currency, curves or ()))
    return dataclasses.replace(reading, absolute=tuple(absolute or ()), curves=files)


def files_and_curves(files: Iterable[str] | None, reading: ReadOptions) -> list[str]:
    if not (files or reading.curves):
        raise InputError("Name a FILE of prices, or pass --curve.")
    return [*(file for file in files or () if file not in reading.curves), *reading.curves]


def with_curves(config: "MonitorConfig", reading: ReadOptions) -> "MonitorConfig":
    """Adds the settings that the curves' files imply."""
    return config.with_curve_points(newest_points(read_prices(reading.curves, reading).prices))
