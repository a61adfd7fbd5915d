"""Moves a ticker's history to its new name, which may live on another partition."""

import numpy as np
from msgspec import UNSET
from msgspec.structs import replace

from tailwatch.core.bars import CAUSES
from tailwatch.core.events import Event, Handover, encode
from tailwatch.core.inputs import (
    FIRST_DATE,
    LARGEST_CLOSE,
    LARGEST_MOVE,
    LAST_DATE,
    MAX_HANDOVER_BYTES,
    MAX_TICKER_LENGTH,
    Price,
    RejectedError,
    is_ticker,
    price_flaw,
)
from tailwatch.core.outbox import Outbox
from tailwatch.core.records import (
    DAY_ROW,
    PRICE_ROW,
    UNSETTLED,
    Checkpoint,
    DailyRecord,
    JumpRatio,
    ModelFit,
    OccasionalRecord,
    score_row,
)
from tailwatch.core.scorecard import is_valid
from tailwatch.core.settings import MAX_LEVELS
from tailwatch.errors import InputError
from tailwatch.models import parse_spec
from tailwatch.monitor import forecasting, updates
from tailwatch.monitor.archive import ROW
from tailwatch.monitor.batch import run_closes
from tailwatch.monitor.left_out import price_correction
from tailwatch.monitor.price_history import Close, close_at, kept_closes
from tailwatch.monitor.ticker import Ticker
from tailwatch.monitor.true_returns import whole_days


def checked_new_name(ticker: Ticker, name: str | None) -> str:
    """Raises unless the ticker can be renamed to it."""
    if name is None or not is_ticker(name) or name == ticker.name:
        rule = f"another ticker of up to {MAX_TICKER_LENGTH} printable characters"
        raise RejectedError("bad_command", f'A rename needs "to": {rule}.')
    if ticker.config.is_absolute(name) != ticker.is_absolute:
        raise RejectedError("bad_command", _kinds_differ(ticker.name, name))
    for suspect in ticker.scorecard.suspects:
        if suspect.ruling in UNSETTLED:
            message = f"Accept or refuse the suspect close of {suspect.date} before the rename."
            raise RejectedError("bad_command", message)
    return name


def hand_over(ticker: Ticker, new_name: str, outbox: Outbox) -> Handover:
    card = ticker.scorecard
    returns, scores = card.returns.last(ticker.config.window), card.scores.last()
    ranges = ticker.window_ranges()
    handover = Handover(
        id=outbox.heading("handover", card.date)["id"],
        ticker=new_name,
        source=ticker.name,
        date=card.date,
        close=ticker.close,
        closes=card.days,
        variances=(ticker.fast_variance, ticker.slow_variance),
        model=ticker.chosen_model,
        returns=returns[~np.isnan(returns)].tobytes(),
        days=ticker.window_days().tobytes(),
        slots=card.slots,
        scores=scores[is_valid(scores, card.suspects)].tobytes(),
        price_correction=price_correction(ticker.jump_ratios),
        absolute=ticker.absolute_field,
        exact_from=ticker.history.exact_from,
        ranges=UNSET if ranges is None else ranges.astype("<f4").tobytes(),
    )
    room = max(MAX_HANDOVER_BYTES - len(encode(handover)), 0) // 4 * 3 // ROW.itemsize  # it travels as base64
    rows = ticker.history.rows()
    return replace(handover, history=rows[max(len(rows) - room, 0) :].tobytes())


def take_over(ticker: Ticker, handover: Handover, events: list[Event]) -> None:
    """Closes that reached the new name before its history did are run again after it."""
    if handover.id in ticker.command_ids:
        return
    card, (returns, scores, history) = ticker.scorecard, _unpack(handover)
    own = [close_at(ticker, number) for number in range(ticker.prices.first, ticker.prices.end)]
    later = [close for close in own if close.day > handover.date.toordinal()]
    if ticker.fit.settings and not ticker.retired:
        raise RejectedError("bad_command", f"{ticker.name} has a history of its own, and keeps it.")
    if ticker.is_absolute != (handover.absolute is True):
        raise RejectedError("bad_command", _kinds_differ(handover.source, ticker.name))
    if ticker.prices.first > 0 and len(later) == len(own):
        raise RejectedError(
            "bad_command", f"{ticker.name} has too many closes of its own to take over a history."
        )

    outbox = Outbox(ticker.name, events, card.next_revision())
    ticker.remember_command(handover.id)
    ticker.fingerprints.add(close.given for close in kept_closes(ticker) if close.date <= handover.date)
    ticker.old_closes.restart(handover.closes - 1)
    ticker.ahead = tuple(held for held in ticker.ahead if held.date > handover.date)
    ticker.commands, ticker.resend, ticker.retired, ticker.renamed_to = (), None, False, None
    daily = DailyRecord(handover.closes, handover.date, handover.close)
    daily.fast_variance, daily.slow_variance = handover.variances
    occasional = OccasionalRecord(chosen_model=handover.model)
    if handover.price_correction != 1:
        occasional.jump_ratios = (JumpRatio(handover.date, handover.price_correction, False),)
    ticker.restore(Checkpoint(daily, ModelFit(), occasional))
    last = Close(handover.date.toordinal(), handover.close, 1.0, 0.0, revision=outbox.revision)
    ticker.prices.restart(np.array([last], PRICE_ROW), handover.closes)
    days = np.zeros(len(returns), DAY_ROW)
    days["day"] = np.frombuffer(handover.days, "<u2")
    days["range"] = np.frombuffer(handover.ranges, "<f4") if handover.ranges else 0.0
    ticker.return_days.restart(days, len(returns))
    card.returns.restart(returns, len(returns))
    _take_history(ticker, handover, history)
    card.latest_checks.replace(())
    card.adopt_scores(scores, handover.slots, len(scores))

    outbox.record("take_over", handover.date, f"{ticker.name} took over the history of {handover.source}.")
    forecasting.refit_and_forecast(ticker, "rename", outbox)
    updates.send_updates(ticker, events)
    ticker.take_checkpoint(forget_others=True)
    for close in later:
        close = close.after(ticker.close, ticker.is_absolute)._replace(revision=outbox.revision)
        ticker.prices.append(close)
        run_closes(ticker, [close], outbox)


def _take_history(ticker: Ticker, handover: Handover, rows: np.ndarray) -> None:
    exact_from, returns = handover.exact_from, ticker.scorecard.returns.last()
    if not len(rows):  # from an earlier release, which sent only what the model sees
        rows, exact_from = np.empty(len(returns), ROW), handover.date.toordinal()
        rows["day"], rows["move"] = whole_days(ticker.return_days.last()["day"], handover.date), returns
    ticker.history.replace(rows, exact_from)
    if ticker.membership:
        ticker.membership = replace(ticker.membership, history_on=None)


def _kinds_differ(old: str, new: str) -> str:
    return f"Only one of {old} and {new} is absolute, so they cannot share a history. Check --absolute."


def _unpack(handover: Handover) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    is_absolute = handover.absolute is True
    largest = 2 * (2 * LARGEST_CLOSE if is_absolute else LARGEST_MOVE)
    try:
        if not 0 < len(handover.slots) <= 2 * MAX_LEVELS:
            raise ValueError("its levels are wrong")
        returns = np.frombuffer(handover.returns, "<f8")
        scores = np.frombuffer(handover.scores, score_row(len(handover.slots)))
        history = np.frombuffer(handover.history, ROW)
        ranges = np.frombuffer(handover.ranges or b"", "<f4")
        edges = {"prepend": FIRST_DATE.toordinal(), "append": handover.date.toordinal()}
        if handover.model is not None:
            parse_spec(handover.model)
        days, figures = scores["day"], np.stack([scores["var"], scores["es"]])
        sound = (
            len(returns) < handover.closes < 2**30
            and len(handover.days) == 2 * len(returns)
            and len(ranges) in (0, len(returns))
            and (((ranges > 0) & (ranges < np.inf)) | np.isin(ranges, list(CAUSES))).all()
            and not price_flaw(Price(handover.ticker, handover.date, handover.close), is_absolute)
            and handover.date <= LAST_DATE
            and 1e-50 < handover.price_correction < 1e50
            and all(0 <= variance < largest**2 for variance in handover.variances)
            and (np.abs(returns) < largest).all()
            and not (np.abs(history["move"]) >= largest).any()
            and (np.diff(history["day"].astype(int), **edges) >= 0).all()
            and 0 <= handover.exact_from <= handover.date.toordinal()
            and all((np.abs(scores[column]) <= 1e30).all() for column in ("return", "scale"))
            and ((scores["pit"] >= 0) & (scores["pit"] <= 1)).all()
            and ((np.abs(figures) <= 1e30).all(axis=0) | np.isnan(figures).all(axis=0)).all()
            and (np.diff(days.astype(int), prepend=0, append=handover.date.toordinal() + 1) > 0).all()
        )
        if not sound:
            raise ValueError("its figures are out of range")
    except (ValueError, InputError) as error:
        raise RejectedError(
            "malformed", f"The handover cannot be read: {error}. Only a rename should send one."
        ) from None
    return returns, scores, history
