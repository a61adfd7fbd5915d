"""What an explanation holds, and how a published event is compared with its recomputation."""

import datetime as dt
import math
from collections.abc import Callable, Iterator
from typing import Any

import msgspec

from tailwatch.core.events import Event
from tailwatch.models import WorkingStep

TOLERANCE = 1e-9
"""The relative difference that still agrees. On one machine and release the figures are equal to the bit."""


class FitUsed(msgspec.Struct, frozen=True):
    ticker: str
    model: str
    version: int
    date: dt.date | None
    params: dict[str, float]
    fallback: bool


class Working(msgspec.Struct):
    """How a figure was reached. `inputs` are tables, by title. `window` has the returns of the model."""

    fits: list[FitUsed] = []
    inputs: dict[str, list[dict[str, Any]]] = {}
    steps: list[WorkingStep] = []
    notes: list[str] = []
    window: list[tuple[dt.date, float]] = []


class FieldComparison(msgspec.Struct, frozen=True):
    field: str
    published: Any
    recomputed: Any
    agrees: bool

    @classmethod
    def of(cls, field: str, published: Any, recomputed: Any, allowed: float = 0.0) -> "FieldComparison":
        """`allowed` is a difference that agrees too."""
        if isinstance(published, float) and isinstance(recomputed, float):
            agrees = is_close(published, recomputed) or abs(published - recomputed) <= allowed
            return cls(field, published, recomputed, agrees)
        return cls(field, published, recomputed, published == recomputed)


def is_close(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=TOLERANCE, abs_tol=1e-15)


def compare(
    published: Event, recomputed: Event, prefix: str = "", allowed: Callable[[str], float] = lambda _: 0.0
) -> list[FieldComparison]:
    """Compares every field but the id and the revision."""
    theirs, ours = (dict(_leaves(msgspec.to_builtins(event), "")) for event in (published, recomputed))
    fields = [field for field in theirs | ours if field not in ("id", "revision")]
    return [FieldComparison.of(prefix + f, theirs.get(f), ours.get(f), allowed(f)) for f in fields]


def _leaves(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _leaves(item, f"{path}.{name}" if path else name)
    elif isinstance(value, list | tuple):
        for place, item in enumerate(value):
            yield from _leaves(item, f"{path}[{place}]")
    else:
        yield path, value
