"""Distributions of the standardised residual, by the name that a spec gives them."""

from collections.abc import Callable

from tailwatch.models.tails.base import Distribution, Tail
from tailwatch.models.tails.empirical import FilteredHistory, PlainHistory
from tailwatch.models.tails.extreme import ExtremeValue
from tailwatch.models.tails.ged import Ged
from tailwatch.models.tails.normal import Normal
from tailwatch.models.tails.skewed import SkewedStudent
from tailwatch.models.tails.student import Student

TAILS: dict[str, Callable[[str, str | None], Tail]] = {
    "normal": Normal.parse,
    "t": Student.parse,
    "skewt": SkewedStudent.parse,
    "ged": Ged.parse,
    "hs": PlainHistory.parse,
    "fhs": FilteredHistory.parse,
    "evt": ExtremeValue.parse,
}

__all__ = ["TAILS", "Distribution", "Tail"]
