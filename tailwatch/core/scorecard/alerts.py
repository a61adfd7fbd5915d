"""The alerts' names, and their events."""

import datetime as dt
from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from tailwatch.core.events import Alert
from tailwatch.core.records import AlertCondition

ENDINGS = {
    "severe_violation": "the severe loss of {since} is no longer recent",
    "violation_cluster": "the cluster of violations that was found on {since} has ended",
    "model_failure": "losses fit the model again, after the alarm of {since}",
    "refit_refused": "a refit was accepted, after the refusal of {since}",
    "unchanged_price": "the price moves again, after the alert of {since}",
    "missing_sessions": "closes come without gaps again, after the gap before {since}",
    "unknown_holidays": "its holidays are known again, after the alert of {since}",
    "undeclared_rescale": "the rescale of its closes before {since} no longer needs a decision",
    "absolute_changed": "its history and --absolute agree again, after the alert of {since}",
    "suspect_close": "the close of {since} no longer needs a decision",
    "close_ahead": "the close dated {since} is no longer held",
    "index_missing": "its index has closes on its dates again, after the gap of {since}",
    "no_index_forecast": "its index has a forecast again, after none since {since}",
    "unknown_ticker": "every position has a price and a rate again, after the alert of {since}",
    "unreconciled": "its values agree with the custodian's again, after the alert of {since}",
    "doubtful_unit": "the unit of every close is known, after the alert of {since}",
    "incomplete_book": "every member has closed again, after the gap of {since}",
    "incomplete_group": "it no longer waits for a group of positions, after the alert of {since}",
    "actual_red_zone": "its actual losses have left the red zone, after the alert of {since}",
    "limit_warning": "risk is below its warning levels again, after the alert of {since}",
    "limit_breach": "risk is within its limits again, after the breach of {since}",
    "stale": "closes are up to date again, after none since {since}",
}
"""Every alert of a subject, and what is said when it resolves."""
RULING_ENDINGS = {
    "real": "the move of {since} was real, and is in the variance",
    "error": "the close of {since} was a fault in the feed, and is left out",
    "split": "the jump of {since} was a split or a change of unit, and is left out",
}


def listed(names: Sequence[str], most: int = 10) -> str:
    """For a message."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def fired(label: str | None, condition: AlertCondition, date: dt.date, *detail: object) -> Alert:
    """`detail` goes into the key, to keep apart two alerts of one name and date."""
    key = ":".join(map(str, (condition.name, label or "", condition.since, *detail)))
    return Alert(
        id=f"alert:{key}:firing",
        ticker=label,
        key=key,
        name=condition.name,
        severity=condition.severity,
        state="firing",
        since=condition.since,
        date=date,
        message=condition.message,
    )


def resolved(alert: Alert, date: dt.date, message: str) -> Alert:
    return replace(alert, id=f"alert:{alert.key}:resolved", state="resolved", date=date, message=message)


def of_book(book: str, alerts: Iterable[Alert]) -> tuple[Alert, ...]:
    """A book's alerts as they are published. They are stored under its label."""
    return tuple(replace(alert, ticker=None, book=book) for alert in alerts)
