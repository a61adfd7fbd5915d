"""Tells books or CAPM links of a ticker's past closes again. They keep only the latest updates.

The updates are made by running a copy of the ticker from its first close, which leaves the ticker as it is.
"""

import datetime as dt
from bisect import bisect_right

from msgspec.structs import replace

from tailwatch.core.events import Event, Recall
from tailwatch.core.outbox import Outbox
from tailwatch.core.records import CORRECTABLE_DAYS, Membership
from tailwatch.core.updates import MarketUpdate, ReturnUpdate
from tailwatch.monitor import restating, updates
from tailwatch.monitor.price_history import kept_closes
from tailwatch.monitor.table import TickerTable
from tailwatch.monitor.ticker import REMEMBERED_COMMANDS, Ticker


def answer(ticker: Ticker, recall: Recall, events: list[Event]) -> None:
    """The run ends with the ticker's own latest update, in case the settings have changed on the way."""
    is_followed = ticker.is_in_a_link if recall.since is None else ticker.membership
    if not (is_followed and ticker.scorecard.days) or recall.id in ticker.rewrites.recall_ids:
        return
    ids = (*ticker.rewrites.recall_ids, recall.id)[-REMEMBERED_COMMANDS:]
    recalls = ticker.rewrites.recalls + (recall.since is None)
    ticker.rewrites = replace(ticker.rewrites, recalls=recalls, recall_ids=ids)
    can_run_again = ticker.has_all_closes and not ticker.defies_settings
    past, is_exact = _past_updates(ticker, recall.since) if can_run_again else ([], True)
    told: list[Event] = []
    if recall.since is None:
        own = [updates.return_update(ticker)] if ticker.scorecard.days > 1 else []
        told += [replace(each, recalled_from=dt.date.min) for each in (*past, *own)]
        events += restating.replacing_from(dt.date.min, told) if past else told
    else:
        told += [replace(each, **updates.next_heading(ticker)) for each in past]
        assert ticker.membership is not None
        told.append(updates.market_update(ticker, ticker.membership))
        # One that cannot answer says so in its own update, which serves no earlier figure.
        since = recall.since if past or ticker.scorecard.days == 1 else ticker.scorecard.date
        events += [replace(each, recalled_from=since, is_approximate=not is_exact) for each in told]


def _past_updates(ticker: Ticker, since: dt.date | None) -> tuple[list[MarketUpdate | ReturnUpdate], bool]:
    """Also whether they may replace those that books have, which other books' figures rest on.

    They may not after a change of settings, nor if books have been running on the residuals that the ticker
    sent when it joined them between two fits.
    """
    closes, copy = kept_closes(ticker), Ticker(ticker.name, TickerTable(ticker.config), {})
    copy.commands, copy.holders, copy.currency = ticker.commands, ticker.holders, ticker.currency
    copy.rescales, copy.inferred_splits = ticker.rescales, ticker.inferred_splits
    copy.rewrites, copy.scorecard.revision = ticker.rewrites, ticker.scorecard.revision
    copy.is_in_a_link, joined_midway = since is None, False
    if since and (member := ticker.membership):
        # A figure rests on the residuals of the last fit, so the run starts before that.
        margin = ticker.config.refit_every + CORRECTABLE_DAYS
        place = bisect_right(closes, since.toordinal(), key=lambda close: close.day) - margin
        start, held_from = closes[place].date if place > 0 else dt.date.min, member.held_from or member.since
        joined_midway = closes[0].date < held_from < closes[-1].date
        if since < member.since:
            ticker.membership = replace(member, since=start, held_from=held_from)
        else:
            start = max(start, member.since)
        copy.membership = Membership(start, history_on=start, held_from=held_from)
    outbox = Outbox(ticker.name, [])
    restating.run_from(copy, dt.date.min, closes, outbox, from_scratch=True)
    by_date = {e.date: e for e in outbox.events if isinstance(e, MarketUpdate | ReturnUpdate)}
    past = [update for date, update in by_date.items() if date < closes[-1].date]
    return past, not joined_midway and _forecasting_state(copy) == _forecasting_state(ticker)


def _forecasting_state(ticker: Ticker) -> tuple[object, ...]:
    fit, returns = ticker.fit, ticker.scorecard.returns.last(ticker.config.window + CORRECTABLE_DAYS)
    return fit.settings, fit.version, fit.date, ticker.model_state.tobytes(), returns.tobytes()
