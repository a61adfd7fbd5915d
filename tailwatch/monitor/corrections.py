"""Closes for dates that have already passed: repeats, late closes, corrections and re-adjusted history.

After a split or a dividend, a vendor resends its past closes, all scaled alike. Taken one at a time as
corrections they would make a jump that never happened, so such a resend changes closes and not returns.
An absolute series is re-adjusted by adding a constant, as a future's is at a roll.

A recent close is taken at once. Older ones wait in `backlog.py`, since they seldom come alone.
"""

import datetime as dt
import math

from msgspec.structs import replace

from tailwatch.core.bars import MISSING
from tailwatch.core.events import Action, Event
from tailwatch.core.inputs import Price, RejectedError
from tailwatch.core.outbox import Outbox
from tailwatch.core.records import Resend
from tailwatch.monitor import backlog, price_history, splits
from tailwatch.monitor.price_history import Close, close_at, is_correctable
from tailwatch.monitor.readjustment import (
    dividend_dropped,
    is_scaled_alike,
    removes_a_jump,
    shift_of,
    unit_of,
)
from tailwatch.monitor.restating import run_again
from tailwatch.monitor.ticker import Ticker

ROUNDING = 2e-3
"""Returns that differ by less than this are the same return, from closes rounded another way."""
SMALLEST_JUMP = 0.02
"""A correction that would make a jump of this size waits, in case it is the start of a resend."""
MOST_IN_A_ROW = 8
"""After so many past closes with no new one, the rest join the backlog, and are restated together."""
_TO_GO_BACK = 'To go back to it, send it with "correction": true.'


def take_past_close(ticker: Ticker, price: Price, events: list[Event]) -> None:
    new = Close.of(price, ticker.is_absolute)
    number, before = price_history.number_of(ticker, new.day), price_history.close_up_to(ticker, new.day)
    known = before or close_at(ticker, number)
    is_known_date, has_backlog = known.day == new.day, bool(ticker.backlog.blocks)
    if is_known_date and (resend := ticker.resend) and _continues(ticker, resend, number, known, new):
        _take_resent(ticker, resend, number, new, events)
        return
    is_bare = price.split is None and price.dividend is None and price.rescale is None
    if known.given == new.given or (is_bare and known[:2] == new[:2]):
        if price.correction and not is_bare:
            _take_declaration(ticker, price)
        if _changes_range(ticker, known, new, price.correction):
            _take_range(ticker, number, known, new.range, price.correction, events)
        elif has_backlog:  # it may take back a close that waits, or leave out a dividend that is adjusted for
            backlog.add(ticker, new._replace(range=known.range), price.correction, is_bare, is_change=False)
        return
    if not price.correction and new.given in ticker.fingerprints:
        if before or ticker.has_all_closes:
            change = f"changed to {known.close!r}" if is_known_date else "deleted"
            raise RejectedError("superseded", f"This close has since been {change}. {_TO_GO_BACK}")
        if not has_backlog:
            return

    end_resend(ticker, events)
    latest, count = ticker.rewrites.in_a_row
    count = count if latest == ticker.scorecard.date else 0
    is_old = before is None or not is_correctable(ticker, number)
    if is_old and not ticker.table.keeps_closes:
        raise RejectedError("out_of_order", f"{price.date} is too long ago.")
    if (
        is_old
        or has_backlog
        or (count >= MOST_IN_A_ROW and not price.correction and ticker.table.keeps_closes)
    ):
        backlog.add(ticker, new, price.correction, is_bare, is_change=is_known_date)
        _take_declaration(ticker, price)
        return
    ticker.rewrites = replace(ticker.rewrites, in_a_row=(ticker.scorecard.date, count + 1))
    ticker.fingerprints.add([known.given, new.given] if is_known_date else [])
    _take_declaration(ticker, price)
    if not is_known_date:
        price_history.insert_close(ticker, number, new)
        _restate(ticker, number, number + 1, "late_close", f"The close of {price.date} came late", events)
    elif (
        not price.correction
        and number + 1 < ticker.prices.end
        and _makes_a_jump(ticker, shift_of(ticker, known, new), known)
    ):
        _start_resend(ticker, number, known, new)
        waits = "It waits for the next input, which tells a correction from re-adjusted history."
        _new_revision(ticker, events).record("resent", price.date, f"{_change(known, new)}. {waits}")
    else:
        ticker.prices[number] = new._replace(revision=known.revision)
        _restate(ticker, number, number + 1, "correction", _change(known, new), events)
        if not price.correction and not removes_a_jump(ticker, known, new):
            _start_resend(ticker, number, known, new, applied=True)


def signed(event: Event, price: Price) -> Event:
    """The action that records a correction gets its author's name."""
    if isinstance(event, Action) and event.action in ("correction", "late_close"):
        return replace(event, by=price.corrected_by, note=price.correction_note)
    return event


def _changes_range(ticker: Ticker, known: Close, new: Close, is_correction: bool) -> bool:
    """A history that came as closes alone is not restated just because its file is read again with ranges."""
    if new.range in (MISSING, known.range):
        return False
    if is_correction or known.range != MISSING:
        return True
    before = price_history.close_up_to(ticker, known.day - 1)
    return before is not None and before.range != MISSING


def _take_range(
    ticker: Ticker, number: int, known: Close, day_range: float, is_correction: bool, events: list[Event]
) -> None:
    """For a close that came again with only its range changed."""
    new = known._replace(range=day_range)
    if not is_correction and new.given_range in ticker.fingerprints:
        raise RejectedError("superseded", f"This day's range has since been changed. {_TO_GO_BACK}")
    end_resend(ticker, events)
    ticker.fingerprints.add([known.given_range])
    if ticker.backlog.blocks or not is_correctable(ticker, number):
        backlog.add(ticker, new, is_correction, is_bare=False, is_change=True)
        return
    ticker.prices[number] = close_at(ticker, number)._replace(range=day_range)
    _restate(ticker, number, number - 1, "correction", f"The range of {new.date} changed", events)


def take_as_correction(ticker: Ticker, events: list[Event]) -> None:
    """Applies a lone close that waits to see if a resend follows it. If one does, it is taken back."""
    resend = ticker.resend
    if resend and resend.is_correctable and resend.start == resend.last and not resend.applied:
        end_resend(ticker, events)
        ticker.resend = replace(resend, applied=True)


def end_resend(ticker: Ticker, events: list[Event]) -> None:
    """A resend that stops before the latest close is a set of corrections, not a re-adjusted history."""
    resend, ticker.resend = ticker.resend, None
    if resend is None or resend.applied or (following := resend.last + 1) == ticker.prices.end:
        return
    if resend.is_correctable:  # earlier releases followed a run of older closes too
        _replace_close(ticker, resend.start, Close(*resend.first, range=resend.first_range))
        first, last = (close_at(ticker, number).date for number in (resend.start, resend.last))
        what = f"closes from {first} to {last} were" if first != last else f"close of {first} was"
        _restate(ticker, resend.start, following, "correction", f"The {what} corrected", events)


def restate_from(ticker: Ticker, date: dt.date, action: str, what: str, events: list[Event]) -> None:
    """Runs the closes again as they stand, because something else that they are judged by has changed."""
    number = price_history.number_of(ticker, date.toordinal())
    _restate(ticker, number, number - 1, action, what, events)


def _makes_a_jump(ticker: Ticker, shift: float, known: Close) -> bool:
    return abs(shift) > SMALLEST_JUMP * unit_of(ticker) and abs(known.log_return + shift) > abs(
        known.log_return
    )


def _start_resend(ticker: Ticker, number: int, known: Close, new: Close, applied: bool = False) -> None:
    ticker.resend = Resend(number, number, shift_of(ticker, known, new), True, new.given, applied, new.range)


def _continues(ticker: Ticker, resend: Resend, number: int, known: Close, new: Close) -> bool:
    if number != resend.last + 1 or not resend.is_correctable:
        return False
    return resend.last > resend.start or is_scaled_alike(ticker, resend.shift, shift_of(ticker, known, new))


def _take_resent(ticker: Ticker, resend: Resend, number: int, new: Close, events: list[Event]) -> None:
    if resend.last == resend.start:  # this second close shows that the first began a resend
        first = Close(*resend.first, range=resend.first_range)
        _replace_close(ticker, resend.start, first)
        how = (
            f"moved by {resend.shift:.6g}"
            if ticker.is_absolute
            else f"scaled by {math.exp(resend.shift):.6g}"
        )
        sentence = f"Closes from {first.date} came again, {how}; returns stand."
        outbox = _new_revision(ticker, events)
        withdrawn = _take_back_correction(ticker, resend, outbox) if resend.applied else ()
        outbox.record("readjusted", first.date, sentence, withdrawn=withdrawn)
        resend = replace(resend, applied=False)
    known = close_at(ticker, number)
    if known.given == new.given and _makes_a_jump(ticker, -resend.shift, known):
        end_resend(ticker, events)  # no split or dividend explains the changed closes
        return
    _replace_close(ticker, number, new)
    is_ex_date = known.close == new.close
    ticker.resend = None if is_ex_date else replace(resend, last=number)
    if not ticker.is_absolute and (is_ex_date or number + 1 == ticker.prices.end):
        date = new.date + dt.timedelta(0 if is_ex_date else 1)
        splits.add_resent_history(ticker, date, resend.shift + is_ex_date * dividend_dropped(known, new))
        if splits.needs_ruling(math.exp(resend.shift)):  # a restatement will give books these closes
            splits.note_restated(ticker, date, close_at(ticker, resend.start).date)
    change = new.after(close_at(ticker, number - 1).close, ticker.is_absolute).log_return - known.log_return
    if abs(change) > ROUNDING * unit_of(ticker) and is_correctable(ticker, number):
        sentence = f"Re-adjusted history changed the return of {new.date}"
        _restate(ticker, number, number, "correction", sentence, events)


def _take_back_correction(ticker: Ticker, resend: Resend, outbox: Outbox) -> tuple[dt.date, ...]:
    for number, shift in ((resend.start, -resend.shift), (resend.start + 1, resend.shift)):
        close = close_at(ticker, number)
        ticker.prices[number] = close._replace(log_return=close.log_return + shift)
    return run_again(ticker, resend.start, outbox)


def _replace_close(ticker: Ticker, number: int, new: Close) -> None:
    """Its return stays as it was."""
    known = close_at(ticker, number)
    ticker.fingerprints.add([known.given] if known.given != new.given else [])
    ticker.prices[number] = new._replace(log_return=known.log_return, revision=known.revision)
    if number + 1 == ticker.prices.end:
        ticker.close = new.close


def _take_declaration(ticker: Ticker, price: Price) -> None:
    """A close that states its split or its dividend says all that happened on its date."""
    if price.rescale or price.split or price.dividend:
        splits.add_rescale(ticker, price.date, price.rescale or 1.0)


def _restate(ticker: Ticker, first: int, last: int, action: str, what: str, events: list[Event]) -> None:
    """Recomputes the returns of the closes numbered `first` to `last`, and restates from the first."""
    for number in range(first, last + 1):
        price_history.recompute_return(ticker, number)
    date, outbox = close_at(ticker, first).date, _new_revision(ticker, events)
    withdrawn = run_again(ticker, first, outbox)
    outbox.record(action, date, f"{what}; figures from {date} are restated.", withdrawn=withdrawn)


def _new_revision(ticker: Ticker, events: list[Event]) -> Outbox:
    return Outbox(ticker.name, events, ticker.scorecard.next_revision())


def _change(known: Close, new: Close) -> str:
    if known.close == new.close:
        return f"The split or dividend of {new.date} changed"
    return f"The close of {new.date} changed from {known.close!r} to {new.close!r}"
