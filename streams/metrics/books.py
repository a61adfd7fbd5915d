"""The gauges of books. Counts cover every book; a bounded set also has series of its own."""

import datetime as dt
import heapq
from collections import Counter
from collections.abc import Callable, Sequence
from typing import get_args

from msgspec.structs import asdict

from tailwatch.backtest import alarm
from tailwatch.core.events import BookForecast, Contribution
from tailwatch.portfolio import BookStatus, BookSummary, LimitUse
from tailwatch.queries import TRADE_COLUMNS, BookRow, book_zone
from tailwatch.streams.metrics.fund import add_fund_figures
from tailwatch.streams.metrics.gauges import LIGHTS, Gauges, add_check, add_figure, midnight

MAX_LISTED = 200
CONTRIBUTORS = 10


def add_books(
    gauges: Gauges,
    books: Sequence[BookSummary],
    now: dt.datetime | None,
    is_watched: Callable[[str], bool],
    *,
    are_current: bool,
    by_name: bool,
) -> set[str]:
    """Returns the names of the books that have series of their own: none unless `by_name`."""
    statuses = {summary.book: summary.status(now) for summary in books}
    lights = {b.book: (are_current and book_zone(b, statuses[b.book])) or "none" for b in books}
    counts = Counter(statuses.values())
    for status in get_args(BookStatus):
        gauges.add("books", counts[status], status)

    def rank(summary: BookSummary) -> tuple[object, ...]:
        name, severities = summary.book, {alert.severity for alert in summary.alerts}
        is_critical = "critical" in severities or statuses[name] == "unusable"
        trouble = (is_critical, "warning" in severities, LIGHTS[lights[name]])
        return is_watched(name), *trouble, -name.count("/"), name

    active = [summary for summary in books if statuses[summary.book] != "closed"]
    listed = heapq.nlargest(MAX_LISTED if by_name else 0, active, key=rank)
    gauges.add("books_unlisted", len(active) - len(listed))
    for summary in listed:
        name, figure = summary.book, summary.usable_figure
        gauges.add("book_info", 1, name, statuses[name], (figure and figure.currency) or "")
        gauges.add("book_traffic_light", LIGHTS[lights[name]], name)
        if figure:
            _add_valuation(gauges, figure)
            _add_risk(gauges, row := BookRow.of(summary, now))
            add_fund_figures(gauges, figure, row.levels)
    return {summary.book for summary in listed}


def _add_valuation(gauges: Gauges, figure: BookForecast) -> None:
    name = figure.book
    gauges.add("book_last_close_timestamp_seconds", midnight(figure.as_of), name)
    gauges.add("book_value", figure.value, name)
    gauges.add("book_gross_value", figure.gross, name)
    gauges.add("book_complete", figure.complete, name)
    gauges.add("book_missing", len(figure.missing), name)
    gauges.add("book_proxied", len(figure.proxied), name)
    held: dict[str, list[Contribution]] = {}
    for position in figure.positions:
        if position.ticker:  # one that is held in two currencies has two rows
            held.setdefault(position.ticker, []).append(position)
    parts = {ticker: sum(row.var[-1] for row in rows) for ticker, rows in held.items()}
    for ticker in heapq.nlargest(CONTRIBUTORS, parts, key=lambda ticker: abs(parts[ticker])):
        gauges.add("book_var_contribution", parts[ticker], name, ticker)
        if len(held[ticker]) == 1:  # these do not add up
            for column in TRADE_COLUMNS:
                gauges.add(f"book_{column}", getattr(held[ticker][0], column), name, ticker)


def _limit_labels(book: str, limit: LimitUse) -> tuple[str, ...]:
    return book, limit.measure, "" if limit.scenario else str(limit.level), limit.scenario or ""


def _add_risk(gauges: Gauges, row: BookRow) -> None:
    name, summary = row.book, row.summary
    for figure in row.levels:
        at = name, str(figure.level)
        add_figure(gauges, "book_", figure, *at)
        gauges.add("book_undiversified_var", figure.undiversified, *at)
        for cause, amount in asdict(figure.change).items() if figure.change else ():
            gauges.add("book_var_change", amount, *at, cause)
    threshold = alarm.threshold(summary.config.false_alarm_budget)
    gauges.add("book_model_alarm_ratio", summary.alarm / threshold, name)
    for limit in summary.limits:
        labels = _limit_labels(name, limit)
        gauges.add("book_limit_use_ratio", limit.use, *labels)
        gauges.add("book_limit", limit.warning, *labels, "warning")
        gauges.add("book_limit", limit.breach, *labels, "breach")
    gauges.add("book_pending_trades", summary.pending.trade_count, name)
    for risk in summary.pending_risks[:1]:
        for losses in risk.levels:
            gauges.add("book_pending_var", losses.var, name, str(losses.level))
        for limit in risk.limits:
            gauges.add("book_pending_limit_use_ratio", limit.use, *_limit_labels(name, limit))
    if summary.last_score:
        pnl, levels = summary.last_score
        gauges.add("book_pnl", pnl, name)
        for (level, _), var, violated in levels:
            gauges.add("book_scored_var", var, name, str(level))
            gauges.add("book_violated", violated, name, str(level))
    for check in summary.checks:
        add_check(gauges, "book_", check, name, str(check.level))
