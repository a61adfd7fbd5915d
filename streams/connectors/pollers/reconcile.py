"""What to send, so that the monitor's returns are the vendor's, whatever the vendor does to its past.

After a split or a dividend a vendor rescales its earlier closes, while the monitor holds them as they were
sent. The next close then carries that as a split or a dividend, which makes its return the vendor's with
nothing sent twice. A past close goes again only when its return has changed.
"""

import datetime as dt
import math
from decimal import Decimal

import msgspec
from msgspec.structs import replace

from tailwatch.streams.inputs import LARGEST_DIVIDEND, Price

OVERLAP = 20
"""How many sent closes are compared with each reply. The monitor can correct more than this."""
NOISE = 1e-5
"""Yahoo's adjusted closes are single precision, and move in their last digits from one reply to the next."""
_COARSEST_ROUNDING = 2e-3


class Sent(msgspec.Struct, frozen=True, array_like=True):
    """A close as the monitor has it. `split` is the vendor's own, and `rescale` ours on top of it."""

    date: dt.date
    close: float
    split: float = 1.0
    dividend: float = 0.0
    rescale: float = 1.0

    @classmethod
    def of(cls, price: Price) -> "Sent":
        return cls(price.date, price.close, price.split or 1.0, price.dividend or 0.0)

    def growth(self, previous_close: float) -> float:
        return (self.close + self.dividend) * self.split * self.rescale / previous_close

    def at_close(self, close: float, scale: float) -> "Sent":
        """The same return, to another close, from a previous close that is `scale` times the vendor's."""
        unit = close / self.close
        rescale = 1.0 if _same(scale, unit) else scale / unit
        return Sent(self.date, close, self.split, self.dividend * unit, rescale)


class History(msgspec.Struct, frozen=True):
    """`latest` counts closes that the monitor rejects, so that each is sent once."""

    latest: dt.date = dt.date.min
    sent: tuple[Sent, ...] = ()


def reconcile(history: History, reply: list[Price]) -> tuple[list[Price], History]:
    """One ticker's prices to send, oldest first, and its history once they are sent."""
    start = history.sent[0].date if history.sent else dt.date.min
    offered = {price.date: price for price in reply if price.date >= start}
    vendor = {date: Sent.of(price) for date, price in offered.items() if _is_sound(price)}
    known = {row.date: row for row in history.sent}
    rows = _agreeing(known, vendor)
    changed = [_price(offered[r.date], r, known.get(r.date)) for r in rows if r != known.get(r.date)]
    unsound = [price for date, price in offered.items() if date not in vendor and date > history.latest]
    after = History(max([history.latest, *offered]), tuple(rows[-OVERLAP:]))
    return sorted(changed + unsound, key=lambda price: price.date), after


def _agreeing(known: dict[dt.date, Sent], vendor: dict[dt.date, Sent]) -> list[Sent]:
    dates = sorted(known.keys() | vendor.keys())
    last_known = max(known, default=dt.date.min)
    tick = _tick([row.close for date, row in vendor.items() if date in known])
    rows: list[Sent] = []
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


def _returns_agree(ours: Sent, our_previous: float, theirs: Sent, their_previous: float, tick: float) -> bool:
    """Rescaled closes were rounded again, so their returns differ by that much."""
    rounding = 0 if _same(our_previous, their_previous) else tick / their_previous + tick / theirs.close
    tolerance = NOISE + min(rounding, _COARSEST_ROUNDING)
    return math.isclose(ours.growth(our_previous), theirs.growth(their_previous), rel_tol=tolerance)


def _tick(closes: list[float]) -> float:
    """The last decimal place that the vendor writes."""
    return 10.0 ** min(
        (int(Decimal(repr(close)).normalize().as_tuple().exponent) for close in closes), default=0
    )


def _same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=NOISE)


def _is_sound(price: Price) -> bool:
    return 1e-100 < price.close < 1e100 and all(0 <= (n or 0) < 1e100 for n in (price.split, price.dividend))


def _price(offered: Price, row: Sent, old: Sent | None) -> Price:
    split, dividend = row.split * row.rescale, row.dividend
    if 1 < row.rescale < LARGEST_DIVIDEND:  # as a split, it would change the quantities in books
        split, dividend = row.split, (row.close + row.dividend) * row.rescale - row.close
    # A correction states its split even when it is 1, or the monitor would keep the one that it has.
    return replace(
        offered,
        close=row.close,
        split=split if split != 1 or old else None,
        dividend=dividend or None,
        correction=old is not None,
    )
