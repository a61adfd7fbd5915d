"""Refits tickers' models, and publishes the forecasts that need more than the kernel gives."""

from collections.abc import Sequence

from msgspec.structs import replace

from tailwatch.core.bars import count_uses
from tailwatch.core.outbox import Outbox
from tailwatch.core.records import ModelFit, Trigger
from tailwatch.core.settings import WARM_UP
from tailwatch.core.trace import is_traced, trace
from tailwatch.models import PRIOR, ModelInForce, RefitJob, refit_many
from tailwatch.models.kernels import MEAN, SIGMA
from tailwatch.monitor import challengers, screen
from tailwatch.monitor.outlook import Outlook, horizon_risks, make_outlook
from tailwatch.monitor.step import forecast_between_closes
from tailwatch.monitor.ticker import Ticker

_REFITS_AT_ONCE = 256  # each holds its window until all are done


def is_warmed_up(ticker: Ticker) -> bool:
    """A longer warm-up does not take a model away."""
    return (ticker.scorecard.days > ticker.config.warm_up or bool(ticker.fit.data)) and ticker.has_own_model


def outlook_of(ticker: Ticker) -> Outlook | None:
    """None while there is no model."""
    model = ticker.model
    return make_outlook(ticker, model, ticker.model_state) if model else None


def mean_and_volatility(ticker: Ticker) -> tuple[float, float] | None:
    """Of the next return, for books and links."""
    if ticker.is_cautious:
        return None
    if screen.affects_forecast(ticker) and (outlook := outlook_of(ticker)):
        return outlook.prediction.mean, outlook.prediction.volatility
    state = ticker.model_state
    return (state.item(MEAN), state.item(SIGMA)) if len(state) else None


def reason_to_refit(ticker: Ticker, trigger: Trigger | None, is_in_doubt: bool) -> Trigger | None:
    """The most pressing reason, if there is any."""
    if not ticker.fit.settings:
        return trigger if trigger == "rename" else "first"
    if ticker.fit.settings != ticker.wanted_settings:
        has_grown_up = ticker.fit.settings.startswith(PRIOR) and ticker.scorecard.days == WARM_UP + 1
        return "first" if has_grown_up else "settings"
    return trigger or ("implausible" if is_in_doubt else None)


def refit(due: Sequence[tuple[Ticker, Trigger, Outbox]]) -> None:
    """Refits these tickers on all cores, and publishes each attempt."""
    for start in range(0, len(due), _REFITS_AT_ONCE):
        some = due[start : start + _REFITS_AT_ONCE]
        jobs = [_job(ticker, trigger) for ticker, trigger, _ in some]
        for (ticker, trigger, outbox), job, (attempt, after) in zip(
            some, jobs, refit_many(jobs), strict=True
        ):
            _take_up(ticker, job.current, after)
            uses = None if job.ranges is None else count_uses(job.ranges)
            ticker.publish_refit(trigger, str(job.spec), len(job.returns), attempt, outbox, uses)


def _job(ticker: Ticker, trigger: Trigger) -> RefitJob:
    spec = ticker.config.spec_of(ticker.wanted_model)
    ranges = ticker.window_ranges() if spec.can_use_ranges else None
    return RefitJob(spec, ticker.scorecard.window(), _in_force(ticker), trigger == "ruling", ranges=ranges)


def _take_up(ticker: Ticker, before: ModelInForce | None, after: ModelInForce | None) -> None:
    ticker.fit = fit = replace(ticker.fit, settings=ticker.wanted_settings)
    if after is None:
        return
    if not (before and after.model is before.model):
        model, date = after.model, ticker.scorecard.date
        data = model.to_data()
        fit = ModelFit(
            fit.settings, fit.version + 1, date, data["spec"], model.params, data, after.is_fallback
        )
    ticker.install(fit, after.model, after.state)


def publish(ticker: Ticker, trigger: Trigger | None, outbox: Outbox) -> None:
    """Publishes the kernel's forecast, raised for a suspect fall and with any horizon's figures.

    `trigger` is why the model was just refitted, if it was.
    """
    card, is_raised, horizon = ticker.scorecard, screen.affects_forecast(ticker), ticker.config.horizon
    outlook = outlook_of(ticker) if is_raised or horizon > 1 or is_traced() else None
    if outlook and is_raised:
        ticker.set_forecast(outlook.prediction, outbox.revision)
    if outlook and horizon > 1 and (one_day := card.forecast):
        card.forecast = replace(one_day, horizon=horizon, horizon_risks=horizon_risks(ticker, outlook))
    forecast = ticker.publish_forecast(
        outlook.prediction.mean if outlook else ticker.model_state.item(MEAN), outbox
    )
    if outlook:
        trace(forecast, ticker, outlook.prediction)
    if (ticker.challenger_names or ticker.challengers) and not ticker.is_cautious:
        challengers.refit_and_forecast(ticker, trigger, outbox)


def refit_and_forecast(ticker: Ticker, trigger: Trigger | None, outbox: Outbox) -> None:
    """For a change between two closes."""
    if not is_warmed_up(ticker):
        return
    current = _in_force(ticker)
    if trigger := reason_to_refit(
        ticker, trigger, bool(current and current.is_in_doubt(ticker.scorecard.window()))
    ):
        refit([(ticker, trigger, outbox)])
    if ticker.fit.data:
        forecast_between_closes()(ticker.table.columns, ticker.table.rules, ticker.row, outbox.revision)
        publish(ticker, trigger, outbox)


def _in_force(ticker: Ticker) -> ModelInForce | None:
    model = ticker.model
    return ModelInForce(model, ticker.model_state, ticker.fit.fallback) if model else None
