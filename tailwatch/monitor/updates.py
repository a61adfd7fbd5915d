"""Tells the portfolio of each position, and of each close of a ticker that a book or a CAPM link uses."""

import datetime as dt
import hashlib
import math
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from tailwatch.core.events import Event
from tailwatch.core.inputs import ActualPnl, Position, RejectedError, encode_input, reject
from tailwatch.core.outbox import event_id
from tailwatch.core.position_rules import actual_pnl_flaw, position_flaw
from tailwatch.core.records import LEFT_OUT, Membership, Records
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.updates import ActualUpdate, MarketUpdate, PositionUpdate, ReturnUpdate, TickerHistory
from tailwatch.models import Dynamics, standardized_residuals
from tailwatch.monitor import forecasting, level_jumps, splits
from tailwatch.monitor.left_out import price_correction
from tailwatch.monitor.price_history import close_at
from tailwatch.monitor.table import TickerTable
from tailwatch.monitor.ticker import Ticker
from tailwatch.monitor.true_returns import FULL_ROW

RESIDUALS_EVERY = 60
"""A ticker that has gone this many closes without a fit sends its residuals anyway."""


def send_updates(ticker: Ticker, events: list[Event]) -> None:
    """After each close, and after each change between closes."""
    if ticker.membership and ticker.scorecard.date >= ticker.membership.since:
        events.append(market_update(ticker, ticker.membership))
    if ticker.is_in_a_link and ticker.scorecard.days > 1:
        events.append(return_update(ticker))


def send_position(ticker: Ticker, position: Position, events: list[Event]) -> None:
    if flaw := position_flaw(position):
        raise RejectedError("bad_position", flaw)
    since = (ticker.membership or enrol(ticker, events)).since
    earliest = since if position.date else ticker.scorecard.date
    events.append(PositionUpdate(**next_heading(ticker), position=position, earliest=earliest))


def pass_on_actual_pnl(actual: ActualPnl, latest_date: dt.date) -> Event:
    """It changes no state here. Its id is a digest of it, so one that is sent twice is one event."""
    raw = encode_input(ActualPnl(actual.book, actual.date, float(actual.pnl)))
    if flaw := actual_pnl_flaw(actual):
        return reject(raw, None, "bad_pnl", flaw)
    if actual.date > latest_date:
        message = f"{actual.date} is in the future. Check the date, and the sender's clock."
        return reject(raw, None, "future_date", message)
    identity = f"actual:{actual.book}:{actual.date}:{hashlib.blake2b(raw, digest_size=12).hexdigest()}"
    return ActualUpdate(id=identity, book=actual.book, date=actual.date, pnl=float(actual.pnl))


def enrol(ticker: Ticker, events: list[Event]) -> Membership:
    """From here on, books are told of the ticker's closes."""
    ticker.membership = Membership(ticker.scorecard.date, history_on=ticker.scorecard.date)
    if ticker.scorecard.days:
        events.append(market_update(ticker, ticker.membership))
    return ticker.membership


def updates_sent(name: str, records: Records) -> int:
    """How many updates a ticker has sent to books, by the monitor's stored records."""
    stored = records.get(f"membership:{name}")
    return msgspec.msgpack.decode(stored, type=Membership).sent if stored else 0


def history_for_what_if(name: str, config: MonitorConfig, records: Records) -> TickerHistory:
    """`records` must include the `ARCHIVE_PARTS`."""
    ticker = Ticker(name, TickerTable(config), records)
    card, rows = ticker.scorecard, ticker.history.rows(FULL_ROW)
    rows = rows[rows["day"] >= ticker.history.exact_from]
    ticker.membership = Membership(card.date)
    update = market_update(ticker, ticker.membership) if card.days else None
    dates = list(map(dt.date.fromordinal, rows["day"].tolist()))
    return TickerHistory(update, dates, rows["move"].tolist(), card.date)


def market_update(ticker: Ticker, membership: Membership) -> MarketUpdate:
    card, residuals, early_returns, days = ticker.scorecard, b"", b"", b""
    fitted_on = ticker.fit.date or card.date
    is_overdue = card.days % RESIDUALS_EVERY == 0 and (card.date - fitted_on).days > 2 * RESIDUALS_EVERY
    if (is_overdue or card.date in (fitted_on, membership.since)) and ticker.model and not ticker.is_cautious:
        residuals = (
            standardized_residuals(ticker.model, card.window(), ticker.window_ranges())
            .astype("<f4")
            .tobytes()
        )
        days = ticker.window_days().tobytes() if residuals else b""
    elif card.date == membership.since:
        early_returns, days = card.window().astype("<f4").tobytes(), ticker.window_days().tobytes()
    correction = price_correction(ticker.jump_ratios) if ticker.jump_ratios else 1.0
    # On the day that a fault ends, the profit may rest on the last figure's faulty price.
    today = next((each for each in ticker.jump_ratios if each.date == card.date), None)
    is_in_doubt = correction != 1 or bool(today and not today.is_split) or card.has_unsettled_close()
    fields, close = _of_the_close(ticker), ticker.close * correction
    if ticker.is_absolute and (suspect := card.suspect_on(card.date)) and suspect.ruling == "error":
        close, fields["log_return"] = level_jumps.true_level_and_move(ticker, suspect)
        is_in_doubt = True
    return MarketUpdate(
        **next_heading(ticker),
        **fields,
        next_session=ticker.calendar.session_after(card.date) if ticker.calendar else None,
        close=close,
        used=_used_today(ticker),
        usual_move=ticker.usual_move,
        currency=ticker.currency,
        splits=splits.splits_through(ticker, card.date),
        left_out=tuple(suspect.date for suspect in card.suspects if suspect.ruling in LEFT_OUT),
        suspect=is_in_doubt or splits.awaits_a_ruling(ticker),
        residuals=residuals,
        days=days,
        jump_ratio=today.ratio if today else None,
        early_returns=early_returns,
        absolute=ticker.is_absolute,
        dynamics=_dynamics(ticker),
        history=_history_if_owed(ticker),
    )


def _history_if_owed(ticker: Ticker) -> bytes | None:
    """A restatement of its date sends it again. A move that is not known, such as a held one, is 0."""
    card = ticker.scorecard
    assert ticker.membership is not None
    # Not sooner than the latest close, since a restatement drops the updates of its first days.
    if ticker.membership.history_on is None and card.date == ticker.last_date:
        ticker.membership = replace(ticker.membership, history_on=card.date)
    if ticker.membership.history_on != card.date:
        return None
    rows = ticker.history.rows()
    rows["move"] = np.nan_to_num(rows["move"])
    return rows.tobytes()


def _dynamics(ticker: Ticker) -> bytes:
    model = ticker.model if ticker.config.horizon > 1 and not ticker.is_cautious else None
    return Dynamics(model, ticker.model_state).to_bytes() if model else b""


def return_update(ticker: Ticker) -> ReturnUpdate:
    card, recalls = ticker.scorecard, ticker.rewrites.recalls
    return ReturnUpdate(
        id=event_id("session", ticker.name, card.date, card.revision, *filter(None, [recalls])),
        recalls=recalls,
        ticker=ticker.name,
        revision=card.revision,
        **_of_the_close(ticker),
        after_gap=card.condition("missing_sessions") is not None,
        unchanged=ticker.unchanged_days,
        rulings=tuple((suspect.date, suspect.ruling) for suspect in card.suspects),
    )


def _of_the_close(ticker: Ticker) -> dict[str, Any]:
    return {
        "date": ticker.scorecard.date,
        "latest": ticker.last_date,
        "can_recall": ticker.has_all_closes and not ticker.defies_settings,
        "log_return": close_at(ticker, ticker.scorecard.days - 1).log_return,
        "forecast": forecasting.mean_and_volatility(ticker),
    }


def _used_today(ticker: Ticker) -> float | None:
    card, days = ticker.scorecard, ticker.return_days
    if not days.end or days[days.end - 1][0] != card.date.toordinal() & 0xFFFF:
        return None
    used = card.returns[card.returns.end - 1]
    return None if math.isnan(used) else ticker.in_unit(used)


def next_heading(ticker: Ticker) -> dict[str, Any]:
    assert ticker.membership is not None
    number = ticker.membership.sent + 1
    ticker.membership = replace(ticker.membership, sent=number)
    return {"id": f"books:{ticker.name}:{number}", "ticker": ticker.name, "number": number}
