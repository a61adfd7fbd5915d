"""Stress scenarios: past periods, and shocks."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import Literal, NamedTuple

import msgspec

from tailwatch.errors import InputError

MAX_SHOCKS = 200
_MOVE = re.compile(r"([-+]?(?:\d{1,12}(?:\.\d{0,12})?|\.\d{1,12})) ?(%|bps?|pts?|points?)", re.IGNORECASE)
_NAME = re.compile(r"\w[\w.-]{0,63}")

PERIODS = {
    "black-monday-1987": ("1987-10-16", "1987-10-19"),
    "russia-1998": ("1998-07-17", "1998-08-31"),
    "dotcom-2000": ("2000-03-24", "2002-10-09"),
    "september-2001": ("2001-09-10", "2001-09-21"),
    "lehman-2008": ("2008-09-12", "2008-10-10"),
    "crisis-2008": ("2007-10-09", "2009-03-09"),
    "euro-2011": ("2011-07-22", "2011-10-03"),
    "taper-2013": ("2013-05-21", "2013-06-24"),
    "china-2015": ("2015-08-17", "2015-08-25"),
    "february-2018": ("2018-01-26", "2018-02-08"),
    "march-2020": ("2020-02-19", "2020-03-23"),
    "rates-2022": ("2022-01-03", "2022-10-12"),
}


class Period(NamedTuple):
    """From the close of `start` to that of `end`."""

    start: dt.date
    end: dt.date
    name: str | None = None


def period_of(name: str | None, start: str | None, end: str | None) -> Period | None:
    if name:
        if start or end:
            raise InputError("Give a period's name, or dates from and to, not both.")
        if name not in PERIODS:
            raise InputError(f'"{name[:100]}" is not a named period. They are {", ".join(PERIODS)}.')
        start, end = PERIODS[name]
    if not (start or end):
        return None
    try:
        period = Period(dt.date.fromisoformat(start or ""), dt.date.fromisoformat(end or ""), name or None)
    except ValueError:
        raise InputError("A period needs both dates, from and to, each written as 2020-02-19.") from None
    if period.end <= period.start:
        raise InputError("A period runs from one close to a later one. For a day, start at the close before.")
    return period


class Shock(msgspec.Struct, frozen=True):
    """`target` is a ticker pattern or TAG:VALUE. `size` is in percent, basis points or points."""

    target: str
    size: float
    unit: Literal["%", "bp", "pt"]

    def __str__(self) -> str:
        return f"{self.target}={f'{self.size:+.12f}'.rstrip('0').rstrip('.')}{self.unit}"

    @classmethod
    def parse(cls, text: str) -> "Shock":
        target, _, move = text.rpartition("=")  # EURUSD=X has an equals sign of its own
        found = _MOVE.fullmatch(move.strip().replace("−", "-"))
        if not (found and 0 < len(target.strip()) <= 200):
            raise InputError(
                "A shock is TARGET=MOVE, such as type:equity=-20%, USD:*=+100bp or ^VIX=+15pt, "
                f'not "{text[:100]}".'
            )
        unit = found[2].lower()
        shock = cls(target.strip(), float(found[1]), "%" if unit == "%" else "bp" if unit[0] == "b" else "pt")
        if shock.unit == "%" and shock.size < -100:
            raise InputError(f"A price cannot fall by more than 100%, as {shock} asks.")
        return shock


def shocks_of(texts: Iterable[str]) -> tuple[Shock, ...]:
    shocks = tuple(map(Shock.parse, texts))
    if len(shocks) > MAX_SHOCKS:
        raise InputError(f"A scenario may hold {MAX_SHOCKS} shocks.")
    return shocks


class Scenario(msgspec.Struct, frozen=True, omit_defaults=True):
    """A period or shocks, published with each figure. `propagate` moves the other series too."""

    name: str
    period: Period | None = None
    shocks: tuple[Shock, ...] = ()
    propagate: bool = False

    def __post_init__(self) -> None:
        if not _NAME.fullmatch(self.name):
            raise InputError(
                f'A scenario\'s name is up to 64 letters, digits and dashes, not "{self.name[:80]}".'
            )
        if bool(self.period) == bool(self.shocks):
            raise InputError(f"The scenario {self.name} needs a period or shocks, and not both.")

    def __str__(self) -> str:
        if period := self.period:
            return period.name or f"{self.name}={period.start}..{period.end}"
        return f"{self.name}={';'.join([*map(str, self.shocks), *['propagate'] * self.propagate])}"

    @classmethod
    def parse(cls, text: str) -> "Scenario":
        """A named period, NAME=FROM..TO, or NAME=SHOCK;SHOCK, with `;propagate` if wanted."""
        name, _, rest = text.partition("=")
        if not rest:
            return cls(name, period_of(name, None, None))
        if "=" not in rest:
            start, _, end = rest.partition("..")
            return cls(name, period_of(None, start, end))
        parts = [part.strip() for part in rest.split(";") if part.strip()]
        return cls(name, None, shocks_of(p for p in parts if p != "propagate"), "propagate" in parts)
