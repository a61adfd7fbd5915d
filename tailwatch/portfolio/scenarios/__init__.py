"""Moves in the market: past days, paths, past periods and shocks."""
