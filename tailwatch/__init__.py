"""A streaming market-risk monitor: GARCH-family VaR and ES, violations and backtests."""

from tailwatch.errors import InputError, TailwatchError

__version__ = "0.1.0"
__all__ = ["InputError", "TailwatchError"]
