"""What positions are worth in a book's base currency."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import cast

import msgspec

from tailwatch.core.inputs import InstrumentType, currency_of
from tailwatch.portfolio.holdings.lot import digest
from tailwatch.portfolio.instruments import Instrument, Quote, StoredModel
from tailwatch.portfolio.market.day import LARGEST_VALUE, MarketDay, Route, UnvaluedError, route_between
from tailwatch.portfolio.valuation.currencies import price_currencies
from tailwatch.portfolio.valuation.reconcile import AGREES, reconcile

Key = tuple[str, Route, int]


class Exposure(msgspec.Struct, array_like=True, omit_defaults=True, gc=False):
    """A net position, in the base currency. Its profit is `size` times its growth in a scenario.

    That growth comes from its `model`, or else from its ticker, and from each rate of its route.
    """

    ticker: str
    route: Route
    quantity: float
    value: float
    size: float = 0.0
    notional: float = 0.0
    type: InstrumentType = "equity"
    contract: int = 0
    model: StoredModel | None = None

    def __post_init__(self) -> None:
        if not self.size:  # earlier releases held only shares
            self.size = self.notional = self.value

    @property
    def key(self) -> Key:
        return self.ticker, self.route, self.contract


class ValuedLot(msgspec.Struct, frozen=True, gc=False):
    """One lot's share of the exposure with this `key`. `currency` is that of its price."""

    held: Instrument
    key: Key
    size: float
    value: float
    currency: str | None

    def groups(self) -> dict[str, str]:
        return self.held.terms.tags | {"type": self.held.terms.type, "currency": self.currency or ""}


class Calibration(msgspec.Struct, array_like=True):
    """By instrument, what was worked out at its statement's date, whose closes the market will forget."""

    implied: dict[int, float] = {}
    ratios: dict[int, float] = {}


@dataclass
class Valuation:
    """`unpriced` names each ticker or currency pair that kept a position from being valued."""

    exposures: dict[Key, Exposure] = field(default_factory=dict)
    lots: list[ValuedLot] = field(default_factory=list)
    proxies: dict[str, str] = field(default_factory=dict)
    calibration: Calibration = field(default_factory=Calibration)
    unpriced: list[str] = field(default_factory=list)
    unvalued: list[str] = field(default_factory=list)
    """A sentence for each of those positions."""
    doubts: list[tuple[str, str]] = field(default_factory=list)
    """An alert's name and a sentence, for each value that may be wrong."""
    assumptions: list[str] = field(default_factory=list)

    def add(self, held: Instrument, quote: Quote, route: Route, scale: float, currency: str | None) -> None:
        quantity = held.quantity * quote.split
        value, size = quantity * (scale * quote.value), quantity * (scale * quote.size)
        if not (abs(quantity) < LARGEST_VALUE and abs(value) + abs(size) < LARGEST_VALUE):
            raise UnvaluedError(held.ticker, "is too large to value")
        notional = quantity * (scale * quote.notional)
        key = (held.ticker, route, held.contract)
        if quote.model and (known := self.exposures.get(key)) and known.model != quote.model:
            key = (held.ticker, route, digest(held.contract, held.book))  # another volatility or spread
        self.lots.append(ValuedLot(held, key, size, value, currency))
        if known := self.exposures.get(key):
            known.quantity += quantity
            known.value += value
            known.size += size
            known.notional += notional
        else:
            kind, model = held.terms.type, cast("StoredModel | None", quote.model)
            self.exposures[key] = Exposure(
                held.ticker, route, quantity, value, size, notional, kind, key[2], model
            )


def value_positions(
    positions: Sequence[Instrument], day: MarketDay, base: str | None, before: Calibration
) -> Valuation:
    found, unpriced, ratios = Valuation(), set(), dict(before.ratios)
    day.implied, day.base = dict(before.implied), base
    day.futures = frozenset(held.ticker for held in positions if held.terms.type == "future")
    codes, found.assumptions = price_currencies(positions, day, base)
    conversions: dict[str | None, tuple[Route, float]] = {}
    currencies = {code: currency_of(code)[0] or base for code in set(codes)}
    for held, code in zip(positions, codes, strict=True):
        try:
            quote = held.quote(day, currency := currencies[code])
            route, rate = conversions.get(code) or conversions.setdefault(code, _conversion(code, base, day))
            finding = reconcile(held, quote, code, route, day, ratios)
            found.add(held, quote, route, rate * finding.scale, currency)
        except UnvaluedError as error:
            unpriced.update(error.names)
            found.unvalued.append(f"{held} {error.reason}.")
            continue
        if finding is not AGREES and finding.note:
            if finding.doubt:
                found.doubts.append((finding.doubt, finding.note))
            else:
                found.assumptions.append(finding.note)
        if (proxy := held.terms.proxy) and day.at(proxy):
            found.proxies[held.subject] = proxy
        elif proxy:
            unpriced.add(proxy)
            found.unvalued.append(f"{held} lacks a close of its proxy, {proxy}.")
    keys = {held.key for held in positions} if day.implied or ratios else ()
    found.calibration = Calibration(
        *({key: each for key, each in kept.items() if key in keys} for kept in (day.implied, ratios))
    )
    found.unpriced = sorted(unpriced)
    return found


def _conversion(code: str | None, base: str | None, day: MarketDay) -> tuple[Route, float]:
    """A route to the base currency, and what it multiplies by."""
    currency, unit = currency_of(code)
    if (route := route_between(currency, base, day.market.rates)) is None:
        raise UnvaluedError(f"{currency}{base}", f"lacks a rate from {currency} to {base}, named with --rate")
    return route, unit * day.exchange_rate(route)


def names_in(exposures: Sequence[Exposure], day: MarketDay) -> list[str]:
    """The series that move them, each once."""
    names = [e.ticker for e in exposures if e.model is None]
    for found in dict.fromkeys(e.model.series(day) for e in exposures if e.model):
        names += found
    names += sorted({rate for route in {e.route for e in exposures} for rate, _ in route})
    return list(dict.fromkeys(names))
