"""Books: positions, their VaR and ES in money, limits and backtests. A pure step, like the monitor."""

from tailwatch.streams.books.books import Books

__all__ = ["Books"]
