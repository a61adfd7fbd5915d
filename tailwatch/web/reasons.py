"""Why a ticker or a book is in its condition, in words. `queries/status.py` has the rules."""

from collections.abc import Iterator
from typing import NamedTuple

from tailwatch.display import words
from tailwatch.queries import CONDITIONS, BookRow, TickerRow, alert_title

_OF_STATUS = {
    "no_model": ("critical", "No usable model"),
    "unusable": ("critical", "Its figure is unusable"),
    "fallback": ("warning", "EWMA stands in for its model"),
}
_OF_ZONE = {"red": "critical", "yellow": "warning"}
_OF_LIMIT = {"breach": ("critical", "limit"), "warning": ("warning", "warning level")}


class Reason(NamedTuple):
    condition: str
    text: str


def reasons_for(row: TickerRow | BookRow) -> list[str]:
    """The first is one that gives the row its condition."""
    if row.condition == "retired":
        return []
    own = list(_of_book(row) if isinstance(row, BookRow) else _of_ticker(row))
    found = [*_of_violation(row), *own, *_of_alerts(row, own), *_of_zone(row)]
    if row.status in _OF_STATUS:
        found.insert(0, Reason(*_OF_STATUS[row.status]))
    if row.condition == "warming_up" and row.status != "warming_up":
        found.append(Reason("warming_up", "Not yet backtested"))
    found.sort(key=lambda reason: (reason.condition != row.condition, CONDITIONS.index(reason.condition)))
    return list(dict.fromkeys(reason.text for reason in found))


def _of_violation(row: TickerRow | BookRow) -> Iterator[Reason]:
    top = max((figure.level for figure in row.levels), default=None)
    for each in row.violations:
        if each.level != top:
            continue
        if isinstance(row, BookRow):
            move, var = f"Lost {words.headline(-each.outcome)}", words.headline(each.var)
        else:
            move = f"{'Change' if row.absolute else 'Return'} of {words.change(each.outcome, row.absolute)}"
            var = words.loss(each.var, row.absolute)
        yield Reason("warning", f"{move} against a {words.level((each.level, each.side))} VaR of {var}")


def _of_ticker(row: TickerRow) -> Iterator[Reason]:
    if row.status == "stale":
        yield Reason("stale", f"No close since {row.date}")
    if row.status == "warming_up":
        yield Reason("warming_up", f"{row.returns} of {row.warm_up} returns")
    if row.is_cautious:
        yield Reason("warming_up", f"Cautious figure, from {row.returns} returns")


def _of_book(row: BookRow) -> Iterator[Reason]:
    summary, figure = row.summary, row.summary.usable_figure
    for use in sorted(summary.limits, key=lambda use: -use.use):
        if use.state in _OF_LIMIT:
            condition, passed = _OF_LIMIT[use.state]
            yield Reason(condition, f"{words.upper_first(use.title)} is over its {passed}")
    if (pending := row.pending_limit) and pending.state in _OF_LIMIT:
        condition, passed = _OF_LIMIT[pending.state]
        yield Reason(condition, f"Pending trades take its {pending.title} over its {passed}")
    elif summary.pending.trades:
        yield Reason("ok", "Pending trades")
    if figure and row.status == "stale":
        yield Reason("stale", f"No figure since {figure.as_of}")
    if figure and figure.missing:
        yield Reason("warning", f"Lacks {words.counted(len(figure.missing), 'member')}")
    if figure and figure.proxied:
        yield Reason("warning", f"{words.counted(len(figure.proxied), 'member')} proxied")
    if summary.pending.waiting:
        yield Reason("ok", "Waiting for closes")


def _of_alerts(row: TickerRow | BookRow, own: list[Reason]) -> Iterator[Reason]:
    """Leaves out those that the row's own figures have already told of."""
    told = {"stale", "incomplete_book"} if own else set()
    if isinstance(row, BookRow) and any(use.state != "ok" for use in row.summary.limits):
        told |= {"limit_warning", "limit_breach"}
    for alert in row.alerts:
        if alert.name not in told:
            condition = "ok" if alert.severity == "info" else alert.severity
            yield Reason(condition, f"{alert_title(alert.name)} since {alert.since}")


def _of_zone(row: TickerRow | BookRow) -> Iterator[Reason]:
    if row.zone in _OF_ZONE:
        figure = max((each for each in row.levels if each.traffic_light == row.zone), key=lambda f: f.level)
        count = f"{words.counted(figure.violations or 0, 'violation')} in {figure.observations} days"
        why = count if figure.hypothetical_light == row.zone else "on actual profit"
        yield Reason(_OF_ZONE[row.zone], f"{row.zone.capitalize()} zone at {words.level(figure.slot)}: {why}")
