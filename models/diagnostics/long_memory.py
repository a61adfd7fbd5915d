"""Long memory: estimates of the fractional difference d, and tests of d = 0."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats
from statsmodels.tsa.stattools import acf

from tailwatch.errors import InputError
from tailwatch.models.diagnostics.finding import (
    TOO_REGULAR,
    Finding,
    Series,
    as_series,
    check_lags,
    conclude,
    not_defined,
    obstacle,
    rescaled,
)

FEWEST_FOR_MEMORY = 64
SHORTEST_BLOCK = 16


def _memory(
    name: str, statistic: float, p_value: float, persistent: bool, details: dict[str, float]
) -> Finding:
    kind = "has long memory" if persistent else "reverses itself over long spans"
    return conclude(
        name,
        statistic,
        p_value,
        rejected=f"The series {kind}; d is estimated at {details['d']:.3f}",
        kept=f"No long memory shows; d is estimated at {details['d']:.3f}",
        details=details,
    )


def geweke_porter_hudak(values: ArrayLike, power: float = 0.5) -> Finding:
    """Regresses the log periodogram on −log 4 sin²(ω/2) at the lowest n^power frequencies.

    The slope is d. The statistic is d over its asymptotic standard error, and is normal when d = 0.
    """
    name, series = "Geweke–Porter-Hudak", as_series(values)
    if not 0.3 <= power <= 0.8:
        raise InputError(f"power {power} must lie between 0.3 and 0.8; 0.5 is usual.")
    if reason := obstacle(series, FEWEST_FOR_MEMORY):
        return not_defined(name, reason)
    count = int(series.size**power)
    periodogram = np.abs(np.fft.rfft(rescaled(series - series.mean()))[1 : count + 1]) ** 2
    if periodogram.min() < 1e-16 * series.size:
        return not_defined(name, TOO_REGULAR)
    regressor = -2 * np.log(2 * np.sin(np.pi * np.arange(1, count + 1) / series.size))
    d = stats.linregress(regressor, np.log(periodogram)).slope
    error = math.pi / math.sqrt(6 * count * regressor.var())
    details = {"d": d, "standard_error": error, "frequencies": count}
    return _memory(name, d / error, 2 * stats.norm.sf(abs(d / error)), d > 0, details)


def rescaled_range(values: ArrayLike, lags: int | None = None) -> Finding:
    """Lo's (1991) modified R/S test, two-sided, with Hurst's exponent H and d = H − ½.

    The range is scaled by a long-run deviation over `lags` days, so that short memory is not taken for long.
    The default is Andrews' rule, as in Lo's paper; 0 gives the classical statistic.
    """
    name, series = "Rescaled range", as_series(values)
    check_lags(lags or 0, fewest=0)
    if reason := obstacle(series, max(FEWEST_FOR_MEMORY, 2 * (lags or 0))):
        return not_defined(name, reason)
    series = rescaled(series - series.mean())
    correlations = acf(series, nlags=series.size // 2)
    if lags is None:
        rho = correlations[1]
        lags = min(int((1.5 * series.size * (2 * rho / (1 - rho**2)) ** 2) ** (1 / 3)), series.size // 2)
    bartlett_weights = np.arange(lags, 0, -1) / (lags + 1)
    long_run_variance = 1 + 2 * np.sum(bartlett_weights * correlations[1 : lags + 1])
    statistic = float(np.ptp(np.cumsum(series))) / math.sqrt(series.size * long_run_variance)
    above = _bridge_range_survival(statistic)
    hurst = _hurst(series)
    details = {"hurst": hurst, "d": hurst - 0.5, "lags": lags}
    return _memory(name, statistic, 2 * min(above, 1 - above), above < 0.5, details)


def _bridge_range_survival(value: float) -> float:
    """The chance that a Brownian bridge's range exceeds this value."""
    if value < 0.3:  # the series converges slowly here, to 1 within rounding
        return 1.0
    squares = (np.arange(1, 50) * value) ** 2
    return float(np.clip(2 * np.sum((4 * squares - 1) * np.exp(-2 * squares)), 0, 1))


def _hurst(series: Series) -> float:
    """½ plus the slope of log R/S on log block length, net of what white noise gives (Anis and Lloyd)."""
    lengths, excess = [], []
    for halvings in range((series.size // SHORTEST_BLOCK).bit_length()):
        length = series.size >> halvings
        blocks = series[series.size % length :].reshape(-1, length)
        blocks = blocks[blocks.std(axis=1) > 1e-9]
        if blocks.size:
            walks = np.cumsum(blocks - blocks.mean(axis=1, keepdims=True), axis=1)
            steps = np.arange(1, length)
            noise = special.beta((length - 1) / 2, 0.5) / np.pi * np.sqrt((length - steps) / steps).sum()
            lengths.append(length)
            excess.append(np.mean(np.ptp(walks, axis=1) / blocks.std(axis=1)) / noise)
    if len(lengths) < 2:
        return math.nan
    return 0.5 + float(stats.linregress(np.log(lengths), np.log(excess)).slope)
