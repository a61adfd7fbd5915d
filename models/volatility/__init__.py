"""Volatility models, by the name that a spec gives them."""

from collections.abc import Callable

from tailwatch.models.volatility.aparch import Aparch
from tailwatch.models.volatility.base import Volatility
from tailwatch.models.volatility.egarch import Egarch
from tailwatch.models.volatility.ewma import Ewma
from tailwatch.models.volatility.garch import Garch, Gjr

VOLATILITIES: dict[str, Callable[[str, str | None], Volatility]] = {
    "ewma": Ewma.parse,
    "garch": Garch.parse,
    "gjr": Gjr.parse,
    "egarch": Egarch.parse,
    "aparch": Aparch.parse,
}

__all__ = ["VOLATILITIES", "Volatility"]
