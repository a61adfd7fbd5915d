"""Closes for dates that have already passed: repeats, late closes, corrections and re-adjusted history.

After a split or a dividend, a vendor resends its past closes, all scaled alike. Taken one at a time as
corrections they would make a jump that never happened, so such a resend changes closes and not returns.
An absolute series is re-adjusted by adding a constant, as a future's is at a roll.
"""

import datetime as dt
import math
from collections import deque
from collections.abc import Iterator

from msgspec.structs import replace

from tailwatch.core.events import Event
from tailwatch.core.inputs import Price, RejectedError
from tailwatch.core.outbox import Outbox
from tailwatch.core.records import CORRECTABLE_DAYS, Resend
from tailwatch.core.subject import restate
from tailwatch.monitor import price_history, splits
from tailwatch.monitor.batch import run_closes
from tailwatch.monitor.commands import change_model_or_returns
from tailwatch.monitor.price_history import Close, close_at, is_correctable
from tailwatch.monitor.ticker import Ticker

ROUNDING = 2e-3
"""Returns that differ by less than this are the same return, from closes rounded another way."""
SMALLEST_JUMP = 0.02
"""A correction that would make a jump of this size waits, in case it is the start of a resend."""
CLEAR_JUMP_SCALES = 3


def take_past_close(ticker: Ticker, price: Price, events: list[Event]) -> None:
    new = Close.of(price)
    number = price_history.number_of(ticker, new.day)
    known = close_at(ticker, number)
    is_known_date = known.day == new.day
    if is_known_date and (resend := ticker.resend) and _continues(ticker, resend, number, known, new):
        _take_resent(ticker, resend, number, new, events)
        return
    if known[:2] == new[:2] and price.split is None and price.dividend is None and price.rescale is None:
        return
    if known.given == new.given:
        if price.correction:
            _take_declaration(ticker, price)
        return
    ticker.take_fingerprints()
    if not price.correction and price_history.was_seen(ticker, new):
        if is_known_date:
            advice = 'To go back to it, send it with "correction": true.'
            raise RejectedError(
                "superseded", f"This close has since been changed to {known.close!r}. {advice}"
            )
        return

    end_resend(ticker, events)
    if not is_correctable(ticker, number) or (number == 0 and not is_known_date):
        if is_known_date:
            _start_resend(ticker, number, known, new, is_correctable=False)
        raise RejectedError("out_of_order", _why_too_old(ticker, price, number))
    ticker.fingerprints.add([new.fingerprint])
    _take_declaration(ticker, price)
    if not is_known_date:
        price_history.insert_close(ticker, number, new)
        _restate(ticker, number, number + 1, "late_close", f"The close of {price.date} came late", events)
    elif (
        not price.correction
        and number + 1 < ticker.prices.end
        and _makes_a_jump(ticker, _shift(ticker, known, new), known)
    ):
        _start_resend(ticker, number, known, new, is_correctable=True)
        waits = "It waits for the next input, which tells a correction from re-adjusted history."
        _new_revision(ticker, events).record("resent", price.date, f"{_change(known, new)}. {waits}")
    else:
        ticker.prices[number] = new._replace(revision=known.revision)
        _restate(ticker, number, number + 1, "correction", _change(known, new), events)
        if not price.correction and not _removes_a_jump(ticker, known, new):
            _start_resend(ticker, number, known, new, is_correctable=True, applied=True)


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
    if resend.is_correctable:
        _replace_close(ticker, resend.start, Close(*resend.first))
        first, last = (close_at(ticker, number).date for number in (resend.start, resend.last))
        what = f"closes from {first} to {last} were" if first != last else f"close of {first} was"
        _restate(ticker, resend.start, following, "correction", f"The {what} corrected", events)
    elif resend.last > resend.start and is_correctable(ticker, following):
        known = close_at(ticker, following)
        if abs(known.after(close_at(ticker, resend.last).close, ticker.is_absolute).log_return) < abs(
            known.log_return
        ):
            splits.add_resent_history(ticker, known.date, resend.shift)
            sentence = f"Re-adjusted history explains the move of {known.date}"
            _restate(ticker, following, following, "correction", sentence, events)


def restate_from(ticker: Ticker, date: dt.date, action: str, what: str, events: list[Event]) -> None:
    """Runs the closes again as they stand, because something else that they are judged by has changed."""
    number = price_history.number_of(ticker, date.toordinal())
    _restate(ticker, number, number - 1, action, what, events)


def _shift(ticker: Ticker, known: Close, new: Close) -> float:
    return new.close - known.close if ticker.is_absolute else math.log(new.close / known.close)


def _unit(ticker: Ticker) -> float:
    """The sizes here suit a stock that moves 1% a day. This restates them for an absolute series."""
    return math.sqrt(ticker.slow_variance) / 0.01 if ticker.is_absolute else 1.0


def _makes_a_jump(ticker: Ticker, shift: float, known: Close) -> bool:
    return abs(shift) > SMALLEST_JUMP * _unit(ticker) and abs(known.log_return + shift) > abs(
        known.log_return
    )


def _removes_a_jump(ticker: Ticker, known: Close, new: Close) -> bool:
    shrinks = abs(known.log_return + _shift(ticker, known, new)) < abs(known.log_return)
    return shrinks and abs(known.log_return) > CLEAR_JUMP_SCALES * math.sqrt(ticker.slow_variance)


def _start_resend(
    ticker: Ticker, number: int, known: Close, new: Close, is_correctable: bool, applied: bool = False
) -> None:
    ticker.resend = Resend(number, number, _shift(ticker, known, new), is_correctable, new.given, applied)


def _continues(ticker: Ticker, resend: Resend, number: int, known: Close, new: Close) -> bool:
    tolerance = min(0.01 * _unit(ticker), 0.25 * abs(resend.shift))
    is_scaled_alike = abs(_shift(ticker, known, new) - resend.shift) < tolerance
    return number == resend.last + 1 and (resend.last > resend.start or is_scaled_alike)


def _take_resent(ticker: Ticker, resend: Resend, number: int, new: Close, events: list[Event]) -> None:
    if resend.last == resend.start:  # this second close shows that the first began a resend
        first = Close(*resend.first)
        _replace_close(ticker, resend.start, first)
        ticker.fingerprints.add([first.fingerprint])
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
    if resend.is_correctable and known.given == new.given and _makes_a_jump(ticker, -resend.shift, known):
        end_resend(ticker, events)  # no split or dividend explains the changed closes
        return
    _replace_close(ticker, number, new)
    ticker.fingerprints.add([new.fingerprint])
    is_ex_date = known.close == new.close
    ticker.resend = None if is_ex_date else replace(resend, last=number)
    if is_ex_date and not ticker.is_absolute:
        declared = math.log((known.close + known.dividend) / (new.close + new.dividend))
        splits.add_resent_history(ticker, new.date, resend.shift + declared)
    elif number + 1 == ticker.prices.end:
        splits.add_resent_history(ticker, new.date + dt.timedelta(1), resend.shift)
    change = new.after(close_at(ticker, number - 1).close, ticker.is_absolute).log_return - known.log_return
    if abs(change) > ROUNDING * _unit(ticker) and is_correctable(ticker, number):
        sentence = f"Re-adjusted history changed the return of {new.date}"
        _restate(ticker, number, number, "correction", sentence, events)


def _take_back_correction(ticker: Ticker, resend: Resend, outbox: Outbox) -> tuple[dt.date, ...]:
    for number, shift in ((resend.start, -resend.shift), (resend.start + 1, resend.shift)):
        close = close_at(ticker, number)
        ticker.prices[number] = close._replace(log_return=close.log_return + shift)
    return _run_again(ticker, resend.start, outbox)


def _replace_close(ticker: Ticker, number: int, new: Close) -> None:
    """Its return stays as it was."""
    known = close_at(ticker, number)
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
    withdrawn = _run_again(ticker, first, outbox)
    outbox.record(action, date, f"{what}; figures from {date} are restated.", withdrawn=withdrawn)


def _run_again(ticker: Ticker, first: int, outbox: Outbox) -> tuple[dt.date, ...]:
    start = close_at(ticker, first).date
    waiting: list[Close] = []
    to_run: deque[Close] = deque()

    def days() -> Iterator[tuple[dt.date, int]]:
        to_run.extend(close_at(ticker, number) for number in range(ticker.scorecard.days, ticker.prices.end))
        yield from [(close.date, close.revision) for close in to_run]

    def revision_of(close: Close) -> int:
        return outbox.revision if close.date >= start else close.revision

    def run(date: dt.date, own: Outbox) -> None:
        """Days run together until a command comes between them, or their revision changes."""
        waiting.append(to_run.popleft())
        commands = [past.command for past in ticker.commands if past.after == date]
        if commands or not to_run or to_run[0].date == start or revision_of(to_run[0]) != own.revision:
            run_closes(ticker, waiting, own)
            waiting.clear()
        for command in commands:
            change_model_or_returns(ticker, command, own)

    return restate(ticker, start, outbox, days(), run)


def _new_revision(ticker: Ticker, events: list[Event]) -> Outbox:
    return Outbox(ticker.name, events, ticker.scorecard.next_revision())


def _change(known: Close, new: Close) -> str:
    if known.close == new.close:
        return f"The split or dividend of {new.date} changed"
    return f"The close of {new.date} changed from {known.close!r} to {new.close!r}"


def _why_too_old(ticker: Ticker, price: Price, number: int) -> str:
    if number == 0 and is_correctable(ticker, number):
        return f"{price.date} is before this ticker's first close. Send closes oldest first."
    return (
        f"{price.date} is out of order: the latest close is of {ticker.scorecard.date}, and only the last "
        f"{CORRECTABLE_DAYS} closes can be corrected. Send closes oldest first."
    )
