"""One row of holdings, as a book keeps it."""

import datetime as dt
import hashlib
import math
from operator import attrgetter

import msgspec

from tailwatch.core.inputs import Position
from tailwatch.core.updates import MarketUpdate

NO_TERMS = Position("", "", 0.0)
_NOT_TERMS = ("book", "ticker", "quantity", "currency", "date", "group", "group_size", "initial", "snapshot")
_CONTRACT = ("type", "multiplier", "underlying", "right", "strike", "expiry", "vol_index")
_contract = attrgetter(*_CONTRACT, "coupon", "maturity", "frequency")
_assumptions = attrgetter("implied_vol", "proxy", "unvalued")


class Lot(msgspec.Struct, frozen=True, array_like=True, omit_defaults=True):
    """A quantity held from the close of `effective`. Splits after `dated`, or else after that, change it.

    `terms` is the rest of its position: the instrument, the custodian's figures, and tags.
    """

    effective: dt.date
    dated: dt.date | None
    quantity: float
    currency: str | None
    terms: Position = NO_TERMS

    @classmethod
    def of(cls, position: Position, effective: dt.date) -> "Lot":
        own = {name: getattr(NO_TERMS, name) for name in _NOT_TERMS}
        terms = msgspec.structs.replace(position, **own) if position.quantity else NO_TERMS
        return cls(effective, position.date, position.quantity, position.currency, terms)

    @property
    def ends(self) -> dt.date:
        """The first date after whose close it is no longer held."""
        return self.terms.expiry or self.terms.maturity or dt.date.max

    @property
    def contract(self) -> int:
        """Equal for the lots of a ticker that can be netted. 0 for plain shares."""
        terms = _contract(self.terms)
        return 0 if terms == _contract(NO_TERMS) else digest(*terms)

    @property
    def instructions(self) -> int:
        """A digest of the terms that say how to value it. 0 for plain shares."""
        terms = (self.contract, *_assumptions(self.terms))
        return 0 if terms == (0, *_assumptions(NO_TERMS)) else digest(*terms)

    def holds_the_same(self, other: "Lot") -> bool:
        return (self.quantity, self.currency, self.terms) == (other.quantity, other.currency, other.terms)

    def split_since(self, update: MarketUpdate) -> float:
        """The shares at that close for each one at the lot's date."""
        if not update.splits:
            return 1.0
        return math.prod(ratio for date, ratio in update.splits if date > (self.dated or self.effective))


def digest(*values: object) -> int:
    """The same for 10 as for 10.0, which it becomes when it is stored."""
    data = msgspec.msgpack.encode([float(each) if type(each) is int else each for each in values])
    return int.from_bytes(hashlib.blake2b(data, digest_size=6).digest())
