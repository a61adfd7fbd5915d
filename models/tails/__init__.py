"""Distributions of the standardised residual, by the name that a spec gives them."""

from collections.abc import Callable

from tailwatch.models.tails.base import Distribution, Tail
from tailwatch.models.tails.normal import Normal
from tailwatch.models.tails.student import Student

TAILS: dict[str, Callable[[str, str | None], Tail]] = {
    "normal": Normal.parse,
    "t": Student.parse,
}

__all__ = ["TAILS", "Distribution", "Tail"]
