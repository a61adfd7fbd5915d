"""What positions are worth in a book's base currency, day after day."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgspec
import numpy as np

from tailwatch.backtest import Floats
from tailwatch.core.inputs import currency_of
from tailwatch.portfolio.holdings.lot import digest
from tailwatch.portfolio.instruments import Equity, Instrument, PricingModel, linear_worth
from tailwatch.portfolio.market.day import LARGEST_VALUE, MarketDay, Route, UnvaluedError, route_between
from tailwatch.portfolio.market.market import Market
from tailwatch.portfolio.valuation.currencies import price_currencies
from tailwatch.portfolio.valuation.exposures import Exposures, Key
from tailwatch.portfolio.valuation.netting import Netting, ValuedLot
from tailwatch.portfolio.valuation.reconcile import AGREES, Reconciliation, reconcile

Codes = list[str | None]
_NO_TERMS = (0.0, 0.0, 0.0, 0.0, 0.0)


class Calibration(msgspec.Struct, array_like=True):
    """By instrument, what was worked out at its statement's date, whose closes the market will forget."""

    implied: dict[int, float] = {}
    ratios: dict[int, float] = {}


@dataclass
class Valuation:
    """`unpriced` names each ticker or currency pair that kept a position from being valued."""

    exposures: Exposures
    netting: Netting
    lot_values: Floats
    lot_sizes: Floats
    calibration: Calibration
    assumptions: list[str]
    proxies: dict[str, str] = field(default_factory=dict)
    unpriced: list[str] = field(default_factory=list)
    unvalued: list[str] = field(default_factory=list)
    """A sentence for each of those positions."""
    doubts: list[tuple[str, str]] = field(default_factory=list)
    """An alert's name and a sentence, for each value that may be wrong."""


class _Conversion(NamedTuple):
    """To the base currency. `failure` has the arguments of an `UnvaluedError`, if it cannot be made."""

    route: Route
    rate: float
    failure: tuple[list[str], str] | None = None


class Valuer:
    """Values one list of lots. The result never depends on the days that it has valued before.

    A first valuation asks each lot for its quote. After that most shares and futures need only a new
    close, so they are valued together as columns, until a split, a currency or a calibration changes.
    """

    def __init__(self, positions: Sequence[Instrument], market: Market) -> None:
        self.positions = positions
        self._subjects = market.series(held.subject for held in positions)
        self._with_proxy = [place for place, held in enumerate(positions) if held.terms.proxy]
        self._futures = frozenset(held.ticker for held in positions if held.terms.type == "future")
        self._currencies: dict[tuple[bytes, str | None], tuple[Codes, list[str]]] = {}
        self._lots: _Lots | None = None

    def currencies(self, day: MarketDay, base: str | None) -> tuple[Codes, list[str]]:
        return self._currencies_at(day, day.closes(self._subjects).traits.tobytes(), base)

    def value(self, day: MarketDay, base: str | None, before: Calibration) -> Valuation:
        day.implied, day.base, day.futures = dict(before.implied), base, self._futures
        closes, ratios = day.closes(self._subjects), dict(before.ratios)
        traits = closes.traits.tobytes()
        codes, assumptions = self._currencies_at(day, traits, base)
        conversions = {code: _conversion(code, base, day) for code in dict.fromkeys(codes)}
        conditions = (traits, base, [each.failure for each in conversions.values()])
        lots = self._lots
        if lots and lots.conditions == (conditions, ratios):
            lots.quote(lots.daily, day, conversions, ratios)
            lots.follow(closes.close, closes.is_absolute)
        else:
            lots = self._lots = _Lots(self.positions, codes, base)
            lots.quote_all(day, conversions, ratios)

        amounts, failures = lots.amounts(conversions)
        netting, models = lots.netting(failures)
        amounts = np.delete(amounts, list(failures), axis=1) if failures else amounts
        calibration = Calibration(*(lots.own(each) for each in (day.implied, ratios)))
        lots.conditions = (conditions, calibration.ratios)
        exposures = netting.exposures(amounts, models)
        found = Valuation(exposures, netting, amounts[1], amounts[2], calibration, [*assumptions])
        self._add_notes(found, lots.findings, failures, day)
        return found

    def _currencies_at(self, day: MarketDay, traits: bytes, base: str | None) -> tuple[Codes, list[str]]:
        if (traits, base) not in self._currencies:
            self._currencies = dict(list(self._currencies.items())[-1:])
            self._currencies[traits, base] = price_currencies(self.positions, day, base)
        return self._currencies[traits, base]

    def _add_notes(
        self,
        found: Valuation,
        findings: dict[int, Reconciliation],
        failures: dict[int, UnvaluedError],
        day: MarketDay,
    ) -> None:
        unpriced: set[str] = set()
        for place in sorted({*failures, *findings, *self._with_proxy}):
            held, finding = self.positions[place], findings.get(place, AGREES)
            if error := failures.get(place):
                unpriced.update(error.names)
                found.unvalued.append(f"{held} {error.reason}.")
                continue
            if finding.note and finding.doubt:
                found.doubts.append((finding.doubt, finding.note))
            elif finding.note:
                found.assumptions.append(finding.note)
            if (proxy := held.terms.proxy) and day.at(proxy):
                found.proxies[held.subject] = proxy
            elif proxy:
                unpriced.add(proxy)
                found.unvalued.append(f"{held} lacks a close of its proxy, {proxy}.")
        found.unpriced = sorted(unpriced)


class _Lots:
    """The latest quote of each lot. Those in `daily` need a new one each day. The rest follow closes."""

    def __init__(self, positions: Sequence[Instrument], codes: Codes, base: str | None) -> None:
        self.conditions: Any = None
        """What must stay the same for the others' quotes to hold."""
        self.daily: list[int] = []
        self.findings: dict[int, Reconciliation] = {}
        self._positions, self._codes = positions, codes
        self._own_keys = frozenset(held.key for held in positions)
        self._currencies = {code: currency_of(code)[0] or base for code in dict.fromkeys(codes)}
        places = {code: place for place, code in enumerate(self._currencies)}
        self._code_places = np.array([places[code] for code in codes], np.intp)
        self._terms = np.zeros((len(_NO_TERMS), len(positions)))
        """Each lot's quantity, its scale, and the value, size and notional of its quote."""
        self._keys: list[Key] = [("", (), 0)] * len(positions)
        self._models: dict[int, PricingModel | None] = {}
        self._failures: dict[int, UnvaluedError] = {}
        self._netting: tuple[Any, Netting] | None = None

    def own(self, by_key: dict[int, float]) -> dict[int, float]:
        return {key: each for key, each in by_key.items() if key in self._own_keys}

    def quote_all(
        self, day: MarketDay, conversions: dict[str | None, _Conversion], ratios: dict[int, float]
    ) -> None:
        self.quote(range(len(self._positions)), day, conversions, ratios)
        linear: list[tuple[int, float, bool]] = []
        for place, held in enumerate(self._positions):
            is_reconciled = not held.terms.market_value or held.key in ratios
            if isinstance(held, Equity) and is_reconciled and place not in self._failures:
                linear.append((place, held.multiplier, held.is_paid_for))
                del self._models[place]
            else:
                self.daily.append(place)
        places, self._multipliers, self._is_paid_for = np.array(linear, float).reshape(-1, 3).T
        self._linear = places.astype(np.intp)

    def quote(
        self,
        places: Iterable[int],
        day: MarketDay,
        conversions: dict[str | None, _Conversion],
        ratios: dict[int, float],
    ) -> None:
        self._models, self._failures, terms = {}, {}, {}
        for place in places:
            held, code = self._positions[place], self._codes[place]
            route, _, failure = conversions[code]
            try:
                quote = held.quote(day, self._currencies[code])
                if failure:
                    raise UnvaluedError(*failure)
                finding = reconcile(held, quote, code, route, day, ratios)
            except UnvaluedError as error:
                self._failures[place], terms[place] = error.with_traceback(None), _NO_TERMS
                continue
            terms[place] = held.quantity * quote.split, finding.scale, quote.value, quote.size, quote.notional
            self._keys[place], self._models[place] = (held.ticker, route, held.contract), quote.model
            if finding.note:
                self.findings[place] = finding
            else:
                self.findings.pop(place, None)
        if terms:
            self._terms[:, list(terms)] = np.array(list(terms.values())).T

    def follow(self, closes: Floats, is_absolute: Any) -> None:
        """The arguments have an entry for each lot."""
        places = self._linear
        with np.errstate(all="ignore"):
            worth = linear_worth(self._multipliers, closes[places], is_absolute[places], self._is_paid_for)
        self._terms[2:, places] = worth

    def amounts(self, conversions: dict[str | None, _Conversion]) -> tuple[Floats, dict[int, UnvaluedError]]:
        """A column for each lot, with rows as in `Exposures`; and by place, those that cannot be valued."""
        rates = np.array([each.rate for each in conversions.values()])[self._code_places]
        quantities, amounts = self._terms[0], self._terms[1:].copy()
        with np.errstate(all="ignore"):
            amounts[1:] *= rates * amounts[0]
            amounts[1:] *= quantities
            amounts[0] = quantities
            sizes = np.abs(amounts[:3])
            is_usable = np.maximum(sizes[0], sizes[1] + sizes[2]) < LARGEST_VALUE
        return amounts, self._failures | {
            place: UnvaluedError(self._positions[place].ticker, "is too large to value")
            for place in (~is_usable).nonzero()[0].tolist()
        }

    def netting(self, failures: dict[int, UnvaluedError]) -> tuple[Netting, dict[Key, PricingModel]]:
        """Of the other lots, with the model of each exposure that has one."""
        keys, models = self._keys.copy(), dict[Key, PricingModel | None]()
        for place, model in self._models.items():
            if place not in failures and models.setdefault(key := keys[place], model) != model and model:
                book = self._positions[place].book  # it has another volatility or spread
                keys[place] = (key[0], key[1], digest(key[2], book))
                models.setdefault(keys[place], model)
        if self._netting is None or self._netting[0] != (keys, failures.keys()):
            lots = map(ValuedLot, self._positions, keys, map(self._currencies.get, self._codes))
            netting = Netting([lot for place, lot in enumerate(lots) if place not in failures])
            self._netting = (keys, set(failures)), netting
        return self._netting[1], {key: model for key, model in models.items() if model}


def _conversion(code: str | None, base: str | None, day: MarketDay) -> _Conversion:
    currency, unit = currency_of(code)
    if (route := route_between(currency, base, day.market.rates)) is None:
        reason = f"lacks a rate from {currency} to {base}, named with --rate"
        return _Conversion((), 0.0, ([f"{currency}{base}"], reason))
    try:
        return _Conversion(route, unit * day.exchange_rate(route))
    except UnvaluedError as error:
        return _Conversion(route, 0.0, (error.names, error.reason))
