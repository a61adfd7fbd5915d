"""What the user says about a file of forecasts."""

import re
from dataclasses import dataclass
from typing import Literal

from tailwatch.errors import InputError

Side = Literal["long", "short"]
Percent = Literal["var", "returns"]


@dataclass(frozen=True, kw_only=True)
class Request:
    levels: tuple[float, ...]
    var_columns: tuple[str, ...]
    es_columns: tuple[str, ...]
    side: Side | None
    negative_var: bool
    percent: Percent | None
    as_is: bool


def confidence(number: float | None, source: str) -> float:
    """A level as a decimal. 99 can only mean 0.99, but 0.01 or 5 may be a slip, so they are refused."""
    level = round(number / 100 if number and number > 1 else number or 0, 9)
    if 0.5 < level < 1:
        return level
    example = f"{1 - level:g}" if 0 < level <= 0.1 else "0.99"
    raise InputError(f"{source} is not a confidence level above 0.5 and below 1. Write it as {example}, say.")


def level_flag(text: str) -> float:
    digits = re.fullmatch(r"(\d*\.?\d+) ?(%?)", text.strip().replace(",", "."))
    number = float(digits[1]) / (100 if digits[2] else 1) if digits else None
    return confidence(number, f"--level {text}")
