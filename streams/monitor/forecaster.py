"""Keeps a ticker's model current: the daily update, the refit, and the forecast."""

import math

import msgspec
import numpy as np
from numpy.typing import NDArray

from tailwatch import models
from tailwatch.models import Model, Prediction
from tailwatch.streams.events import Forecast, Refit
from tailwatch.streams.monitor import challengers, concerns, outlook, screen, witness
from tailwatch.streams.monitor.config import WARM_UP
from tailwatch.streams.monitor.outbox import Outbox
from tailwatch.streams.monitor.state import TRIGGERS, Fitted, Longer, Standby, Trigger
from tailwatch.streams.monitor.ticker import Ticker


def update(ticker: Ticker) -> None:
    """Moves the model past the newest return."""
    if model := ticker.model:
        ticker.daily.model_state = model.advance(_state(ticker), ticker.window()).tobytes()
    challengers.update(ticker)


def predict(ticker: Ticker) -> Prediction | None:
    if view := _plain_view(ticker):
        return view.prediction
    model = ticker.model
    return None if model is None else outlook.look(ticker, model, _state(ticker)).prediction


def _plain_view(ticker: Ticker) -> outlook.Outlook | None:
    """The outlook while no suspect close bears on it. It is made once for each state of the model."""
    state, model = ticker.daily.model_state, ticker.model
    if model is None or ticker.notes.cases:
        return None
    if ticker.memo[0] is not state or ticker.memo[1].model is not model:
        ticker.memo = (state, outlook.look(ticker, model, outlook.thawed(state)))
    view: outlook.Outlook = ticker.memo[1]
    return view


def refit_and_forecast(ticker: Ticker, trigger: Trigger | None, outbox: Outbox) -> None:
    """Refits if `trigger` or anything else calls for it, then publishes the next session's forecast."""
    if ticker.daily.closes <= WARM_UP:
        return
    if not ticker.fitted.settings:
        trigger = trigger if trigger == "rename" else "first"
    elif ticker.fitted.settings != _settings(ticker):
        trigger = "settings"
    elif trigger is None and _doubt(ticker):
        trigger = "implausible"
    if trigger:
        _refit(ticker, trigger, outbox)
    if model := ticker.model:
        view = _plain_view(ticker) or outlook.look(ticker, model, _state(ticker))
        longer: tuple[Longer, ...] = ()
        if ticker.config.horizon > 1:
            longer = outlook.look_further(ticker, outlook.look(ticker, model, _state(ticker)))
        publish(ticker, view.prediction, outbox, longer=longer)
        if ticker.challengers or ticker.notes.contest:
            challengers.refit_and_forecast(ticker, _wanted_model(ticker), trigger, outbox)


def _state(ticker: Ticker) -> NDArray[np.float64]:
    return outlook.thawed(ticker.daily.model_state)


def _wanted_model(ticker: Ticker) -> str:
    return ticker.notes.model or ticker.default_model


def _settings(ticker: Ticker) -> str:
    return f"{_wanted_model(ticker)} {ticker.config.window} {_unit(ticker)}"


def _unit(ticker: Ticker) -> str:
    return "simple" if ticker.config.simple_returns else "log"


def _doubt(ticker: Ticker) -> str | None:
    """Why the model in force can no longer be trusted. The fallback has no stand-in, so it always is."""
    model = ticker.model
    if model is None or ticker.fitted.fallback:
        return None
    if view := _plain_view(ticker):
        return models.implausible(view.prediction, ticker.window())
    return outlook.doubt(model, _state(ticker), ticker.window())


def _refit(ticker: Ticker, trigger: Trigger, outbox: Outbox) -> None:
    wanted, window = _wanted_model(ticker), ticker.window()
    attempt = models.refit(models.parse_spec(wanted), window, ticker.model)
    ticker.fitted = msgspec.structs.replace(ticker.fitted, settings=_settings(ticker))
    if attempt.accepted and attempt.model is not None and attempt.state is not None:
        _install(ticker, attempt.model, attempt.state, fallback=False)
    else:
        _do_without(ticker, window, past_changed=trigger == "ruling")
    record_refit(ticker, trigger, wanted, len(window), attempt, outbox)


def record_refit(
    ticker: Ticker, trigger: Trigger, wanted: str, observations: int, attempt: models.Attempt, outbox: Outbox
) -> None:
    if attempt.accepted:
        concerns.clear(ticker, "refit_refused")
    else:
        _raise_refusal(ticker, wanted, attempt.reason or "")
    date, fitted = ticker.daily.date, ticker.fitted
    loglik = math.nan if attempt.loglik is None else max(attempt.loglik, -1e30)
    ticker.refits.append(
        (date.toordinal(), TRIGGERS.index(trigger), attempt.accepted, fitted.version, loglik)
    )
    outbox.events.append(
        Refit(
            **outbox.heading("refit", date),
            date=date,
            trigger=trigger,
            model=wanted,
            observations=observations,
            accepted=attempt.accepted,
            reason=attempt.reason,
            fitter=attempt.fitter,
            params={name: value for name, value in attempt.params.items() if math.isfinite(value)},
            loglik=attempt.loglik,
            active_model=fitted.model,
            fit_version=fitted.version,
        )
    )


def _do_without(ticker: Ticker, window: NDArray[np.float64], past_changed: bool) -> None:
    """After a refused fit: keep the last good model if there is one, and otherwise fall back on EWMA."""
    model = ticker.model
    if model is not None and past_changed:
        ticker.daily.model_state = outlook.caught_up(model, _state(ticker), window).tobytes()
    if (model is None or _doubt(ticker)) and (fallback := models.fallback(window)):
        _install(ticker, *fallback, fallback=True)


def _install(ticker: Ticker, model: Model, state: NDArray[np.float64], fallback: bool) -> None:
    ticker.daily.model_state = state.tobytes()
    ticker.fitted = Fitted(
        settings=ticker.fitted.settings,
        version=ticker.fitted.version + 1,
        date=ticker.daily.date,
        model=str(model.spec),
        params=dict(model.params),
        data=model.to_data(),
        fallback=fallback,
    )


def _raise_refusal(ticker: Ticker, wanted: str, reason: str) -> None:
    if concerns.find(ticker, "refit_refused"):
        return
    fitted = ticker.fitted
    if fitted.model is None:
        outcome = "there is no figure until one is accepted"
    else:
        outcome = "EWMA stands in" if fitted.fallback else f"the fit of {fitted.date} stays in force"
    why = reason.rstrip(".")
    sentence = (
        f"had its {wanted} refit of {ticker.daily.date} refused ({why[:1].lower()}{why[1:]}); {outcome}."
    )
    concerns.add(ticker, "refit_refused", "warning" if fitted.model else "critical", sentence)


def publish(
    ticker: Ticker,
    prediction: Prediction,
    outbox: Outbox,
    suspect: bool = False,
    longer: tuple[Longer, ...] = (),
) -> None:
    figures = tuple([prediction.var_es(level, side) for level, side in ticker.slots])
    model, horizon = ticker.model, ticker.config.horizon if longer else 1
    ticker.daily.forecast = Standby(
        outbox.revision, prediction.volatility, ticker.slots, figures, horizon, longer
    )
    rows = zip(ticker.slots, figures, longer or [()] * len(figures), strict=True)
    levels = [ticker.config.figures(*slot, *pair, *further) for slot, pair, further in rows]
    outbox.events.append(
        Forecast(
            **outbox.heading("forecast", ticker.daily.date),
            as_of=ticker.daily.date,
            model=ticker.fitted.model or "",
            fit_version=ticker.fitted.version,
            mean=prediction.mean,
            volatility=prediction.volatility,
            levels=tuple(levels),
            suspect=suspect or screen.is_unsettled(ticker),
            members=model.members if model else {},
            horizon=horizon,
            scored_return=ticker.daily.last_return if ticker.was_scored else None,
        )
    )
    witness.tell(outbox.events[-1], ticker, prediction)
