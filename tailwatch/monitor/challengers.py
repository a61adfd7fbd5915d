"""Runs other models beside the published one, and ranks them all by quantile loss."""

import math

import msgspec
import numpy as np
from numpy.typing import NDArray

from tailwatch.backtest import FEWEST_DAYS, pinball_loss, rank_models
from tailwatch.core.events import Contender, Side
from tailwatch.core.outbox import Outbox
from tailwatch.core.records import CHALLENGERS_ROW, Challenger, Challengers, ChallengerStates, Trigger
from tailwatch.core.scorecard import is_valid
from tailwatch.models import Model, ModelInForce, refit_or_fall_back
from tailwatch.monitor.outlook import Floats, make_outlook
from tailwatch.monitor.ticker import Ticker

CONFIDENCE = 0.9

_SIDES: tuple[Side, ...] = ("long", "short")


def add_score(ticker: Ticker, value: float) -> None:
    """Keeps yesterday's VaRs with today's return."""
    if waiting := ticker.challenger_states:
        day, var = ticker.scorecard.date.toordinal(), np.frombuffer(waiting.var, "<f4").reshape(2, -1)
        ticker.challenger_scores.append((day, min(value, 1e30), waiting.fallbacks, var))


def update(ticker: Ticker, before: ChallengerStates) -> None:
    """Moves each challenger past the newest return."""
    window, day_range = ticker.scorecard.window(), ticker.return_days.last(1)["range"]
    states = tuple(
        model.advance(np.frombuffer(state), window, day_range).tobytes() if model else state
        for model, state in zip(ticker.challenger_models, before.states, strict=True)
    )
    ticker.challenger_states = msgspec.structs.replace(before, states=states)


def refit_and_forecast(ticker: Ticker, trigger: Trigger | None, outbox: Outbox) -> None:
    """Follows the published model's forecast. `trigger` is why that was refitted, if it was."""
    _restart_if_changed(ticker, trigger, outbox)
    challengers, before = ticker.challengers, ticker.challenger_states
    if challengers is None or before is None:
        return
    refitted = [
        _refit_if_due(fit, model, np.frombuffer(state), ticker, trigger)
        for fit, model, state in zip(challengers.fits, ticker.challenger_models, before.states, strict=True)
    ]
    fits, states = zip(*refitted, strict=True)
    if any(new is not old for new, old in zip(fits, challengers.fits, strict=True)):
        ticker.challengers = msgspec.structs.replace(challengers, fits=fits)
    fallbacks = (ticker.fit.fallback, *(fit.fallback for fit in fits))
    ticker.challenger_states = ChallengerStates(
        tuple(state.tobytes() for state in states),
        _forecasts(ticker, states).tobytes(),
        sum(flag << place for place, flag in enumerate(fallbacks)),
    )


def compare(ticker: Ticker, side: Side) -> tuple[Contender, ...]:
    """The models from the least loss up, at the highest level, on the days when all had a figure."""
    challengers, level, history = ticker.challengers, ticker.config.levels[-1], ticker.challenger_scores
    if challengers is None:
        return ()
    names = [challengers.published, *(fit.model for fit in challengers.fits)]
    rows = history.last(min(history.end - challengers.first_row, ticker.config.check_window))
    has_all = np.isfinite(rows["var"][:, _SIDES.index(side), : len(names)]).all(axis=1)
    rows = rows[has_all & is_valid(rows, ticker.scorecard.suspects)]
    if len(rows) < FEWEST_DAYS:
        return ()
    gains = rows["return"].astype(float) * (1 if side == "long" else -1)
    var = dict(zip(names, rows["var"][:, _SIDES.index(side)].T.astype(float), strict=False))
    return tuple(
        Contender(
            model=rank.model,
            published=rank.model == challengers.published,
            observations=len(rows),
            violations=int((gains < -var[rank.model]).sum()),
            fallback_days=int((rows["fallbacks"] >> names.index(rank.model) & 1).sum()),
            mean_loss=rank.mean_loss,
            diebold_mariano_p_value=rank.against_best.p_value,
            confidence_set_p_value=rank.set_p_value,
            in_confidence_set=rank.set_p_value is None or rank.set_p_value >= round(1 - CONFIDENCE, 9),
        )
        for rank in rank_models({name: pinball_loss(gains, var[name], level, as_is=True) for name in names})
    )


def _restart_if_changed(ticker: Ticker, trigger: Trigger | None, outbox: Outbox) -> None:
    """A comparison is of one set of models under one set of settings, so any change begins it afresh."""
    published = ticker.chosen_model or ticker.default_model
    wanted = [model for model in ticker.challenger_names if model != published]
    settings = f"{wanted} {ticker.fit.settings} {ticker.config.levels[-1]} {ticker.config.side}"
    if (settings if wanted else None) == (ticker.challengers and ticker.challengers.settings):
        return
    challengers = Challengers(
        settings, ticker.challenger_scores.end, published, tuple(map(Challenger, wanted))
    )
    ticker.challengers = challengers if wanted else None
    ticker.challenger_states = ChallengerStates((b"",) * len(wanted)) if wanted else None
    if trigger not in ("first", "rename"):
        sentence = f"{published} is now compared with {', '.join(wanted) or 'no challenger'}."
        outbox.record("challengers", ticker.scorecard.date, sentence, by="monitor")


def _refit_if_due(
    fit: Challenger, model: Model | None, state: Floats, ticker: Ticker, trigger: Trigger | None
) -> tuple[Challenger, Floats]:
    before, window = ModelInForce(model, state, fit.fallback) if model else None, ticker.scorecard.window()
    is_due = trigger not in (None, "implausible", "alarm")  # those two are about the published model alone
    if before and not is_due and not before.is_in_doubt(window):
        return fit, state
    _, after = refit_or_fall_back(
        fit.model, window, before, past_changed=trigger == "ruling", ranges=ticker.window_ranges()
    )
    if after is None:
        return fit, state
    return fit if after.model is model else Challenger(
        fit.model, after.model.to_data(), after.is_fallback
    ), after.state


def _forecasts(ticker: Ticker, states: tuple[Floats, ...]) -> NDArray[np.float32]:
    """A row for each side, and a column for each model, the published one first."""
    var, published = np.full(CHALLENGERS_ROW["var"].shape, math.nan, "<f4"), ticker.scorecard.forecast
    predictions = [
        model and make_outlook(ticker, model, state).prediction
        for model, state in zip(ticker.challenger_models, states, strict=True)
    ]
    for index, (level, side) in enumerate(ticker.scorecard.slots):
        if published and level == ticker.config.levels[-1]:
            others = [each.var_es(level, side)[0] if each else math.nan for each in predictions]
            var[_SIDES.index(side), : 1 + len(others)] = [published.figures[index][0], *others]
    return var
