"""What books' positions say about a ticker's jumps: what kind of instrument it is, and when it split."""

import datetime as dt
import math

from msgspec.structs import replace

from tailwatch.core.inputs import Position
from tailwatch.core.records import Holders, QuantityChange, Statement, SuspectClose
from tailwatch.monitor.ticker import Ticker

MAX_BOOKS, MAX_CHANGES = 16, 128
LONGEST_SPAN = dt.timedelta(100)
"""Between statements further apart, a change is more likely a trade, unless the jump comes at their end."""
_AT_THE_END = dt.timedelta(4)
_UNEVEN_RATIOS = (5 / 4, 4 / 3, 3 / 2, 5 / 3, 5 / 2)
_LARGEST_RATIO = 10_000
_NEVER_SPLIT = ("future", "bond", "option")


def after_position(holders: Holders, position: Position) -> Holders:
    if position.type in _NEVER_SPLIT and position.underlying != position.ticker:
        if position.quantity and position.type != holders.held_as:
            return Holders(position.type, position.book)
        return holders
    if position.type != "equity":
        return holders
    if position.quantity and position.book == holders.held_as_by:  # the book has corrected the type
        holders = Holders()
    if position.date is None or holders.held_as != "equity":
        return holders
    return _after_statement(holders, Statement(position.book, position.date, position.quantity))


def split_shown(ticker: Ticker, suspect: SuspectClose) -> QuantityChange | None:
    """The change of quantity that makes up for the jump, if no other split explains it."""
    for change in ticker.holders.changes:
        is_recent = (
            change.through - change.after <= LONGEST_SPAN or change.through - suspect.date <= _AT_THE_END
        )
        if change.after < suspect.date <= change.through and is_recent:
            size, rest = abs(math.log(change.ratio)), suspect.jump + math.log(change.ratio)
            if is_near_ratio(size, rest, suspect.scale) and not _is_explained(ticker, change, suspect.date):
                return change
    return None


def is_near_ratio(size: float, rest: float, scale: float) -> bool:
    """Whether a jump that leaves `rest`, once a ratio of this log size is taken out, can be that ratio."""
    return abs(rest) < min(max(4 * scale, 0.1), 0.25 * size)


def reason_for(change: QuantityChange) -> str:
    return (
        f"the quantity in {change.book} was multiplied by {change.ratio:.4g} between {change.after} and "
        f"{change.through}, which makes up for it"
    )


def _after_statement(holders: Holders, new: Statement) -> Holders:
    """Keeps a book's last two statements, so that one can be corrected."""
    own = [each for each in holders.statements if each.book == new.book]
    others = [each for each in holders.statements if each.book != new.book]
    if not own and len({each.book for each in others}) >= MAX_BOOKS:
        # Only a quiet book makes room. Otherwise many books that report daily would push each other out.
        others = [each for each in others if each.quantity and new.date - each.date <= LONGEST_SPAN]
        if len({each.book for each in others}) >= MAX_BOOKS:
            return holders
    changes = holders.changes
    if own and own[-1].date == new.date:
        if own.pop() == new:
            return holders
        changes = tuple(c for c in changes if (c.book, c.through) != (new.book, new.date))
    if own and (change := _change_between(own[-1], new)) and change not in changes:
        changes = (*changes, change)[-MAX_CHANGES:]
    return replace(holders, statements=(*others, *own[-1:], new), changes=changes)


def _change_between(one: Statement, other: Statement) -> QuantityChange | None:
    before, after = (one, other) if one.date < other.date else (other, one)
    if before.quantity * after.quantity <= 0 or before.date == after.date:
        return None
    few, many = sorted((abs(before.quantity), abs(after.quantity)))
    if many >= (_LARGEST_RATIO + 1) * few:
        return None
    ratio = min((*_UNEVEN_RATIOS, max(round(many / few), 2)), key=lambda usual: abs(usual - many / few))
    ratio = ratio if abs(after.quantity) == many else 1 / ratio
    # A part of a share is paid out in cash.
    if abs(after.quantity - before.quantity * ratio) >= min(1.0, 0.02 * abs(after.quantity)):
        return None
    return QuantityChange(before.book, before.date, after.date, float(ratio))


def _is_explained(ticker: Ticker, change: QuantityChange, jump_date: dt.date) -> bool:
    ruled = (each.date for each in ticker.jump_ratios if each.is_split and each.date != jump_date)
    return any(change.after < date <= change.through for date in (*dict(ticker.splits), *ruled))
