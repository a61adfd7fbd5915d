"""What a book needs to run over its past: which series from when, and a new book's positions then."""

import datetime as dt
import math

from msgspec.structs import replace

from tailwatch.portfolio.book import Book
from tailwatch.portfolio.holdings.lot import Lot
from tailwatch.portfolio.holdings.positions import Holdings, PositionHistory
from tailwatch.portfolio.members import members

MOST_CLOSES, FEWEST_DAYS = 500_000, 550
"""A book runs again over so many of its series' closes, all in memory, and over at least so many days."""
_BACKTEST = "\n"  # ends the key of a position that stands in for another; no book's name has one


def series_of(book: Book) -> set[str]:
    """Every series that it may ever have needed."""
    return {*_holders_of(book), *book.market.rates, *book.market.yields}


def origin_of(book: Book) -> dt.date:
    """The date after which the book starts, if it is run again from scratch."""
    names, market = series_of(book), book.market
    latest = max((market[name].last_date for name in names), default=dt.date.min)
    days = max(MOST_CLOSES * 7 // 5 // max(len(names), 1), FEWEST_DAYS)
    return dt.date.fromordinal(max(latest.toordinal() - days, 1)) if days < 36_500 else dt.date.min


def lacking_from(book: Book, after: dt.date) -> dict[str, dt.date]:
    """The series whose kept updates do not reach back far enough to run from the date, and how far is."""
    market, lacking, starts = book.market, {}, []
    for name, holders in _holders_of(book).items():
        first = min(filter(None, (each.first_use(name, after) for each in holders)), default=None)
        if first and first < market[name].known_from:
            lacking[name] = first
        if first and market[name].updates:
            starts.append(first if name in lacking else max(first, market[name].updates[0].date))
    start = min(starts, default=None) or book.holdings.next_change(after) or after
    if short := [name for name in (*market.rates, *market.yields) if start < market[name].known_from]:
        used = members_from(book, start)
        used |= market.yields if used & market.yields else set()  # a curve's points change over time
        lacking |= {name: start for name in short if name in used}
    return lacking


def members_from(book: Book, start: dt.date) -> set[str]:
    """Those of any date from this one on."""
    names = members(book, book.date, max(book.date, book.market.newest))
    date: dt.date | None = start
    while date:
        names, date = names | members(book, date, date), book.holdings.next_change(date)
    return names


def backtest_start(book: Book, opened_on: dt.date) -> dt.date:
    """The first date from which all its series can be had."""
    factors = [book.market[name] for name in {*_holders_of(book), *members(book, opened_on, opened_on)}]
    return max([origin_of(book), *(each.known_from for each in factors if not each.can_recall)])


def has_a_past(book: Book, opened_on: dt.date) -> bool:
    """Whether any of its tickers closed before that date."""
    factors, day_before = map(book.market.__getitem__, _holders_of(book)), opened_on - dt.timedelta(1)
    return any(each.known_from > dt.date.min or each.at(day_before) for each in factors)


def hold_in_the_past(book: Book, start: dt.date, opened_on: dt.date) -> None:
    """Has the book hold its first positions from `start` on too. The books above it never held them."""
    holdings = book.holdings
    for (ticker, owner), history in list(holdings.histories.items()):
        if owner.endswith(_BACKTEST) or not history.lots:
            continue
        first, key = history.lots[0], (ticker, owner + _BACKTEST)
        is_opening = not first.dated and start < first.effective <= opened_on and first.quantity
        if is_opening or key in holdings.histories:
            lots = _past_lots(book, history, start) if is_opening else []
            past = holdings.histories[key] = PositionHistory("", ticker, lots)
            for name in history.tickers_of(history.lots):
                holdings.dependents.setdefault(name, {})[key] = past
    holdings.forget_cache()


def _past_lots(book: Book, history: PositionHistory, start: dt.date) -> list[Lot]:
    """Shares are counted back through their splits. Any other instrument starts after the last."""
    first = history.lots[0]
    update = book.market[first.terms.underlying or history.ticker].at(dt.date.max)
    splits = {day: ratio for day, ratio in update.splits if start < day <= first.effective} if update else {}
    if first.terms.type != "equity":
        start, splits = max([start, *splits]), {}
    terms = replace(first.terms, market_value=None, market_price=None)
    past = Lot(start, None, first.quantity / math.prod(splits.values()), first.currency, terms)
    return [past, Lot(first.effective, None, 0.0, None)] if start < first.effective else []


def _holders_of(book: Book) -> dict[str, list[Holdings]]:
    """By series: the book's holdings and its benchmark's, if they have needed it."""
    found: dict[str, list[Holdings]] = {}
    for holdings in filter(None, (book.holdings, book.benchmark_holdings)):
        for name in holdings.dependents:
            found.setdefault(name, []).append(holdings)
    return found
