"""Conditional means, by the name that a spec gives them."""

from collections.abc import Callable

from tailwatch.models.mean.base import Mean
from tailwatch.models.mean.constant import ConstantMean

MEANS: dict[str, Callable[[str, str | None], Mean]] = {
    "zero": ConstantMean.parse,
    "constant": ConstantMean.parse,
}

__all__ = ["MEANS", "ConstantMean", "Mean"]
