"""The alerts that only a book has: positions without a price, closes that are missing, and limits."""

import datetime as dt
from collections.abc import Iterable, Sequence

import msgspec

from tailwatch.streams.books.limits import limit_uses
from tailwatch.streams.events import Alert, BookForecast, Event, Severity
from tailwatch.streams.monitor import concerns
from tailwatch.streams.monitor.book_config import Limit
from tailwatch.streams.monitor.ticker import Ticker

NAMED = 10


def watch_members(ticker: Ticker, unpriced: Sequence[str], missing: Sequence[str], date: dt.date) -> None:
    unknown = (
        f"has no close for {listed(unpriced)}, so the positions that need one are not in its figure; "
        "check the spelling, the feed and --rate."
    )
    _hold(ticker, "unknown_ticker", "critical", unknown if unpriced else None, date)
    late = [name for name in missing if name not in unpriced]
    gap = f"has no close of {date} for {listed(late)}, so an earlier one stands in."
    _hold(ticker, "incomplete_book", "warning", gap if late else None, date)


def watch_limits(ticker: Ticker, forecast: BookForecast, limits: Sequence[Limit]) -> None:
    warning = breach = None
    for limit in limit_uses(forecast, limits):
        start = (
            f"has a {limit.title} of {limit.risk:,.0f}"
            f"{' ' + forecast.currency if forecast.currency else ''} on {forecast.as_of}, above its"
        )
        if limit.state == "breach":
            breach = breach or f"{start} limit of {limit.breach:,.0f}."
        if limit.state != "ok":
            warning = warning or f"{start} warning level of {limit.warning:,.0f}."
    _hold(ticker, "limit_warning", "warning", warning, forecast.as_of)
    _hold(ticker, "limit_breach", "critical", breach, forecast.as_of)


def publish_changes(book: str, ticker: Ticker, events: list[Event], date: dt.date | None = None) -> None:
    changes: list[Event] = []
    concerns.publish_changes(ticker, changes, date)
    events += as_published(book, changes)


def as_published(book: str, alerts: Iterable[Event]) -> tuple[Alert, ...]:
    """They are raised and stored as a ticker's."""
    return tuple(msgspec.structs.replace(a, ticker=None, book=book) for a in alerts if isinstance(a, Alert))


def _hold(ticker: Ticker, name: str, severity: Severity, sentence: str | None, date: dt.date) -> None:
    if sentence is None:
        concerns.clear(ticker, name)
    elif not concerns.find(ticker, name):
        concerns.add(ticker, name, severity, sentence, date)


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:NAMED]) + (f" and {len(names) - NAMED:,} more" if len(names) > NAMED else "")
