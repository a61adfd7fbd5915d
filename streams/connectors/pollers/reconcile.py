"""Chooses which closes to send, so that the monitor's returns match the vendor's when it revises its past.

After a split or a dividend a vendor rescales its earlier closes, while the monitor keeps them as they were
sent. So the ex-date's close is sent with that factor, which gives the vendor's return with no close resent.
A split changes the quantities in books, so the factor is sent as a split only if the vendor declares one.
A past close is resent only when its return, or its declared split or dividend, has changed.
"""

import datetime as dt
import math
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

import msgspec
from msgspec.structs import replace

from tailwatch.core.bars import at_close
from tailwatch.core.inputs import Price

OVERLAP = 20
"""How many sent closes are compared with each reply. The monitor can correct more than this."""
NOISE = 1e-5
"""Yahoo's adjusted closes are single precision, and move in their last digits from one reply to the next."""
_COARSEST_ROUNDING = 2e-3
_PAYOUT_SLACK = 2
"""A dividend explains a rescale of up to this many times its size."""


class SentClose(msgspec.Struct, frozen=True, array_like=True):
    """A close as the monitor has it. `split` is the vendor's own, and `rescale` ours on top of it.

    Of `rescale`, `declared_split` is a split. `is_paid` says that the rest is a declared dividend.
    """

    date: dt.date
    close: float
    split: float = 1.0
    dividend: float = 0.0
    rescale: float = 1.0
    declared_split: float = 1.0
    is_paid: bool = False

    @classmethod
    def of(cls, price: Price) -> "SentClose":
        return cls(price.date, price.close, price.split or 1.0, price.dividend or 0.0)

    def growth(self, previous_close: float) -> float:
        return (self.close + self.dividend) * self.split * self.rescale / previous_close

    def at_close(self, close: float, scale: float) -> "SentClose":
        """This day's return restated to end at `close`, from a previous close `scale` times the vendor's."""
        unit = close / self.close
        rescale = 1.0 if _same(scale, unit) else scale / unit
        return SentClose(self.date, close, self.split, self.dividend * unit, rescale)


class SentCloses(msgspec.Struct, frozen=True):
    """The last closes sent. `latest` includes invalid closes, so that each is sent only once."""

    latest: dt.date = dt.date.min
    sent: tuple[SentClose, ...] = ()


def reconcile(
    history: SentCloses, reply: list[Price], declared: Sequence[Price] = (), absolute: bool = False
) -> tuple[list[Price], SentCloses]:
    """One ticker's prices to send, oldest first, and its history once they are sent.

    `declared` holds the splits and dividends that the reply is adjusted for. An `absolute` series has none,
    so each close that is new or has changed is sent as it stands.
    """
    start = history.sent[0].date if history.sent else dt.date.min
    offered = {price.date: price for price in reply if price.date >= start}
    vendor = {date: SentClose.of(price) for date, price in offered.items() if _is_valid(price)}
    known = {row.date: row for row in history.sent}
    if absolute:
        levels = {date: SentClose.of(price) for date, price in offered.items() if math.isfinite(price.close)}
        news = [offered[date] for date in sorted(levels) if levels[date] != known.get(date)]
        kept = [row for _, row in sorted((known | levels).items())[-OVERLAP:]]
        return news, SentCloses(max([history.latest, *offered]), tuple(kept))
    actions = [action for action in declared if _is_valid(action) and action.date > start] if known else []
    rows = _matching_returns(known, vendor, actions)
    rows[1:] = [
        _with_declared_actions(row, _between(actions, previous.date, row.date)) if row.date in vendor else row
        for previous, row in pairwise(rows)
    ]
    changed = [_price(offered[r.date], r, known.get(r.date)) for r in rows if r != known.get(r.date)]
    invalid = [price for date, price in offered.items() if date not in vendor and date > history.latest]
    after = SentCloses(max([history.latest, *offered]), tuple(rows[-OVERLAP:]))
    return sorted(changed + invalid, key=lambda price: price.date), after


def _matching_returns(
    known: dict[dt.date, SentClose], vendor: dict[dt.date, SentClose], actions: list[Price]
) -> list[SentClose]:
    dates = sorted(known.keys() | vendor.keys())
    last_known = max(known, default=dt.date.min)
    tick = _tick_size([row.close for date, row in vendor.items() if date in known])
    rows: list[SentClose] = []
    scale = None  # the monitor's previous close over the vendor's
    for date, following in zip(dates, [*dates[1:], dt.date.max], strict=False):
        old, new = known.get(date), vendor.get(date)
        if new is None:
            rows.append(known[date])
            scale = scale and scale / known[date].rescale
            continue
        if scale is None:
            # Nothing earlier to compare. A change here is rescaling, unless it is all that the reply holds.
            row = new if old is None else replace(new, rescale=old.rescale) if len(vendor) == 1 else old
        elif old is not None and _returns_agree(old, rows[-1].close, new, rows[-1].close / scale, tick):
            row = old
        elif not _same(scale, 1) and date >= last_known and _between(actions, date, dt.date.max):
            # The vendor has already adjusted this close for a later ex-date. Send it as it traded.
            factor = math.prod(map(_factor, _between(actions, rows[-1].date, date)))
            row = new.at_close(new.close * scale / factor, scale)
        elif _same(scale, 1) or date >= last_known:
            row = new.at_close(new.close, scale)
        else:
            # The closes around this one are on an older scale. Stay on it, or each would have to go again.
            ahead = known.get(following), vendor.get(following)
            if (
                old
                and ahead[0]
                and ahead[1]
                and _returns_agree(ahead[0], old.close, ahead[1], new.close, tick)
            ):
                row = new.at_close(old.close, scale)
            else:
                row = new.at_close(new.close * scale / (old.rescale if old else 1), scale)
        rows.append(row)
        scale = row.close / new.close
    return rows


def _between(actions: list[Price], after: dt.date, through: dt.date) -> list[Price]:
    return [action for action in actions if after < action.date <= through]


def _factor(action: Price) -> float:
    """About how much an action scales earlier closes down. Vendors' formulas for a dividend differ."""
    return math.exp(action.log_return(action.close))


def _with_declared_actions(row: SentClose, actions: list[Price]) -> SentClose:
    if row.rescale == 1 or not actions:
        return row
    split = math.prod(action.split or 1.0 for action in actions)
    payout = math.prod(map(_factor, actions)) / split - 1
    is_paid = NOISE < row.rescale / split - 1 < _PAYOUT_SLACK * payout
    return replace(row, declared_split=split, is_paid=is_paid)


def _returns_agree(
    ours: SentClose, our_previous: float, theirs: SentClose, their_previous: float, tick: float
) -> bool:
    """Rescaled closes were rounded again, so their returns differ by that much."""
    rounding = 0 if _same(our_previous, their_previous) else tick / their_previous + tick / theirs.close
    tolerance = NOISE + min(rounding, _COARSEST_ROUNDING)
    return math.isclose(ours.growth(our_previous), theirs.growth(their_previous), rel_tol=tolerance)


def _tick_size(closes: list[float]) -> float:
    """The last decimal place that the vendor writes."""
    return 10.0 ** min(
        (int(Decimal(repr(close)).normalize().as_tuple().exponent) for close in closes), default=0
    )


def _same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=NOISE)


def _is_valid(price: Price) -> bool:
    return 1e-100 < price.close < 1e100 and all(0 <= (n or 0) < 1e100 for n in (price.split, price.dividend))


def _price(offered: Price, row: SentClose, old: SentClose | None) -> Price:
    split, dividend = row.split * row.declared_split, row.dividend
    rest = row.rescale / row.declared_split
    if row.is_paid:
        dividend, rest = (row.close + dividend) * rest - row.close, 1.0
    # A correction states its split even when it is 1, or the monitor would keep the one that it has.
    return replace(
        at_close(offered, row.close),
        split=split if split != 1 or old else None,
        dividend=dividend or None,
        correction=old is not None,
        rescale=None if _same(rest, 1) else rest,
    )
