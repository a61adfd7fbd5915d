"""Tells the alerts of history from those of a current close."""

import datetime as dt
from collections.abc import Callable, Iterable

from msgspec.structs import replace

from tailwatch.core.calendars import Calendar, missing_since
from tailwatch.core.events import Alert, Event
from tailwatch.core.scorecard.scorecard import Scorecard

SubjectOf = Callable[[Alert], tuple[Scorecard, Iterable[Calendar | None]]]
"""Gives the scorecard of an alert's subject, and the calendars of the tickers that it depends on."""


def is_history(date: dt.date, calendars: Iterable[Calendar | None], now: dt.datetime | None) -> bool:
    """Whether a close of this date is old news. With no clock, every close is.

    A feed that is a day or two late is still current, so a calendar only ever lengthens the three weekdays.
    """
    if now is None:
        return True
    if not missing_since(date, None, now):
        return False
    is_known = False
    for calendar in calendars:
        if missing_since(date, calendar, now):
            return True
        is_known = True
    return not is_known


def mark_backfill(
    events: list[Event], start: int, now: dt.datetime | None, subject_of: SubjectOf, by_since: bool = False
) -> None:
    """Marks the alerts that one input added from `start` on, and their stored copies.

    `now` must be the time that was logged with the input, so that a rebuild marks the same ones.
    An alert that fired as news ends as news, so whoever leaves out the backfill still sees it end.
    `by_since` is for history that was run in one go: its alerts all fire at the latest close, however old.
    """
    fired_here: dict[str, bool] = {}
    for place in range(start, len(events)):
        if type(alert := events[place]) is not Alert:
            continue
        card, calendars = subject_of(alert)
        is_old = is_history(alert.since if by_since else alert.date, calendars, now)
        if alert.state == "resolved":
            is_old &= fired_here.get(alert.key, alert.backfill)
        else:
            fired_here[alert.key] = is_old
            card.firing = tuple(replace(a, backfill=is_old) if a.key == alert.key else a for a in card.firing)
        events[place] = replace(alert, backfill=is_old)
