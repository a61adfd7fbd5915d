"""Returns whose model is known."""

import numpy as np
import pandas as pd


def gjr_t(days, seed=0):
    """Falls raise volatility and rises hardly do; the shocks are t with 5 degrees of freedom."""
    shocks = np.random.default_rng(seed).standard_t(5, days) * np.sqrt(3 / 5)
    returns, variance = np.empty(days), 1e-4
    for day, shock in enumerate(shocks):
        returns[day] = np.sqrt(variance) * shock
        variance = 4e-6 + (0.01 + 0.18 * (shock < 0)) * returns[day] ** 2 + 0.86 * variance
    return returns


def closes(returns):
    dates = pd.bdate_range("2015-01-01", periods=len(returns) + 1, name="date")
    return pd.Series(100 * np.exp(np.r_[0, np.cumsum(returns)]), dates, name="close")
