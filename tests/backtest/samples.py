"""Series with a known truth."""

import functools

import numpy as np
from scipy import special, stats


def spread_hits(violations, observations):
    """Violations that are never adjacent, and never on the first or the last day."""
    hits = np.zeros(observations, dtype=bool)
    hits[1 : 2 * violations : 2] = True
    return hits


def forecasts(generator, days, level, freedom=1e6, scale=1.0):
    """Returns with moving volatility and the (var, es, level, pit) of a Student-t model of them.

    The model is right unless `scale` widens the returns.
    """
    volatility = 0.01 * np.exp(0.4 * np.sin(np.arange(days) / 20 + generator.uniform(0, 7)))
    shocks = scale * generator.standard_t(freedom, days)
    var, es = student_figures(level, freedom)
    return volatility * shocks, volatility * var, volatility * es, level, special.stdtr(freedom, shocks)


@functools.cache
def student_figures(level, freedom):
    var = stats.t.ppf(level, freedom)
    return var, stats.t.pdf(var, freedom) * (freedom + var**2) / (freedom - 1) / (1 - level)
