"""Serial correlation in a series, or in its squares."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike
from scipy import stats
from statsmodels.tsa import stattools

from tailwatch.models.diagnostics.finding import (
    SIZE,
    Finding,
    Series,
    as_series,
    check_lags,
    conclude,
    not_defined,
    obstacle,
    rescaled,
)


@dataclass(frozen=True)
class Correlogram:
    """`acf` and `pacf` start at lag 1. White noise stays within ±`band` at 95% of lags."""

    acf: tuple[float, ...]
    pacf: tuple[float, ...]
    band: float
    significant_lags: tuple[int, ...]
    sentence: str


def _tested(values: ArrayLike, lags: int, squared: bool) -> tuple[Series, str | None]:
    check_lags(lags)
    series = rescaled(as_series(values)) ** (2 if squared else 1)
    return series, obstacle(series, 2 * lags + 2, "the squared series" if squared else "the series")


def correlogram(values: ArrayLike, lags: int = 20, *, squared: bool = False) -> Correlogram:
    """Autocorrelations, and partial ones by the Durbin-Levinson recursion."""
    series, reason = _tested(values, lags, squared)
    band = float(stats.norm.isf(SIZE / 2)) / math.sqrt(series.size)
    if reason:
        return Correlogram((), (), band, (), f"Not defined: {reason}.")
    acf = stattools.acf(series, nlags=lags)[1:].tolist()
    pacf = stattools.pacf(series, nlags=lags, method="ldb")[1:].tolist()
    significant = tuple(lag for lag, value in enumerate(acf, 1) if abs(value) > band)
    sentence = f"No autocorrelation up to lag {lags} stands out from noise."
    if significant:
        where = f"lag{'s' if len(significant) > 1 else ''} {', '.join(map(str, significant))}"
        sentence = (
            f"Autocorrelation stands out at {where}; chance would mark about {SIZE * lags:g} of {lags}."
        )
    return Correlogram(tuple(acf), tuple(pacf), band, significant, sentence)


def ljung_box(values: ArrayLike, lags: int = 10, *, squared: bool = False, fitted: int = 0) -> Finding:
    """Tests the first `lags` autocorrelations together; χ²(lags − fitted).

    For a model's residuals, `fitted` is its number of AR and MA coefficients.
    """
    name = "Ljung-Box on squares" if squared else "Ljung-Box"
    series, reason = _tested(values, lags, squared)
    if lags <= fitted:
        reason = f"it needs more lags than the {fitted} fitted coefficients"
    if reason:
        return not_defined(name, reason)
    statistic = stattools.q_stat(stattools.acf(series, nlags=lags)[1:], series.size)[0][-1]
    subject = "squares" if squared else "values"
    meaning = "so volatility clusters" if squared else "so the past says something about the mean"
    return conclude(
        name,
        statistic,
        stats.chi2.sf(statistic, lags - fitted),
        rejected=f"The {subject} are correlated within {lags} days, {meaning}",
        kept=f"The {subject} show no correlation within {lags} days",
        details={"lags": lags, "degrees_of_freedom": lags - fitted},
    )
