"""Conditional means, by the name that a spec gives them."""

from collections.abc import Callable

from tailwatch.models.mean.arma import Arma
from tailwatch.models.mean.base import Mean
from tailwatch.models.mean.constant import ConstantMean

MEANS: dict[str, Callable[[str, str | None], Mean]] = {
    "zero": ConstantMean.parse,
    "constant": ConstantMean.parse,
    "ar": Arma.parse,
    "ma": Arma.parse,
    "arma": Arma.parse,
    "arfima": Arma.parse,
}

__all__ = ["MEANS", "ConstantMean", "Mean"]
