"""The actions that name a book's trades.

A trade is recorded when it first counts in a figure: as the book runs its date, or at once if that has
been published. So a trade that came in time is the same event however the tickers were interleaved.
"""

import datetime as dt
import math
from collections.abc import Iterator

from tailwatch.core.events import TRADE, BookAction, Traded
from tailwatch.core.outbox import event_id
from tailwatch.portfolio.holdings.lot import Lot
from tailwatch.portfolio.holdings.positions import Holdings, PositionHistory
from tailwatch.portfolio.market.market import Market


def trades_of_day(
    book: str, holdings: Holdings, market: Market, last: dt.date, date: dt.date
) -> Iterator[BookAction]:
    """The book's own trades after its `last` date, up to this one."""
    if (holdings.next_change(last) or dt.date.max) <= date:
        for _, history in sorted(holdings.histories.items()):
            before = history.at(last)
            if history.book == book and before is not history.at(date) and not _has_expired(before, date):
                yield from trade_from(before, history, market, date)


def trade_from(
    before: Lot | None, history: PositionHistory, market: Market, date: dt.date, *detail: object
) -> Iterator[BookAction]:
    """Nothing if the holding has only split, or has new terms. `detail` goes into the id."""
    book, ticker = history.book, history.ticker
    update = market[ticker].at(date)
    old, new = (
        lot.quantity * (lot.split_since(update) if update and lot.terms.type == "equity" else 1)
        if lot
        else 0.0
        for lot in (before, history.at(date))
    )
    if not math.isclose(old, new):
        what = f"{'Bought' if new > old else 'Sold'} {abs(new - old):,.12g} of {ticker}"
        yield BookAction(
            id=event_id("book_action", book, date, 0, TRADE, ticker, *detail),
            book=book,
            date=date,
            action=TRADE,
            message=f"{what}, to hold {new:,.12g} from the close of {date}.",
            by="feed",
            trade=Traded(ticker, float(old), float(new)),
        )


def _has_expired(lot: Lot | None, date: dt.date) -> bool:
    return lot is not None and lot.ends <= date
