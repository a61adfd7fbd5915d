"""The series that a book waits for, and those whose closes give it its dates."""

import datetime as dt

from tailwatch.core.inputs import currency_of
from tailwatch.portfolio.book import Book
from tailwatch.portfolio.holdings.positions import Holdings
from tailwatch.portfolio.instruments import Bond, Forward, Instrument, Option
from tailwatch.portfolio.market.day import MarketDay, route_between

_DAY = dt.timedelta(1)


def members(book: Book, previous: dt.date, date: dt.date, with_benchmark: bool = True) -> set[str]:
    """What the profit from one date to the other needs, or the later figure."""
    names = _members_of(book, book.holdings, previous, date)
    benchmark = book.benchmark_holdings if with_benchmark else None
    return names | _members_of(book, benchmark, date, date) if benchmark else names


def _members_of(book: Book, holdings: Holdings, previous: dt.date, date: dt.date) -> set[str]:
    market, before, now = book.market, holdings.at(previous), holdings.at(date)
    names = {*now.tickers, *before.tickers, *now.proxies.values()}
    others = now.not_shares if now is before else now.not_shares + before.not_shares
    names |= _yields(book, others, (Bond, Option)) | _forwards_rates(book, others)
    names |= _rates(book, now.instruments, date)
    # A bond on a curve, or an option with a given volatility, may never have a close of its own.
    optional = (now.optional | before.optional) - (now.tickers - now.optional)
    if not market.curves:
        optional -= {held.ticker for held in others if isinstance(held, Bond)}
    return names - {name for name in optional - {*market.rates} if not market[name].updates}


def next_date(book: Book) -> dt.date | None:
    """The book's next date, if a close of it has come. Cash at home has only the dates of its own changes."""
    market, held = book.market, book.holdings.at(book.date)
    tomorrow, dates = book.date + _DAY, set[dt.date | None]()
    for name in _date_givers(book, book.date) if market.newest >= tomorrow else ():
        if (factor := market[name]).last_date >= tomorrow:
            if (date := factor.first_date_from(tomorrow)) == tomorrow:
                return date
            dates.add(date)
    dates |= {market[name].first_date_from(start) for name, start in held.later}
    change = book.holdings.next_change(book.date)
    if (
        change
        and (then := book.holdings.at(change)).not_shares
        and (change <= market.newest or not then.tickers)
    ):
        names = _date_givers(book, change)
        dates |= {market[name].first_date_from(change) for name in names} if names else {change}
    return min(filter(None, dates), default=None)


def _date_givers(book: Book, date: dt.date) -> frozenset[str]:
    held = book.holdings.at(date)
    if not held.not_shares:
        return held.tickers
    names = held.tickers | _yields(book, held.not_shares, (Bond,)) | _forwards_rates(book, held.not_shares)
    return names or frozenset(_rates(book, held.instruments, date))


def _yields(book: Book, held: list[Instrument], kinds: tuple[type, ...]) -> set[str]:
    """A yield that has left its curve is not waited for, unless the settings name it."""
    market, names = book.market, set[str]()
    if not market.curves:
        return names
    named = {each.currency for each in held if type(each) in kinds and each.has_terms}
    codes = {currency_of(code)[0] for code in named}
    for currency in market.curves if None in codes else filter(None, codes):
        points, curve = market.curves.get(currency, {}), MarketDay(market, book.date).points(currency)
        names.update(
            name for name in points if name in curve or not curve or name in book.config.curve_points
        )
    return names


def _forwards_rates(book: Book, held: list[Instrument]) -> set[str]:
    return {rate for each in held if type(each) is Forward for rate, _ in each.route(book.market.rates)}


def _rates(book: Book, held: list[Instrument], date: dt.date) -> set[str]:
    if not (rates := book.market.rates):
        return set()
    base = book.base_currency(book.held_at(date), date)
    codes = set(book.valuer_of(held).currencies(MarketDay(book.market, date), base)[0])
    routes = {route_between(currency_of(code)[0], base, rates) or () for code in codes}
    return {rate for route in routes | book.last.held.layout.by_route.keys() for rate, _ in route}
