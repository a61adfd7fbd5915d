"""Past closes that wait to be taken together, so that a whole history costs one restatement.

They are taken when inputs pause, before a command, or at the ticker's next new close.
"""

import datetime as dt
import struct
from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from tailwatch.core.inputs import Price, encode_input, reject
from tailwatch.core.outbox import Outbox
from tailwatch.monitor import readjustment, restating, splits
from tailwatch.monitor.price_history import Close, kept_closes, with_returns
from tailwatch.monitor.ticker import Ticker

_ROW = struct.Struct("<idddf???")


class _Waiting(NamedTuple):
    """`is_bare` says that it came with no word on a split or a dividend."""

    close: Close
    is_correction: bool
    is_bare: bool


def add(ticker: Ticker, close: Close, is_correction: bool, is_bare: bool, *, is_change: bool) -> None:
    """`is_change` says that the ticker has another close for that date."""
    ticker.backlog.append(_ROW.pack(*close.given, close.range, is_correction, is_bare, is_change))


def size(ticker: Ticker) -> int:
    return sum(map(len, ticker.backlog.blocks.values())) // _ROW.size


def precedes_a_new_close(ticker: Ticker) -> bool:
    """Late closes that come among new ones wait until the history has grown by an eighth.

    All the restatements then cost a few times what one does. A changed close cannot wait: the new one may
    be on its scale.
    """
    has_change = any(ticker.backlog.joined()[_ROW.size - 1 :: _ROW.size])
    return has_change or 8 * (ticker.prices.end + size(ticker)) >= 9 * ticker.rewrites.closes


def take(ticker: Ticker, outbox: Outbox) -> None:
    """`outbox` has no revision yet."""
    rows = _ROW.iter_unpack(ticker.backlog.joined())
    waiting = {row[0]: _Waiting(Close(*row[:4])._replace(range=row[4]), *row[5:7]) for row in rows}
    ticker.backlog.keep_last(0)
    old = kept_closes(ticker)
    is_whole = sum(day < old[0].day for day in waiting) >= ticker.old_closes.first
    changes = _changes(old, waiting)
    if not is_whole:
        changes = _within_reach(ticker, old, changes, outbox)
    if not changes:
        return

    known = {close.day: close for close in old}
    pairs = [(close, changes.get(close.day, close)) for close in old]
    first = next((place for place, (was, now) in enumerate(pairs) if was is not now), len(pairs))
    new = with_returns(ticker, sorted((known | changes).values()), old, is_whole)
    is_insisted = first < len(old) and waiting[old[first].day].is_correction
    if not is_insisted and readjustment.is_readjusted(ticker, pairs[first:], is_whole and not first):
        action, what = "readjusted", f"Closes from {old[first].date} came again, re-adjusted"
        if first and old[first - 1].day == new[(place := _place_of(new, old[first].day)) - 1].day:
            new[place] = new[place]._replace(log_return=old[first].log_return)  # earlier ones are not scaled
        start = old[first].date if first else dt.date.min
        _take_rescales(ticker, readjustment.rescales_in(ticker, pairs[first:]), start)
        readjustment.note_closes_divided(ticker, pairs[first:], start)
    else:
        late = len(changes.keys() - known.keys())
        action, what = "late_close" if late == len(changes) else "correction", _summary(changes, known, late)
        if first < len(old) and (rescale := splits.rescale_on(ticker, old[first].date)):
            _end_partial_rescale(ticker, rescale.date, pairs[first:])
    outbox.revision = ticker.scorecard.next_revision()
    restating.rewrite(ticker, old, new, outbox, action, what, is_whole=is_whole)
    ticker.rewrites = replace(ticker.rewrites, closes=ticker.prices.end)


def _changes(old: Sequence[Close], waiting: dict[int, _Waiting]) -> dict[int, Close]:
    """A bare repeat leaves a split or a dividend alone, unless the closes before are now adjusted for it."""
    changes = {day: each.close for day, each in waiting.items()}
    changed_in_a_row = 0
    for known in old:
        new = waiting.get(known.day)
        is_same = new is None or new.close.close == known.close
        if new and (new.close.given == known.given or (is_same and new.is_bare and changed_in_a_row < 2)):
            del changes[known.day]
            if new.close.range != known.range:
                changes[known.day] = known._replace(range=new.close.range)
        changed_in_a_row = 0 if is_same else changed_in_a_row + 1
    return changes


def _within_reach(
    ticker: Ticker, old: Sequence[Close], changes: dict[int, Close], outbox: Outbox
) -> dict[int, Close]:
    """For a ticker that lacks its oldest closes. The rest make one reject."""
    oldest = min(point.daily.date for point in ticker.checkpoints()).toordinal()
    reach = next((close.day for close in old if close.day > oldest), old[-1].day)
    refused = [c for c in sorted(changes.values()) if c.day <= reach and c.given not in ticker.fingerprints]
    if refused:
        first = Price(ticker.name, refused[0].date, refused[0].close)
        error = restating.lacks_closes(ticker, old, f"{_closes(refused)} cannot be taken")
        outbox.events.append(reject(encode_input(first), ticker.name, error.cause, str(error)))
    return {day: close for day, close in changes.items() if day > reach}


def _take_rescales(ticker: Ticker, found: list[tuple[dt.date, float]], start: dt.date) -> None:
    for date, shift in found:
        splits.add_resent_history(ticker, date, shift)
        splits.note_restated(ticker, date, start)


def _end_partial_rescale(ticker: Ticker, date: dt.date, pairs: Sequence[readjustment.Pair]) -> None:
    """A re-adjusted history that came in two parts seemed to be rescaled where the first part ended."""
    rescale = splits.rescale_on(ticker, date)
    if rescale and rescale.restated_from and len(pairs) > 1 and pairs[1][0] is not pairs[1][1]:
        splits.add_resent_history(ticker, date, -readjustment.shift_of(ticker, *pairs[0]))
        _take_rescales(ticker, readjustment.rescales_in(ticker, pairs), rescale.restated_from)


def _place_of(closes: Sequence[Close], day: int) -> int:
    return next(place for place, close in enumerate(closes) if close.day == day)


def _closes(closes: Sequence[Close]) -> str:
    first, last = closes[0].date, closes[-1].date
    return f"The close of {first}" if first == last else f"{len(closes):,} closes from {first} to {last}"


def _summary(changes: dict[int, Close], known: dict[int, Close], late: int) -> str:
    closes = sorted(changes.values())
    if late:
        return f"{_closes(closes)} came late" + f", or changed ({len(closes) - late:,})" * (
            late < len(closes)
        )
    was = known[closes[0].day].close
    how = f" from {was!r} to {closes[0].close!r}" if len(closes) == 1 and was != closes[0].close else ""
    return f"{_closes(closes)} changed{how}"
