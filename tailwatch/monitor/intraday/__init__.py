"""Tickers between closes: quotes against the last forecast. It never changes the official state."""
