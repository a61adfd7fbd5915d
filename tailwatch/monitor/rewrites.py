"""The commands that change which closes a ticker has: reload, delete, and accept for one that is held."""

import datetime as dt
import math
import shlex
from collections.abc import Sequence
from itertools import pairwise

from tailwatch.core.events import Event
from tailwatch.core.inputs import MAX_RELOADED_CLOSES, Command, Price, Reload, price_flaw
from tailwatch.core.outbox import Outbox
from tailwatch.core.records import Rescale
from tailwatch.monitor import leaps, readjustment, restating, splits
from tailwatch.monitor.commands import refused, signature
from tailwatch.monitor.price_history import Close, kept_closes, session_of, with_returns
from tailwatch.monitor.ticker import Ticker


def reload(ticker: Ticker, order: Reload, latest_possible: dt.date, outbox: Outbox) -> None:
    """Nothing changes unless every close is sound. `outbox` has no revision yet."""
    prices = _checked(ticker, order, latest_possible)
    closes = [Close.of(price, ticker.is_absolute)._replace(day=date.toordinal()) for date, price in prices]
    dates = [date for date, _ in prices[-3:]]
    ahead = closes.pop() if len(closes) > 2 and leaps.is_leap(dates[:-1], dates[-1]) else None
    old, new = kept_closes(ticker), with_returns(ticker, closes, (), is_whole=True)
    known = {close.day: close for close in old}
    pairs = [(known[close.day], close) for close in new if close.day in known]
    what = f"{len(new):,} closes from {new[0].date} to {new[-1].date} replace the history"
    if old and ticker.has_all_closes:
        changed = sum((was.given, was.range) != (now.given, now.range) for was, now in pairs)
        what += f": {changed:,} changed, {len(new) - len(pairs):,} added, {len(old) - len(pairs):,} removed"

    notes = _follow_splits(ticker, pairs, new)
    for date, price in prices:
        if price.rescale:
            splits.add_rescale(ticker, date, price.rescale)
    ticker.backlog.keep_last(0)
    ticker.resend, ticker.ahead = None, ()
    ticker.currency = order.currency[:16] if order.currency else ticker.currency
    outbox.revision, signed = ticker.scorecard.next_revision(), signature(ticker, order)
    notes += [f"The close dated {ahead.date} is far ahead of the rest, and is held."] if ahead else []
    restating.rewrite(ticker, old, new, outbox, "reload", what, notes, is_whole=True, **signed)
    if ahead:
        leaps.hold(ticker, ahead)


def delete(ticker: Ticker, command: Command, events: list[Event]) -> None:
    if command.date is None:
        raise refused('A deletion needs the "date" of the close.')
    if held := leaps.take_out(ticker, command.date):
        _record(ticker, command, f"The held close dated {held.date} was deleted.", events)
        return
    old, day = kept_closes(ticker), command.date.toordinal()
    gone = next((close for close in old if close.day == day), None)
    if gone is None and (ticker.has_all_closes or day > old[0].day):
        nearest = sorted(sorted(old, key=lambda close: abs(close.day - day))[:2])
        dates = " and ".join(str(close.date) for close in nearest)
        raise refused(f"{ticker.name} has no close on {command.date}. The nearest: {dates}.")
    if gone is None or not restating.can_rewrite(ticker, old, day):
        raise restating.lacks_closes(ticker, old, f"The close of {command.date} cannot be deleted")
    if len(old) == 1:
        raise refused(f"That is the only close of {ticker.name}. Reload the ticker, or retire it.")
    is_whole = ticker.has_all_closes
    new = with_returns(ticker, [close for close in old if close is not gone], old, is_whole)
    declared = ", with its split or dividend," * ((gone.split, gone.dividend) != (1, 0))
    what = f"The close of {gone.close!r} on {gone.date}{declared} was deleted"
    if gone.dividend and not ticker.is_absolute:  # its rescale would count again in the jump that is left
        splits.drop_near(ticker, gone.date, 1 + gone.dividend / gone.close)
    outbox = Outbox(ticker.name, events, ticker.scorecard.next_revision())
    restating.rewrite(
        ticker, old, new, outbox, "delete", what, is_whole=is_whole, **signature(ticker, command)
    )


def accept_held(ticker: Ticker, command: Command, events: list[Event]) -> list[Close]:
    """The closes to take, if the command is about a held one. Any that are held before it go with it."""
    if command.command != "accept" or not (held := leaps.take_out(ticker, command.date)):
        return []
    _record(ticker, command, f"The held close of {held.date} was accepted.", events)
    return [*leaps.release(ticker, held.date, events), held]


def _record(ticker: Ticker, command: Command, sentence: str, events: list[Event]) -> None:
    """Not as "accept", which would also rule on the close's move."""
    assert command.date is not None
    action = "released" if command.command == "accept" else command.command
    outbox = Outbox(ticker.name, events, ticker.scorecard.next_revision())
    outbox.record(action, command.date, sentence, **signature(ticker, command))


def _checked(ticker: Ticker, order: Reload, latest_possible: dt.date) -> list[tuple[dt.date, Price]]:
    """Each price after its session, oldest first."""

    def refusal(cause: str) -> Exception:
        return refused(f"{cause} Nothing was reloaded.")

    count = len(order.dates)
    if len(order.closes) != count or len(order.timestamps) not in (0, count):
        raise refusal('A reload needs one of "closes", and of any "timestamps", for each of "dates".')
    if max(map(len, (order.highs, order.lows, order.volumes))) > count:
        raise refusal('A reload cannot have more "highs", "lows" or "volumes" than "dates".')
    if not 0 < count <= MAX_RELOADED_CLOSES:
        raise refusal(f"A reload takes 1 to {MAX_RELOADED_CLOSES:,} closes, not {count:,}.")
    for date in sorted({*order.splits, *order.dividends, *order.rescales} - {*order.dates}):
        raise refusal(f"There is a split or a dividend on {date}, and no close.")
    prices = sorted(((session_of(ticker, price), price) for price in order.prices()), key=lambda row: row[0])
    for date, price in prices:
        if flaw := price_flaw(price, ticker.is_absolute):
            raise refusal(f"{date}: {flaw[1]}")
        if date > latest_possible:
            raise refusal(f"{date} is in the future.")
    for (date, _), (following, _) in pairwise(prices):
        if date == following:
            raise refusal(f"{date} has two closes.")
    return prices


def _follow_splits(ticker: Ticker, pairs: Sequence[readjustment.Pair], new: Sequence[Close]) -> list[str]:
    """Quantities go on following a declared or ruled split that the new closes hide. Gives what to say."""
    stated = splits.stated_splits(ticker)
    for date, ratio in stated.items():
        if date <= new[0].date and not splits.rescale_on(ticker, date):
            splits.set_rescale(ticker, date, Rescale(date, ratio, ratio))
    found = readjustment.rescales_in(ticker, pairs) if readjustment.is_readjusted(ticker, pairs, True) else []
    readjustment.note_closes_divided(ticker, pairs, dt.date.min)
    notes = [_take_rescale(ticker, date, math.exp(-shift), stated, new) for date, shift in found]
    for close in (close for close in new[1:] if close.split != 1):
        splits.drop_near(ticker, close.date, close.split)
    return [note for note in notes if note]


def _take_rescale(
    ticker: Ticker, date: dt.date, factor: float, stated: dict[dt.date, float], new: Sequence[Close]
) -> str | None:
    if splits.drop_near(ticker, date, 1 / factor):  # the closes are as they were before that rescale
        return None
    if any(close.date == date and close.split != 1 for close in new):
        return None
    divided = f"The closes before {date} are divided by {factor:.4g}"
    if (ratio := stated.get(date)) and not splits.needs_ruling(factor / ratio):
        splits.set_rescale(ticker, date, Rescale(date, factor, ratio, dt.date.min))
        return f"{divided}, and quantities in books still follow that split."
    known = splits.rescale_on(ticker, date)
    ruling = None if splits.is_large(factor) else known.split if known else 1.0
    factor *= known.factor if known else 1
    splits.set_rescale(ticker, date, Rescale(date, factor, ruling, dt.date.min, is_reloaded=True))
    return (
        f"{divided}, and no quantity in a book follows that. If positions date from before a split, run: "
        f"tailwatch admin split {shlex.quote(ticker.name)} {date} RATIO"
    )
