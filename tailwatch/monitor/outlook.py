"""What a model says of a ticker's next sessions, allowing for a suspect fall that may be real."""

import math

import msgspec
import numpy as np

from tailwatch.backtest import Floats
from tailwatch.core.records import HorizonRisk
from tailwatch.models import Model, Prediction, simulate_horizon
from tailwatch.monitor import screen
from tailwatch.monitor.stressed import StressSearch
from tailwatch.monitor.ticker import Ticker


class Outlook(msgspec.Struct, frozen=True, gc=False):
    """A prediction, and the model, state and window that it was made from. It takes `held_fall` as real."""

    prediction: Prediction
    model: Model
    state: Floats
    window: Floats
    held_fall: float | None


def make_outlook(ticker: Ticker, model: Model, state: Floats) -> Outlook:
    window = ticker.scorecard.window()
    prediction, held_fall = model.predict(state, window), None
    if ticker.scorecard.suspects:
        if (jump := screen.held_fall(ticker)) is not None:
            window_if_real = np.append(window[1:], ticker.in_unit(jump))
            state_if_real = model.advance(state, window_if_real)
            if_real = model.predict(state_if_real, window_if_real)
            if prediction.volatility < if_real.volatility < math.inf:
                prediction, state, window, held_fall = if_real, state_if_real, window_if_real, jump
        if prediction.volatility < (floor := screen.volatility_floor(ticker)):
            prediction = prediction.with_volatility(floor)
    return Outlook(prediction, model, state, window, held_fall)


def horizon_risks(ticker: Ticker, outlook: Outlook) -> tuple[HorizonRisk, ...]:
    days, simple, slots = ticker.config.horizon, ticker.simple_returns, ticker.scorecard.slots
    search = ticker.stress_search = ticker.stress_search or StressSearch(days, slots, simple)
    prediction, model, state, window, held_fall = msgspec.structs.astuple(outlook)
    own = model.predict(state, window).volatility
    stretch = prediction.volatility / own if own else 1.0
    with np.errstate(all="ignore"):
        ahead = simulate_horizon(model, state, window, days, stretch=stretch, simple=simple)
        stressed = (
            [math.nan] * len(slots) if ticker.is_cautious else search.worst_es(ticker.history, held_fall)
        )
        figures = [(*ahead.var_es(*slot), es) for slot, es in zip(slots, stressed, strict=True)]
    return tuple(HorizonRisk(*(each if math.isfinite(each) else None for each in three)) for three in figures)
