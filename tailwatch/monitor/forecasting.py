"""Refits tickers' models, and makes the forecasts that need more than the kernel's."""

from collections.abc import Sequence

import msgspec

from tailwatch.core.outbox import Outbox
from tailwatch.core.records import ModelFit, Trigger
from tailwatch.core.settings import WARM_UP
from tailwatch.models import ModelInForce, RefitJob, refit_many
from tailwatch.models.kernels import MEAN, SIGMA
from tailwatch.monitor import challengers, screen
from tailwatch.monitor.outlook import Outlook, horizon_risks, make_outlook
from tailwatch.monitor.ticker import Ticker

_REFITS_AT_ONCE = 256  # each holds its window until all are done


def is_warmed_up(ticker: Ticker) -> bool:
    return ticker.scorecard.days > WARM_UP and ticker.has_own_model


def outlook_of(ticker: Ticker) -> Outlook | None:
    """None while there is no model."""
    model = ticker.model
    return make_outlook(ticker, model, ticker.model_state) if model else None


def mean_and_volatility(ticker: Ticker) -> tuple[float, float] | None:
    """Of the next return."""
    if screen.affects_forecast(ticker) and (outlook := outlook_of(ticker)):
        return outlook.prediction.mean, outlook.prediction.volatility
    state = ticker.model_state
    return (state.item(MEAN), state.item(SIGMA)) if len(state) else None


def reason_to_refit(ticker: Ticker, trigger: Trigger | None) -> Trigger | None:
    """`trigger`, or a reason that comes before it or that it finds itself."""
    if not ticker.fit.settings:
        return trigger if trigger == "rename" else "first"
    if ticker.fit.settings != ticker.wanted_settings:
        return "settings"
    if trigger is None and (current := _in_force(ticker)) and current.is_in_doubt(ticker.scorecard.window()):
        return "implausible"
    return trigger


def refit(due: Sequence[tuple[Ticker, Trigger, Outbox]]) -> None:
    """Refits these tickers on all cores, and publishes each attempt."""
    for start in range(0, len(due), _REFITS_AT_ONCE):
        some = due[start : start + _REFITS_AT_ONCE]
        jobs = [
            RefitJob(t.chosen_model or t.default_model, t.scorecard.window(), _in_force(t), why == "ruling")
            for t, why, _ in some
        ]
        for (ticker, trigger, outbox), job, (attempt, after) in zip(
            some, jobs, refit_many(jobs), strict=True
        ):
            _take_up(ticker, job.current, after)
            ticker.publish_refit(trigger, str(job.spec), len(job.returns), attempt, outbox)


def _take_up(ticker: Ticker, before: ModelInForce | None, after: ModelInForce | None) -> None:
    ticker.fit = fit = msgspec.structs.replace(ticker.fit, settings=ticker.wanted_settings)
    if after is None:
        return
    if not (before and after.model is before.model):
        model, date = after.model, ticker.scorecard.date
        data = model.to_data()
        fit = ModelFit(
            fit.settings, fit.version + 1, date, data["spec"], model.params, data, after.is_fallback
        )
    ticker.install(fit, after.model, after.state)


def forecast(ticker: Ticker, trigger: Trigger | None, outbox: Outbox) -> None:
    """Publishes the next session's VaR and ES. `trigger` is why the model was just refitted, if it was."""
    if outlook := outlook_of(ticker):
        risks = horizon_risks(ticker, outlook) if ticker.config.horizon > 1 else ()
        ticker.publish_forecast(outlook.prediction, outbox, horizon_risks=risks)
        if ticker.challenger_names or ticker.challengers:
            challengers.refit_and_forecast(ticker, trigger, outbox)


def refit_and_forecast(ticker: Ticker, trigger: Trigger | None, outbox: Outbox) -> None:
    """For a change between two closes."""
    if is_warmed_up(ticker):
        if trigger := reason_to_refit(ticker, trigger):
            refit([(ticker, trigger, outbox)])
        forecast(ticker, trigger, outbox)


def _in_force(ticker: Ticker) -> ModelInForce | None:
    model = ticker.model
    return ModelInForce(model, ticker.model_state, ticker.fit.fallback) if model else None
