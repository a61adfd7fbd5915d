"""Tests and scores that judge VaR and ES figures against what happened."""

if __name__ != "tailwatch.backtest":
    raise ImportError("Import this package as tailwatch.backtest.")
