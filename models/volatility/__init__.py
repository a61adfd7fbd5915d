"""Volatility models, by the name that a spec gives them."""

from tailwatch.models.parameters import registry
from tailwatch.models.volatility.base import Volatility

_CLASSES = {
    "constant": "constant:ConstantVolatility",
    "hv1": "historical:Historical",
    "hv2": "historical:Historical",
    "hv3": "historical:Historical",
    "ewma": "ewma:Ewma",
    "garch": "garch:Garch",
    "gjr": "garch:Gjr",
    "egarch": "egarch:Egarch",
    "aparch": "aparch:Aparch",
    "tarch": "tarch:Tarch",
    "garchx": "garchx:GarchX",
    "har": "har:Har",
}
VOLATILITIES = registry(__name__, _CLASSES)

__all__ = ["VOLATILITIES", "Volatility"]
