"""Do past shocks predict the size of the next? Each test regresses squared residuals on the past."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.tsatools import lagmat

from tailwatch.models.diagnostics.finding import (
    TOO_REGULAR,
    Finding,
    Series,
    as_series,
    check_lags,
    conclude,
    is_constant,
    not_defined,
    obstacle,
    rescaled,
)


def _regress(squares: Series, regressors: Series) -> Any:
    """Least squares with a constant, or None where that has no unique answer or leaves no error."""
    design = np.column_stack([np.ones(squares.size), regressors])
    if is_constant(squares) or np.linalg.matrix_rank(design) < design.shape[1]:
        return None
    fit = OLS(squares, design).fit()
    return fit if fit.rsquared < 1 - 1e-12 else None


def _arch_effect(name: str, residuals: ArrayLike, lags: int, f_form: bool) -> Finding:
    check_lags(lags)
    squares = rescaled(as_series(residuals)) ** 2
    if reason := obstacle(squares, 3 * lags + 2, "the squared series"):
        return not_defined(name, reason)
    fit = _regress(squares[lags:], lagmat(squares, lags, trim="both"))
    if fit is None:
        return not_defined(name, TOO_REGULAR)
    lm = fit.nobs * fit.rsquared
    return conclude(
        name,
        *((fit.fvalue, fit.f_pvalue) if f_form else (lm, chdtrc(lags, max(lm, 0.0)))),
        rejected=f"Volatility clusters: the last {lags} squared shocks help to predict the next",
        kept=f"No ARCH effect shows within {lags} days",
        details={"lags": lags},
    )


def arch_lm(residuals: ArrayLike, lags: int = 10) -> Finding:
    """Engle's (1982) test, n R² from regressing squares on their lags; χ²(lags). Subtract the mean first."""
    return _arch_effect("ARCH-LM", residuals, lags, f_form=False)


def arch_f(residuals: ArrayLike, lags: int = 20) -> Finding:
    """The F form of `arch_lm`, on (lags, n − 2 lags − 1) degrees of freedom."""
    return _arch_effect("ARCH F", residuals, lags, f_form=True)


def sign_bias(residuals: ArrayLike) -> Finding:
    """Engle and Ng's (1993) joint F test of ε²_t = φ₀ + φ₁ S + φ₂ S ε_{t-1} + φ₃ (1 − S) ε_{t-1}.

    S is 1 after a fall. Give it a symmetric model's standardised residuals: on raw ones, plain clustering
    also shows as size bias. `details` has each term's t-value and p-value, and the χ²(3) form, `wald`.
    """
    name, series = "Sign bias", rescaled(as_series(residuals))
    if reason := obstacle(series):
        return not_defined(name, reason)
    shock = series[:-1]
    fit = _regress(series[1:] ** 2, np.column_stack([shock < 0, np.minimum(shock, 0), np.maximum(shock, 0)]))
    if fit is None:
        return not_defined(name, "it needs rises and falls of varied size")
    details = {"wald": 3 * fit.fvalue}
    for place, term in enumerate(("sign", "negative_size", "positive_size"), 1):
        details |= {f"{term}_t": fit.tvalues[place], f"{term}_p_value": fit.pvalues[place]}
    return conclude(
        name,
        fit.fvalue,
        fit.f_pvalue,
        rejected="The sign or size of a shock predicts the next day's variance, as in an asymmetric model",
        kept="Neither the sign nor the size of a shock predicts the next day's variance",
        details=details,
    )
