"""The words of a notification: one alert, or a digest of many."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple
from urllib.parse import urlencode

from tailwatch.core.events import Alert, key_of
from tailwatch.core.intraday import BREACH
from tailwatch.core.scorecard import is_confirmed, listed
from tailwatch.display import words
from tailwatch.queries import SEVERITY_RANK, DeskSnapshot, RiskFigure, alert_title
from tailwatch.streams.notify import Bulletin, Notification

MOST_DETAILS = 10
MOST_NAMES = (50, 5, 1)  # of each kind of alert; fewer for a service that has little room
_RANK = SEVERITY_RANK | {"confirmed": 0, "resolved": -1}
_NO_MARKUP = re.compile(r"[\w .^=/-]+")


class _Item(NamedTuple):
    """`note` says why it is sent, if it has not simply fired."""

    alert: Alert
    note: str = ""

    @property
    def kind(self) -> str:
        if self.alert.state == "firing":
            return self.alert.severity
        return "confirmed" if is_confirmed(self.alert) else "resolved"

    @property
    def heading(self) -> str:
        return ", ".join(filter(None, (self.kind.capitalize(), self.note)))


def compose(
    bulletin: Bulletin, page_url: str, breach_now: Callable[[Alert], str | None] = lambda _: None
) -> Notification:
    """The worst come first, and a book before a ticker. An alert that has fired and ended is told once."""
    latest = {alert.key: alert.state for alert in bulletin.events}
    # An intraday breach that has ended is told by its end, which has the close's verdict.
    events = [alert for alert in bulletin.events if alert.name != BREACH or alert.state == latest[alert.key]]
    fired = {alert.key for alert in events if alert.state == "firing"}
    items = [
        _Item(alert, "since resolved" if alert.state != latest[alert.key] else "")
        for alert in events
        if alert.state == "firing" or alert.key not in fired
    ]
    # A restatement that dates a condition further back replaces its alert, though it never ended.
    holds_since = {
        _condition(item.alert): item.alert.since for item in items if latest[item.alert.key] == "firing"
    }
    items = [
        item
        for item in items
        if latest[item.alert.key] == "firing"
        or item.alert.since < holds_since.get(_condition(item.alert), dt.date.max)
    ]
    items += [_Item(alert, "still firing") for alert in bulletin.still_firing]
    items.sort(key=lambda item: (-_RANK[item.kind], item.alert.book is None))
    details = [_detail(item, bulletin.desk, breach_now(item.alert)) for item in items[:MOST_DETAILS]]
    link = f"{page_url}/{_path([item.alert for item in items])}"
    versions = [details] if len(details) == len(items) else []
    for summary in (_summary(items, most) for most in MOST_NAMES):
        versions += [summary + details[:count] for count in range(len(details), -1, -1)]
    return Notification(_title(items), items[0].kind, versions, link)


def _condition(alert: Alert) -> tuple[str, str | None, str | None]:
    return alert.name, alert.ticker, alert.book


def _title(items: Sequence[_Item]) -> str:
    if len(items) == 1:
        name = key_of(alert := items[0].alert) or ""
        subject = f" on {name}" if _NO_MARKUP.fullmatch(name) else ""
        return f"tailwatch: {items[0].heading.lower()}: {alert_title(alert.name).lower()}{subject}"
    kinds = [item.kind for item in items]
    counts = ", ".join(f"{kinds.count(kind):,} {kind}" for kind in dict.fromkeys(kinds))
    return f"tailwatch: {len(items):,} alerts: {counts}"


def _summary(items: Sequence[_Item], most_names: int) -> list[str]:
    groups: dict[str, list[str]] = defaultdict(list)
    for item in items:
        groups[f"{item.heading}: {alert_title(item.alert.name).lower()}"].append(key_of(item.alert) or "")
    lines = []
    for heading, names in groups.items():
        subjects = listed([name for name in dict.fromkeys(names) if name], most_names)
        lines.append(f"{heading} ({len(names):,}){subjects and ' on '}{subjects}.")
    return lines


def _detail(item: _Item, desk: DeskSnapshot, in_session: str | None) -> str:
    figures = [in_session] if in_session else _figures(item.alert, desk)
    return " ".join([f"{item.heading}: {item.alert.message}", *figures])


def _figures(alert: Alert, desk: DeskSnapshot) -> Iterator[str]:
    """As they stand when the message is sent, which can be long after the alert."""
    book, row = desk.books.get(alert.book or ""), desk.rows.get(alert.ticker or "")
    if book and (figure := book.summary.usable_figure) and (top := _highest(book.levels)):
        var, es = (f"{words.money(each)} {figure.currency or ''}".strip() for each in (top.var, top.es))
        limit = book.fullest_limit
        use = f"; its {limit.title} is at {limit.use:.0%} of its limit" if limit else ""
        yield f"{_risk(figure.as_of, top, var, es)}{use}."
    elif row and (top := _highest(row.levels)):
        var, es = (words.loss(each, row.absolute) for each in (top.var, top.es))
        yield f"{_risk(row.date, top, var, es)}."
    if row:
        yield from (shown.current for shown in row.alerts if shown.key == alert.key and shown.current)


def _risk(date: dt.date, figure: RiskFigure, var: str, es: str) -> str:
    return f"At the close of {date}, its {words.level(figure.slot)} VaR is {var} and its ES {es}"


def _highest(levels: Iterable[RiskFigure]) -> RiskFigure | None:
    return max((each for each in levels if each.var is not None), key=lambda each: each.level, default=None)


def _path(alerts: Sequence[Alert]) -> str:
    (ticker, book), *others = {(alert.ticker, alert.book) for alert in alerts}
    if others and all(alert.name == BREACH and alert.state == "firing" for alert in alerts):
        return "intraday"
    if others or not (ticker or book):
        return "alerts" if any(alert.state == "firing" for alert in alerts) else "alerts?list=recent"
    return f"{'book' if book else 'ticker'}?{urlencode({'name': book or ticker})}"
