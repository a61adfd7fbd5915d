"""Limits on books' figures."""

import math
import re

import msgspec

from tailwatch.core.patterns import matches
from tailwatch.errors import InputError

HORIZON_MEASURES = ("horizon_var", "horizon_es", "stressed_var", "stressed_es")
MEASURES = ("var", "es", *HORIZON_MEASURES, "benchmark_var", "stress")
LIMIT_EXAMPLE = "desk:var:0.99=800000/1000000"
_LIMIT = re.compile(rf"(.+):({'|'.join(MEASURES)}|scenario):([^:=]+)=([^/%]+)(%?)/([^/%]+)\5", re.IGNORECASE)
_LARGEST_SHARE = 100.0


class Limit(msgspec.Struct, frozen=True, omit_defaults=True):
    """A limit on the books that match a pattern: in their base currency, or as a `share` of their value.

    One on `benchmark_var` holds VaR to a multiple of the benchmark's. One on `stress` holds the loss in a
    `scenario`, and has a level of 0.
    """

    books: str
    measure: str
    level: float
    warning: float
    breach: float
    share: bool = False
    scenario: str | None = None

    def __post_init__(self) -> None:
        if self.measure not in MEASURES or not 0 < self.warning <= self.breach < math.inf:
            raise InputError(
                f"A limit is on {', '.join(MEASURES[:-1])} or stress, with 0 < warning ≤ breach, as in "
                f"{LIMIT_EXAMPLE}."
            )
        if self.measure == "benchmark_var" and self.breach > _LARGEST_SHARE:
            raise InputError("A limit on benchmark_var is VaR over the benchmark's, such as 180%/200%.")

    def __str__(self) -> str:
        amounts = (f"{100 * each:.12g}%" if self.share else each for each in (self.warning, self.breach))
        return f"{self.books}:{self.measure}:{self.scenario or self.level}={'/'.join(map(str, amounts))}"

    def applies_to(self, book: str) -> bool:
        return matches(self.books, book)

    @classmethod
    def parse(cls, text: str) -> "Limit":
        try:
            books, measure, at, warning, percent, breach = _LIMIT.fullmatch(text).groups()  # type: ignore[union-attr]
            measure = measure.lower().replace("scenario", "stress")
            level, scenario = (0.0, at) if measure == "stress" else (float(at), None)
            amounts = [
                float(f"{float(each) / 100:.12g}") if percent else float(each) for each in (warning, breach)
            ]
        except (AttributeError, ValueError):
            raise InputError(
                f"A limit is BOOK:MEASURE:LEVEL=WARNING/BREACH, such as {LIMIT_EXAMPLE} or "
                "fund:es:0.975=4%/5%, "
                f'not "{text}". The measures are {", ".join(MEASURES)}; stress takes a scenario for LEVEL.'
            ) from None
        return cls(books, measure, level, amounts[0], amounts[1], bool(percent), scenario)
