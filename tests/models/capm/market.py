"""A stock and an index whose true model is known, and the regression as statsmodels does it."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm

OMEGA, PHI, LAMBDA, SIGMA_V = 0.0004, 1.2, 0.25, 0.012
INDEX_MEAN = 0.0003
QUICK = "garch-normal"


class Market(NamedTuple):
    """Log returns, and the true mean and volatility of each of the stock's."""

    stock: pd.Series
    index: pd.Series
    mean: pd.Series
    volatility: pd.Series


def simulate(days, seed=1, risk_free=0.0):
    shocks = np.random.default_rng(seed).standard_normal((days, 2))
    rows, variance, lag = [], 1e-4, 0.0
    for common, own in shocks:
        surprise = math.sqrt(variance) * common
        mean = OMEGA * (1 - LAMBDA) + PHI * (INDEX_MEAN - risk_free) + LAMBDA * lag
        lag = mean + PHI * surprise + SIGMA_V * own
        rows.append((lag, INDEX_MEAN + surprise, mean, math.sqrt(PHI**2 * variance + SIGMA_V**2)))
        variance = 4e-6 + 0.1 * surprise**2 + 0.86 * variance
    table = pd.DataFrame(rows, pd.bdate_range("2004-01-06", periods=days))
    return Market(*(table[column] for column in table))


def closes(returns, name):
    first = pd.Series([0.0], [returns.index[0] - pd.offsets.BDay()])
    return (100 * np.exp(pd.concat([first, returns]).cumsum())).rename(name)


def log_returns(prices):
    return np.log(prices).diff()


def ols(stock, premium, without=(), last=None):
    """Rows are matched by date."""
    rows = pd.DataFrame({"r": stock, "phi": premium, "lambda": stock.shift()}).dropna()
    rows = rows.iloc[-last:] if last else rows
    rows = rows.drop(list(without))
    return sm.OLS(rows["r"], sm.add_constant(rows[["phi", "lambda"]])).fit()


def params_of(regression):
    constant, phi, lambda_ = regression.params
    return {"omega": constant / (1 - lambda_), "phi": phi, "lambda": lambda_, "sigma2": regression.scale}
