"""One fit of a stock against its index."""

import datetime as dt
import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailwatch.errors import InputError
from tailwatch.models.capm.koyck import INDEX_MODEL, model_name
from tailwatch.models.capm.pairing import PAIR, Pairing
from tailwatch.models.capm.regression import Regression, obstacle
from tailwatch.models.capm.risk_free import RiskFree
from tailwatch.models.dates import Dates, dates_of
from tailwatch.models.estimates import Estimates, add_estimates, figure_text
from tailwatch.models.fitting import Fit, RiskEstimate, Start, fit
from tailwatch.models.kernels.compiler import Floats
from tailwatch.models.model import Prediction
from tailwatch.models.sample import LARGEST_DECIMAL_MOVE, Sample, checked_problem, checked_sample
from tailwatch.models.spec import Spec, parse_spec
from tailwatch.printout import Printout

Returns = dict[int, float]
"""Returns by their date's ordinal, oldest first."""


class CapmFit(Estimates):
    """A fitted CAPM, in the returns' unit. `index` is the index's own fit, to `index_returns`.

    `returns` and `dates` are those of the regression's rows. `as_of` is the last date that both series have,
    which the forecast follows. `notes` say what was left out, and what looks wrong in the returns.
    """

    def __init__(
        self, stock: Returns, index: Returns, index_fit: Fit, rates: RiskFree, variance: str, sample: Sample
    ) -> None:
        dated, self._sample, self._places = (
            bool(sample.dates),
            sample,
            {day: n for n, day in enumerate(stock)},
        )
        self.spec = model_name(variance)
        self._variance, self._rates = variance, rates
        self._pairs, self._end = _pair_up(stock, index, rates)
        if why := obstacle(self._pairs):
            raise InputError(f"Nothing can be fitted: {why}. Check that both series are daily, and overlap.")
        self._regression = regression = Regression(self._pairs)
        self._index = index
        self.index, self.index_returns = index_fit, np.array(list(index.values()))
        self.params = regression.model.params
        self.loglik, self.r_squared = regression.loglik, regression.r_squared
        self.observations, self.residuals = regression.observations, regression.residuals
        self.converged, self.fitter = index_fit.converged, "least squares"
        self.refusal = regression.refusal or (index_fit.refusal and f"For the index: {index_fit.refusal}")
        self.returns: Floats = self._pairs["return"].copy()
        self.dates = list(map(dt.date.fromordinal, self._pairs["day"])) if dated else None
        self.index_dates = list(map(dt.date.fromordinal, index)) if dated else None
        self.as_of = dt.date.fromordinal(self._end.stock.day) if dated else None
        self.notes: list[str] = []

    @cached_property
    def std_errors(self) -> dict[str, float]:
        return self._regression.standard_errors(robust=False)

    @cached_property
    def robust_std_errors(self) -> dict[str, float]:
        """Valid even if the residuals' variance changes."""
        return self._regression.standard_errors(robust=True)

    @property
    def aic(self) -> float:
        """Like `loglik`, it is of the stock given the same day's index: not to compare with a plain fit's."""
        return 2 * len(self.params) - 2 * self.loglik

    @property
    def bic(self) -> float:
        return math.log(self.observations) * len(self.params) - 2 * self.loglik

    @property
    def risk_free(self) -> float:
        """The latest rate, for one session."""
        return self._rates.on(self._end.stock.day)

    @property
    def conditional_volatility(self) -> Any:
        """Like `resid` and `std_resid`, it is of a forecast, which has not seen the day's index."""
        return self._labelled([each.volatility for each in self._predictions], "conditional_volatility")

    @property
    def resid(self) -> Any:
        means = [each.mean for each in self._predictions]
        return self._labelled(self.returns[len(self.returns) - len(means) :] - means, "resid")

    @property
    def std_resid(self) -> Any:
        scaled = self.resid / self.conditional_volatility
        return scaled.rename("std_resid") if hasattr(scaled, "iloc") else scaled

    def forecast(self, level: float = 0.99, side: str = "long", *, horizon: int = 1) -> RiskEstimate:
        if horizon != 1:
            raise InputError(
                "The CAPM forecasts one session. For a horizon, fit the stock without the index."
            )
        ahead = self.index.forecast()
        last = self._predictions[-1] if self._predictions else None
        prediction = self._predict(ahead.mean - self.risk_free, ahead.volatility, self._end.lag, last)
        return RiskEstimate.of(prediction, level, side, self.refusal)

    def in_sample_var(self, level: float = 0.99, side: str = "long") -> Floats:
        """The VaR of each of the last `returns`, with parameters that have seen the whole sample."""
        return np.array([prediction.var_es(level, side)[0] for prediction in self._predictions])

    def _add_in_full(self, out: Printout) -> None:
        add_estimates(out, self.index, "The index: ")
        add_estimates(out, self, "The stock: ")
        add_r_squared(out, self)
        out.warn(*self.notes)

    def _labelled(self, values: Any, name: str) -> Any:
        days = self._pairs["day"][len(self._pairs) - len(values) :].tolist()
        return self._sample.labelled(np.asarray(values), name, [self._places[day] for day in days])

    @cached_property
    def _predictions(self) -> list[Prediction]:
        days = list(self._index)[-self.index.observations :]
        shocks = dict(zip(days, zip(self.index.residuals, self.index.volatility, strict=True), strict=True))
        predictions: list[Prediction] = []
        for day, _, _, premium, lag in self._pairs.tolist():
            if day in shocks:
                shock, volatility = shocks[day]
                last = predictions[-1] if predictions else None
                predictions.append(self._predict(premium - shock, volatility, lag, last))
        return predictions

    def _predict(self, premium: float, volatility: float, lag: float, last: Prediction | None) -> Prediction:
        if self._regression.refusal:
            raise InputError(f"The fit is refused, so it gives no forecast. {self._regression.refusal}")
        return self._regression.model.predict(
            premium=premium,
            index_volatility=volatility,
            lag=lag,
            variance=self._variance,
            last_volatility=last.volatility if last else None,
        )


def add_r_squared(out: Printout, result: CapmFit) -> None:
    out.paragraph(f"R² {result.r_squared:.4f}   risk-free rate {figure_text(result.risk_free)} a session")


def fit_capm(
    returns: Any,
    index: Any,
    *,
    dates: Dates | None = None,
    index_dates: Dates | None = None,
    index_model: str | Spec = INDEX_MODEL,
    risk_free: RiskFree | None = None,
    variance: str = "conditional",
    start: Start = "sample",
    kind: str | None = None,
) -> CapmFit:
    """Fits both models, from the stock's first return to the last date that both series have.

    Unless both have dates, their returns are paired by position. `kind` is as in `checked_sample`.
    """
    spec, rates = parse_spec(index_model), risk_free or RiskFree()
    model_name(variance)
    dates, index_dates = dates or dates_of(returns), index_dates or dates_of(index)
    if dates is None or index_dates is None:
        if np.ndim(returns) and np.ndim(index) and len(returns) != len(index):
            raise InputError(
                f"The stock has {len(returns):,} returns and the index {len(index):,}. "
                "Give both with dates, or give the same days of each."
            )
        dates = index_dates = index_dates if dates is None else dates
    own = _checked("stock", returns, dates, spec, kind)
    theirs = _checked("index", index, index_dates, spec, kind)
    if dates is None and rates.is_dated:
        raise InputError("A risk-free series needs returns with dates. Give dates, or one rate.")
    if any(rates.rates) and np.abs(theirs.returns).mean() > LARGEST_DECIMAL_MOVE:
        raise InputError("With a risk-free rate returns must be decimals, and the index's look like percent.")

    whole = _by_day(own, len(returns))
    stock, market = _overlap(whole, _by_day(theirs, len(index)))
    span = [dt.date.fromordinal(day) for day in (min(stock), max(stock))]
    notes = [*own.warnings, *theirs.warnings, *rates.shortfalls(*span)]
    market_dates = None if dates is None else list(map(dt.date.fromordinal, market))
    try:
        index_fit = fit(Sample(np.array(list(market.values())), market_dates), spec, start=start)
    except InputError as error:
        raise InputError(f"The index, over the stock's dates: {error}") from None
    result = CapmFit(stock, market, index_fit, rates, variance, own)
    if len(stock) < len(whole):
        notes.append(f"The index has none of the stock's dates after {span[1]}, so the sample ends there.")
    if dates is not None and (unpaired := len(stock) - 1 - result.observations):
        lacking = "the index or a risk-free rate" if rates.is_dated else "the index"
        notes.append(
            f"Left out {unpaired:,} of the stock's returns, for lack of {lacking} on the same dates."
        )
    result.notes = notes
    return result


def _checked(name: str, returns: Any, dates: Dates | None, spec: Spec, kind: str | None) -> Sample:
    try:
        sample = checked_sample(returns, dates, kind=kind)
        checked_problem(spec, sample.returns)
    except InputError as error:
        raise InputError(f"The {name}: {error}") from None
    if sample.dates and len({date.toordinal() for date in sample.dates}) < len(sample.dates):
        raise InputError(f"The {name} has several returns a day. Give one for each date.")
    return sample._replace(warnings=tuple(f"The {name}: {warning}" for warning in sample.warnings))


def _by_day(sample: Sample, given: int) -> Returns:
    """Without dates, a day is a position among the `given` returns, counting those dropped at the start."""
    positions = range(given - sample.returns.size + 1, given + 1)
    days = [date.toordinal() for date in sample.dates] if sample.dates else positions
    return dict(zip(days, sample.returns.tolist(), strict=True))


def _overlap(stock: Returns, index: Returns) -> tuple[Returns, Returns]:
    shared = stock.keys() & index.keys()
    if not shared:
        spans = [" to ".join(str(dt.date.fromordinal(f(s))) for f in (min, max)) for s in (stock, index)]
        raise InputError(f"The stock ({spans[0]}) and the index ({spans[1]}) have no date in common.")
    first, last = min(stock), max(shared)
    return _between(stock, first, last), _between(index, first, last)


def _between(returns: Returns, first: int, last: int) -> Returns:
    return {day: value for day, value in returns.items() if first <= day <= last}


def _pair_up(stock: Returns, index: Returns, rates: RiskFree) -> tuple[NDArray[Any], Pairing]:
    pairing, pairs = Pairing(), []
    for day in sorted(stock.keys() | index.keys()):
        if day in index:
            pairing = pairing.after_index(day, index[day])
        if day in stock:
            pairing, pair = pairing.after_stock(day, stock[day], rates.on(day))
            if pair:
                pairs.append(pair)
    return np.array(pairs, PAIR), pairing
