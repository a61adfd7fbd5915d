"""Is the series stationary in its mean (unit-root tests) and in its spread (Box-Cox)?"""

from typing import Literal

import numpy as np
from arch.unitroot import ADF
from arch.utility.exceptions import InfeasibleTestException
from numpy.typing import ArrayLike
from scipy import optimize, stats

from tailwatch.errors import InputError
from tailwatch.models.diagnostics.finding import (
    TOO_REGULAR,
    Finding,
    as_series,
    check_lags,
    conclude,
    is_constant,
    not_defined,
    obstacle,
    rescaled,
)

Trend = Literal["n", "c", "ct"]

POWER_LIMIT = 5.0


def adf(values: ArrayLike, lags: int | None = None, trend: Trend = "c") -> Finding:
    """The augmented Dickey-Fuller test, whose null hypothesis is a unit root.

    `lags` lagged differences enter the regression; AIC chooses them by default. `trend` is "n" for no
    deterministic term, "c" for a constant and "ct" for a constant and a time trend.
    """
    name = "Dickey-Fuller" if lags == 0 else "Augmented Dickey-Fuller"
    series = as_series(values)
    check_lags(lags or 0, fewest=0)
    if trend not in ("n", "c", "ct"):
        raise InputError(f'trend {trend!r} must be "n", "c" or "ct".')
    if reason := obstacle(series, 3 * (lags or 0) + 10):
        return not_defined(name, reason)
    if is_constant(np.diff(series)):
        return not_defined(name, "the series is a straight line")
    test = ADF(rescaled(series), lags=lags, trend=trend)
    try:
        with np.errstate(all="ignore"):
            statistic = test.stat
    except (InfeasibleTestException, np.linalg.LinAlgError):
        return not_defined(name, TOO_REGULAR)
    critical = {f"critical_{size.rstrip('%')}": value for size, value in test.critical_values.items()}
    return conclude(
        name,
        statistic,
        test.pvalue,
        rejected="The series is stationary: a unit root is rejected",
        kept="A unit root cannot be ruled out, so the series may wander as a price does",
        details={"lags": int(test.lags), **critical},
    )


def dickey_fuller(values: ArrayLike, trend: Trend = "c") -> Finding:
    """The Dickey-Fuller test with no lagged differences."""
    return adf(values, lags=0, trend=trend)


def box_cox(values: ArrayLike) -> Finding:
    """The likeliest Box-Cox power λ in [−5, 5], and the likelihood ratio against λ = 1; χ²(1).

    The transformation needs positive values. Any other series, such as returns, is first shifted until its
    least value is one deviation above zero. `rounded_lambda` is λ to the nearest half.
    """
    name, series = "Box-Cox", as_series(values)
    if reason := obstacle(series):
        return not_defined(name, reason)
    shift = 0.0 if series.min() > 0 else float(series.std() - series.min())
    positive = rescaled(series + shift)
    best = optimize.minimize_scalar(
        lambda power: -stats.boxcox_llf(power, positive), bounds=(-POWER_LIMIT, POWER_LIMIT), method="bounded"
    )
    statistic = max(0.0, 2 * (-best.fun - stats.boxcox_llf(1.0, positive)))
    rounded = round(2 * best.x) / 2
    advice = {1: "rounds to 1, which leaves the series as it is", 0: "suggests taking logarithms"}
    return conclude(
        name,
        statistic,
        stats.chi2.sf(statistic, 1),
        rejected=f"The best power, {best.x:.2f}, {advice.get(rounded, 'suggests a transformation')}",
        kept=f"No transformation is needed: the best power, {best.x:.2f}, does no better than 1",
        details={"lambda": best.x, "rounded_lambda": float(rounded), "shift": shift},
    )
