"""`tailwatch.fit`: one series on its own, or a stock against its index."""

import os
from itertools import pairwise
from typing import Any, overload

import numpy as np

from tailwatch import models
from tailwatch.core.bars import MISSING, ranges_of
from tailwatch.errors import InputError
from tailwatch.models import DEFAULT_MODEL, Fit, Sample, Spec, Start, checked_sample, dates_of, warn_caller
from tailwatch.models.capm import INDEX_MODEL, CapmFit, fit_capm

_ELSEWHERE = {
    **dict.fromkeys(("level", "side", "horizon", "simple_returns"), "Pass it to the fit's forecast()."),
    **dict.fromkeys(("from_", "to", "first_obs", "last_obs"), "Slice the returns first."),
    "cov_type": "A fit has both std_errors and robust_std_errors.",
    "disp": "It prints nothing.",
}


@overload
def fit(returns: Any, model: str | Spec = ..., *, start: Start = ..., bars: Any = ...) -> Fit: ...


@overload
def fit(
    returns: Any,
    *,
    index: Any,
    index_model: str | Spec = ...,
    risk_free: Any = ...,
    risk_free_unit: str = ...,
    capm_variance: str = ...,
    start: Start = ...,
) -> CapmFit: ...


def fit(
    returns: Any,
    model: str | Spec | None = None,
    *,
    index: Any = None,
    index_model: str | Spec = INDEX_MODEL,
    risk_free: Any = None,
    risk_free_unit: str = "annual",
    capm_variance: str = "conditional",
    start: Start = "sample",
    bars: Any = None,
    **keywords: Any,
) -> Fit | CapmFit:
    """Fits a model to an array, list or Series of returns in any unit.

    Returns without dates must be oldest first. Missing values at the very start are dropped, and a jump that
    looks like a fault gives a warning. `start` is how the recursion begins: from the sample's means, as the
    published benchmarks do, or from `arch`'s backcast. Look at `refusal` before trusting a fit.

    `bars` is the DataFrame, or the file, of the prices that the returns came from. `auto`, `garchx` and `har`
    use its high, low and volume. Returns without dates go with its last rows.

    With `index`, the model is the Koyck-lag CAPM. `index` is the index's returns, matched by date where both
    are Series with dates, or a file of its prices, which gives log returns. `risk_free` is a rate, a Series
    or a file, in `risk_free_unit`: annual, annual-percent, daily or daily-percent.
    """
    if keywords:
        from tailwatch.api.keywords import refuse_unknown

        refuse_unknown(fit, keywords, advice=_ELSEWHERE)
    if index is None:
        refuse_capm_arguments(index_model, risk_free, risk_free_unit, capm_variance)
        sample = checked_sample(returns)
        warn_caller([*sample.warnings, *_spacing_notes(returns)])
        ranges = None if bars is None else _ranges_for(sample, bars)
        return models.fit(sample, DEFAULT_MODEL if model is None else model, start=start, ranges=ranges)
    if bars is not None:
        raise InputError("The CAPM uses closes alone. Leave out bars, or the index.")
    if model is not None:
        raise InputError("With an index the stock's model is the CAPM. Pass the index's as index_model.")
    from tailwatch.api.risk_free import risk_free_from

    notes = _spacing_notes(returns)
    dates, index_dates = dates_of(returns), dates_of(index)
    if isinstance(index, str | os.PathLike):
        if dates is None:
            raise InputError("To match a file of the index, the returns must be a Series with dates.")
        index_dates, index = _log_returns(os.fspath(index), notes)
    elif dates is None and _labels_differ(returns, index):
        raise InputError("The stock and the index have different labels, and not dates. Index both by date.")
    result = fit_capm(
        returns,
        index,
        dates=dates,
        index_dates=index_dates,
        index_model=index_model,
        risk_free=risk_free_from(risk_free, risk_free_unit, notes.append),
        variance=capm_variance,
        start=start,
    )
    warn_caller(notes + result.notes)
    return result


def _ranges_for(sample: Sample, bars: Any) -> Any:
    """In the returns' unit."""
    from tailwatch.files import prices_from_frame, read_prices

    is_path = isinstance(bars, str | os.PathLike)
    prices = (read_prices(os.fspath(bars)) if is_path else prices_from_frame(bars)).prices
    if len({price.date for price in prices}) < len(prices) or not all(price.close > 0 for price in prices):
        raise InputError("bars must hold one series, with one positive close for each date.")
    moves = [now.log_return(before.close) for before, now in pairwise(prices)]
    rows = list(zip(moves, ranges_of(prices), strict=True))
    if sample.dates:
        by_date = dict(zip((price.date for price in prices[1:]), rows, strict=True))
        rows = [by_date.get(date, (0.0, MISSING)) for date in sample.dates]
    elif len(rows) < sample.returns.size:
        raise InputError(f"bars has {len(prices):,} rows, too few for {sample.returns.size:,} returns.")
    logs, ranges = np.array(rows[-sample.returns.size :]).reshape(-1, 2).T
    if not (both := (ranges > 0) & (logs * sample.returns != 0)).any():
        raise InputError("bars has no usable high and low on the returns' days. Check its columns and dates.")
    units = sample.returns[both] / logs[both]
    if np.mean(units > 0) < 0.8:
        raise InputError("The returns do not follow the closes in bars. Give both the same dates.")
    return ranges * 10.0 ** np.rint(np.log10(np.median(units)))


def refuse_capm_arguments(index_model: str | Spec, risk_free: Any, unit: str, variance: str) -> None:
    if risk_free is not None or (index_model, unit, variance) != (INDEX_MODEL, "annual", "conditional"):
        raise InputError("index_model, risk_free and capm_variance belong to the CAPM. Pass index too.")


def _spacing_notes(returns: Any) -> list[str]:
    if (dates := dates_of(returns)) is None:
        return []
    from tailwatch.files import spacing_notes

    return spacing_notes({"returns": sorted(dates)})


def _labels_differ(returns: Any, index: Any) -> bool:
    return hasattr(returns, "iloc") and hasattr(index, "iloc") and not returns.index.equals(index.index)


def _log_returns(path: str, notes: list[str]) -> tuple[list[Any], list[float]]:
    from tailwatch.files import read_prices

    found = read_prices(path)
    notes += found.notes
    prices = found.prices
    if len({price.date for price in prices}) < len(prices) or not all(price.close > 0 for price in prices):
        raise InputError(f"{path} must hold one series, with one positive close for each date.")
    return [p.date for p in prices[1:]], [now.log_return(before.close) for before, now in pairwise(prices)]
