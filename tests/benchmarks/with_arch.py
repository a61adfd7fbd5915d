"""The peer's arithmetic, and as a script its whole processes. It imports nothing of tailwatch.

python with_arch.py fit FILE | replay FILE OUT
"""

import sys

import numpy as np
import pandas as pd
from arch import arch_model
from scipy import special

LEVELS = np.array([0.95, 0.975, 0.99])
WARM_UP, WINDOW, REFIT_EVERY = 250, 1000, 20


def garch_t(returns):
    """Returns are in percent, which `arch` needs."""
    return arch_model(returns, dist="t", rescale=False)


def fit(returns, start=None):
    return garch_t(returns).fit(disp="off", show_warning=False, starting_values=start).params.to_numpy()


def var_es(params, variances):
    """VaR and ES as decimals, with a row for each variance and a column for each level."""
    mean, nu = params[0], params[-1]
    quantile = special.stdtrit(nu, LEVELS)
    density = (1 + quantile**2 / nu) ** (-(nu + 1) / 2) / (np.sqrt(nu) * special.beta(0.5, nu / 2))
    beyond = density * (nu + quantile**2) / ((nu - 1) * (1 - LEVELS))
    scale = np.sqrt(np.reshape(variances, (-1, 1)) * (nu - 2) / nu)
    return (scale * quantile - mean) / 100, (scale * beyond - mean) / 100


def next_day(returns, params):
    variance = garch_t(returns).fix(params).forecast(horizon=1, reindex=False).variance.iloc[-1, 0]
    return var_es(params, variance)


def replay(file, out):
    """Each fit starts from the last, and one call forecasts all the days until the next."""
    tables = []
    for ticker, rows in pd.read_csv(file).groupby("ticker"):
        dates, returns = rows["date"].to_numpy()[1:], 100 * np.diff(np.log(rows["close"].to_numpy()))
        params, blocks = None, []
        for end in range(WARM_UP, returns.size + 1, REFIT_EVERY):
            start = max(0, end - WINDOW)
            model = garch_t(returns[start : end + REFIT_EVERY - 1])
            result = model.fit(last_obs=end - start, starting_values=params, disp="off", show_warning=False)
            params = result.params.to_numpy()
            variances = result.forecast(start=end - start - 1, reindex=False).variance.to_numpy()
            blocks.append(np.hstack([*var_es(params, variances), np.sqrt(variances) / 100]))
        figures, following = np.vstack(blocks), np.append(returns[WARM_UP:] / 100, np.nan)
        for index, level in enumerate(LEVELS):
            var, es = figures[:, index], figures[:, LEVELS.size + index]
            columns = {"ticker": ticker, "as_of": dates[WARM_UP - 1 :], "level": level, "var": var, "es": es}
            outcome = {"volatility": figures[:, -1], "return": following, "violation": following < -var}
            tables.append(pd.DataFrame(columns | outcome))
    pd.concat(tables).to_csv(out, index=False)


def fit_file(file):
    closes = pd.read_csv(file)["close"].to_numpy()
    print(garch_t(100 * np.diff(np.log(closes))).fit(disp="off").summary())


if __name__ == "__main__":
    {"fit": fit_file, "replay": replay}[sys.argv[1]](*sys.argv[2:])
