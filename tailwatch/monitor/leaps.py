"""Holds a close that is dated far ahead of its ticker's latest, as when 2026 is typed for 2016.

After a real halt the next close is near the held one, and both are taken. After a slip the feed goes on where
it was, and the held close waits for an operator or for the ticker to reach its date.
"""

import datetime as dt
import math
import shlex

from tailwatch.core.events import Event
from tailwatch.core.inputs import Price, RejectedError, encode_input, reject
from tailwatch.core.records import AlertCondition, HeldClose
from tailwatch.monitor.price_history import Close, close_at
from tailwatch.monitor.readjustment import shift_of, unit_of
from tailwatch.monitor.ticker import Ticker

LEAP = dt.timedelta(40)
"""A close up to so long after the latest is never held."""
MOST_HELD = 32
_CURRENT, _NEXT, _LONGEST_SPACING = dt.timedelta(8), dt.timedelta(5), dt.timedelta(660)
_YEAR_DAYS = 365.25
_PLAUSIBLE_SCALES = 6


def closes_to_take(
    ticker: Ticker, price: Price, latest_possible: dt.date, events: list[Event]
) -> list[Close]:
    """The new closes that follow from this one, oldest first. None do if it is held."""
    new, latest = Close.of(price, ticker.is_absolute), ticker.latest_date
    may_leap = price.date - latest > LEAP and ticker.scorecard.days and ticker.table.keeps_closes
    if not (ticker.ahead or may_leap):
        return [new]
    others = [held for held in ticker.ahead if held.date != price.date]
    # A held close vouches for another only until the feed goes on behind it.
    vouching = [held for held in others if held.after == latest]
    near = [held.date for held in vouching if abs(held.date - price.date) <= LEAP]
    is_current = latest_possible - price.date <= _CURRENT and not _may_have_a_wrong_year(latest, price.date)
    is_vouched_for = near or len(vouching) > 1 or is_current or price.correction
    if price.date - latest <= LEAP:
        near = []
    elif not is_vouched_for and is_leap(_last_dates(ticker), price.date):
        hold(ticker, new)
        return []
    ticker.ahead = tuple(others)
    return sorted([new, *release(ticker, max([price.date, *near]), events)])


def is_leap(before: list[dt.date], date: dt.date) -> bool:
    """`before` ends with the latest dates. A series whose closes are far apart does not leap."""
    return date - before[-1] > max(LEAP, min(2 * (before[-1] - before[-2:][0]), _LONGEST_SPACING))


def hold(ticker: Ticker, close: Close) -> None:
    held = HeldClose(close.date, *close.given[1:], ticker.scorecard.date, close.range)
    others = [each for each in ticker.ahead if each.date != held.date]
    if len(others) >= MOST_HELD:
        message = f"{held.date} is far ahead of the latest close, and {MOST_HELD} such closes are held."
        raise RejectedError("far_ahead", f'{message} If it is right, send it with "correction": true.')
    if not any(close_of(each) == close for each in ticker.ahead):
        ticker.ahead = tuple(sorted([*others, held], key=lambda each: each.date))


def release(ticker: Ticker, through: dt.date, events: list[Event]) -> list[Close]:
    """The held closes up to the date. One that the feed went on behind must fit the ticker's price."""
    closes, last = [], close_at(ticker, ticker.prices.end - 1)
    usual_move = max(math.sqrt(ticker.slow_variance), 0.01 * unit_of(ticker))
    for held in (held for held in ticker.ahead if held.date <= through):
        close = close_of(held)
        largest = _PLAUSIBLE_SCALES * usual_move * math.sqrt(close.day - last.day)
        if (
            held.after == ticker.scorecard.date
            or held.split != 1
            or abs(shift_of(ticker, last, close)) <= largest
        ):
            closes.append(last := close)
        else:
            message = (
                f"The close dated {held.date} came far ahead of its time, and does not fit the closes that "
                "have since led up to it. If it is right, send it again."
            )
            raw = encode_input(Price(ticker.name, held.date, held.close))
            events.append(reject(raw, ticker.name, "far_ahead", message))
    ticker.ahead = tuple(held for held in ticker.ahead if held.date > through)
    return closes


def reached_through(ticker: Ticker) -> dt.date | None:
    """The last date of the held closes that now follow straight on from the ticker's latest."""
    through = latest = ticker.scorecard.date
    for held in ticker.ahead:
        through = held.date if held.date - through <= _NEXT else through
    return through if through > latest else None


def take_out(ticker: Ticker, date: dt.date | None) -> Close | None:
    """The close of that date, if it was held. It no longer is."""
    found = next((held for held in ticker.ahead if held.date == date), None)
    ticker.ahead = tuple(held for held in ticker.ahead if held is not found)
    return close_of(found) if found else None


def close_of(held: HeldClose) -> Close:
    return Close(held.date.toordinal(), held.close, held.split, held.dividend, range=held.range)


def conditions(ticker: Ticker) -> list[AlertCondition]:
    return [
        AlertCondition(
            "close_ahead",
            held.date,
            0,
            "warning",
            f"{ticker.name} has a close of {held.close:g} dated {held.date}, far ahead of its latest of "
            f"{held.after}. It is held until a close near that date comes. If the date is wrong, run: "
            f"tailwatch admin delete {shlex.quote(ticker.name)} {held.date}. If not, run: tailwatch admin "
            f"accept {shlex.quote(ticker.name)} {held.date}",
        )
        for held in ticker.ahead
    ]


def _may_have_a_wrong_year(latest: dt.date, date: dt.date) -> bool:
    """Whether it would be the next close, in the right year. Leap years shift that by a day."""
    return ((date - latest).days + 1) % _YEAR_DAYS <= _NEXT.days + 2


def _last_dates(ticker: Ticker) -> list[dt.date]:
    return [dt.date.fromordinal(day) for day in ticker.prices.last(2)["day"].tolist() if day]
