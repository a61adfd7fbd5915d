"""The working behind a ticker's figure."""

import datetime as dt
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from tailwatch.audit.explain.working import FitUsed, Working, is_close
from tailwatch.core import bars
from tailwatch.core.events import Forecast, LevelFigures
from tailwatch.core.inputs import BAR_FIELDS, Price
from tailwatch.core.subject import ModelledSubject
from tailwatch.models import Model, Prediction, WorkingStep, residuals_and_sigmas, shown
from tailwatch.models.kernels import MEAN, SIGMA
from tailwatch.monitor import Ticker

FEWEST_CLOSES = 5


class _ModelDay(NamedTuple):
    """The model after one close. `fitted_to` is the window, if it was fitted then."""

    returns_end: int
    last_return: float
    mean: float
    sigma: float
    fitted_to: NDArray[np.float64] | None
    ranges: NDArray[np.float64] | None


def fit_used(ticker: ModelledSubject) -> FitUsed:
    fit = ticker.fit
    return FitUsed(ticker.name, fit.model or "", fit.version, fit.date, dict(fit.params), fit.fallback)


class ModelHistory:
    """Records a ticker's forecast mean and σ after each close of a rerun, which its state does not keep."""

    def __init__(self) -> None:
        self._days: dict[dt.date, _ModelDay] = {}
        self.bars: dict[tuple[dt.date, float], list[Price]] = defaultdict(list)
        """The prices that came with a high, by date and close. The ticker keeps only their ranges."""

    def note(self, ticker: Ticker) -> None:
        date, state = ticker.scorecard.date, ticker.model_state
        while self._days and next(reversed(self._days)) >= date:  # a restatement
            self._days.popitem()
        window = ticker.scorecard.window()
        last = math.nan if math.isnan(ticker.scorecard.returns.last(1)[0]) else window.item(-1)
        fitted_to = window.copy() if ticker.fit.date == date else None
        ranges = None if fitted_to is None else ticker.window_ranges()
        self._days[date] = _ModelDay(
            ticker.scorecard.returns.end, last, state.item(MEAN), state.item(SIGMA), fitted_to, ranges
        )

    def since_fit(self, model: Model, fitted: dt.date | None) -> tuple[list[float], list[float]] | None:
        """Each day's residual and σ, from the start of the fitted window."""
        before = self._days.get(fitted) if fitted else None
        if not (fitted and before) or before.fitted_to is None:
            return None
        residuals, sigmas = residuals_and_sigmas(model, before.fitted_to, before.ranges)
        for day in (day for date, day in self._days.items() if date > fitted):
            if day.returns_end > before.returns_end and not math.isnan(day.last_return):
                residuals.append(day.last_return - before.mean)
                sigmas.append(before.sigma)
            before = day
        return residuals, sigmas


def ticker_working(
    forecast: Forecast, ticker: Ticker, prediction: Prediction, history: ModelHistory
) -> Working:
    model, state = ticker.model, ticker.model_state
    assert model is not None
    today = forecast.as_of.toordinal()
    dates = [dt.date.fromordinal(today - (today - day) % 2**16) for day in ticker.window_days().tolist()]
    working = Working(
        [fit_used(ticker)], window=list(zip(dates, ticker.scorecard.window().tolist(), strict=False))
    )
    working.inputs["Closes"] = _closes(ticker, dict(working.window))
    if model.spec.can_use_ranges and (ranges := ticker.window_ranges()) is not None:
        by_date = dict(zip(dates, ranges.tolist(), strict=True))
        working.inputs["Ranges"] = _ranges(ticker, len(working.inputs["Closes"]), by_date, history)
        unused = "" if model.spec.volatility.uses_ranges else " This fit uses none."
        working.notes.append(f"In the window, {bars.sentence_on(bars.count_uses(ranges))}{unused}")
    working.notes += [
        f"The move of {suspect.date} ({_move(ticker, suspect.jump)}) was suspect; "
        f"its ruling then: {suspect.ruling}."
        for suspect in ticker.scorecard.suspects
    ]

    if forecast.horizon > 1:
        working.notes.append(
            f"The figures over {forecast.horizon} sessions are simulated again, and compared."
        )

    own = state.item(SIGMA)
    past = history.since_fit(model, ticker.fit.date)
    steps = model.explain_volatility(state, *past) if past else []
    if steps and is_close(steps[-1].value, own):
        working.steps += steps
    else:
        working.steps.append(WorkingStep("σ", f"the state of {model.spec}", shown(own), own))
    if prediction.volatility != own:
        raised = prediction.volatility
        working.steps.append(WorkingStep("σ", "raised, to allow for a suspect move", shown(raised), raised))
    formula = f"the mean that {model.spec} expects of the next return"
    working.steps.append(WorkingStep("μ", formula, shown(prediction.mean), prediction.mean))
    working.steps += tail_steps(forecast, ticker, prediction)
    return working


def _move(ticker: Ticker, jump: float) -> str:
    return f"{jump:+.4g}" if ticker.is_absolute else f"{math.expm1(min(jump, 700)):+.1%}"


def _closes(ticker: Ticker, used: dict[dt.date, float]) -> list[dict[str, object]]:
    """The closes since the fit. `as_used` differs from `log_return` after a gap or a ruling, or if simple."""
    rows = [row for row in ticker.prices.last().tolist() if 0 < row[0] <= ticker.scorecard.date.toordinal()]
    since = sum(row[0] >= (ticker.fit.date or dt.date.max).toordinal() for row in rows)
    return [
        {
            "date": (date := dt.date.fromordinal(day)),
            "close": close,
            "split": split,
            "dividend": dividend,
            "difference" if ticker.is_absolute else "log_return": log_return,
            "as_used": used.get(date),
        }
        for day, close, split, dividend, log_return, *_ in rows[-max(since, FEWEST_CLOSES) :]
    ]


def _ranges(
    ticker: Ticker, count: int, in_window: dict[dt.date, float], history: ModelHistory
) -> list[dict[str, object]]:
    """Those of the last so many closes, with the bars that they came from."""
    rows, found = ticker.prices.last(), []
    rows = rows[rows["day"] <= ticker.scorecard.date.toordinal()][-count:]
    for day, close, given in rows[["day", "close", "range"]].tolist():
        date = dt.date.fromordinal(day)
        sent = [p for p in history.bars[date, close] if bars.range_of(p, ticker.is_absolute) == given]
        bar = {name: getattr(sent[0], name) if sent else None for name in BAR_FIELDS}
        use = bars.use_of(in_window[date]) if date in in_window else "left out"
        found.append({"date": date, **bar, "range": given if given > 0 else None, "use": use})
    return found


def tail_steps(forecast: Forecast, ticker: ModelledSubject, prediction: Prediction) -> list[WorkingStep]:
    return [step for figures in forecast.levels for step in _level_steps(figures, ticker, prediction)]


def _level_steps(figures: LevelFigures, ticker: ModelledSubject, prediction: Prediction) -> list[WorkingStep]:
    at = f"{figures.level * 100:g}%" + " short" * (figures.side == "short")
    q, e = prediction.distribution.facing(figures.side).explain(1 - figures.level)
    steps = [replace(step, name=f"{step.name} {at}") for step in (q, e)]
    sigma, mean_return = prediction.volatility, prediction.mean
    sign, gain = ("−", mean_return) if figures.side == "long" else ("+", -mean_return)
    for name, letter, multiple in (("VaR", "q", q.value), ("ES", "e", e.value)):
        loss = sigma * multiple - gain
        numbers = f"{shown(sigma)} × {shown(multiple)} {sign} {shown(mean_return)}"
        steps.append(WorkingStep(f"{name} {at}", f"σ {letter} {sign} μ", numbers, loss))
        if (position := ticker.config.position) is not None and figures.var_money is not None:
            share = "(1 − exp(−{}))" if figures.side == "long" else "(exp({}) − 1)"
            share = "{}" if ticker.config.simple_returns else share
            money = ticker.config.figures(figures.level, figures.side, loss, loss).var_money or 0.0
            numbers = f"{shown(position)} × {share.format(shown(loss))}"
            steps.append(
                WorkingStep(f"{name} {at} in money", f"position × {share.format(name)}", numbers, money)
            )
    return steps
