"""Volatility models, by the name that a spec gives them."""

from collections.abc import Callable

from tailwatch.models.volatility.aparch import Aparch
from tailwatch.models.volatility.base import Volatility
from tailwatch.models.volatility.constant import ConstantVolatility
from tailwatch.models.volatility.egarch import Egarch
from tailwatch.models.volatility.ewma import Ewma
from tailwatch.models.volatility.garch import Garch, Gjr
from tailwatch.models.volatility.historical import Historical

VOLATILITIES: dict[str, Callable[[str, str | None], Volatility]] = {
    "constant": ConstantVolatility.parse,
    "hv1": Historical.parse,
    "hv2": Historical.parse,
    "hv3": Historical.parse,
    "ewma": Ewma.parse,
    "garch": Garch.parse,
    "gjr": Gjr.parse,
    "egarch": Egarch.parse,
    "aparch": Aparch.parse,
}

__all__ = ["VOLATILITIES", "Volatility"]
