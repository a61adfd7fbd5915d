"""Series for the models' tests. The simulated one is written out here, apart from the code under test."""

import functools

import numpy as np
import pandas as pd


@functools.cache
def daily_returns(days=1000, seed=0):
    """Decimal returns of a GJR process with t(7) shocks, and a volatility near 1%."""
    shocks = np.random.default_rng(seed).standard_t(7, days) * np.sqrt(5 / 7)
    returns, variance = np.empty(days), 1e-4
    for day, shock in enumerate(shocks):
        residual = np.sqrt(variance) * shock
        returns[day] = 3e-4 + residual
        variance = 3e-6 + (0.04 + 0.1 * (residual < 0)) * residual**2 + 0.88 * variance
    returns.setflags(write=False)
    return returns


def paper_returns(folder, name, first, last):
    closes = pd.read_csv(folder / "papers" / f"{name}.csv", index_col=0).loc[first:last, "Close"]
    return np.diff(np.log(closes.dropna().to_numpy()))


@functools.cache
def panel_returns(folder):
    """Every panel series by its ticker, in percent."""
    return {
        ticker: 100 * np.diff(np.log(rows["close"].to_numpy()))
        for path in sorted((folder / "panels").glob("*.csv.gz"))
        for ticker, rows in pd.read_csv(path).groupby("ticker")
    }
