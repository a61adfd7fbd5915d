"""Compares a position's value with its custodian's."""

import datetime as dt
import math
from typing import NamedTuple

from tailwatch.core.events import Severity
from tailwatch.core.holding_words import USUAL_CONTRACT_SIZES
from tailwatch.core.inputs import currency_of
from tailwatch.portfolio.instruments import Instrument, UnitWorth
from tailwatch.portfolio.market.day import MarketDay, Route, UnvaluedError

OTHER_DAY = 1.25
"""The tolerance when there is no close of the statement's own date."""
UNDATED = 3.0
"""And when the statement may be of any date."""
ALERTS: dict[str, Severity] = {"unreconciled": "critical", "doubtful_unit": "warning"}


class Reconciliation(NamedTuple):
    """`scale` corrects the position's value. `doubt` names the alert to raise, if any."""

    scale: float = 1.0
    note: str | None = None
    doubt: str | None = None


AGREES = Reconciliation()


def reconcile(
    held: Instrument,
    quote: UnitWorth,
    code: str | None,
    route: Route,
    day: MarketDay,
    ratios: dict[int, float],
) -> Reconciliation:
    """`ratios` keeps their value over ours, as of each statement's date, and 1 where the two agree."""
    if quote.split != 1 and held.lot.effective == dt.date.min and _is_of_one_day(held):
        return Reconciliation(
            note=f"{held} has no date, so it is taken as held before a split of {quote.split:g} for 1. "
            "Give its date, or pass --date.",
            doubt="unreconciled",
        )
    # A future's market value may be its profit so far.
    is_comparable = held.tolerance is not None and not (held.terms.type == "future" and held.terms.multiplier)
    if not (is_comparable and held.terms.market_value):
        return _unchecked(held, code, day)
    if (ratio := ratios.get(held.key)) is None:
        ratio = _ratio(held, quote, code, route, day)
        if held.statement_day(day):
            ratios[held.key] = ratio
    if ratio == 1:
        return AGREES
    if ratio in (0.01, *USUAL_CONTRACT_SIZES):
        return Reconciliation(
            ratio, f"{held} is taken as worth {ratio:g} times as much, to match its market value."
        )
    times = f"{ratio:,.0f}" if abs(ratio) >= 100 else f"{ratio:.3g}"
    return Reconciliation(
        note=f"{held} has a market value of {held.terms.market_value:,.0f}, which is {times} times what "
        "its quantity and close give. Check its type, multiplier and currency, and any split.",
        doubt="unreconciled",
    )


def _is_of_one_day(held: Instrument) -> bool:
    """Whether the row describes a holding as it stood when it was written, whenever that was."""
    return bool(held.terms.market_value or held.terms.type == "option")


def _ratio(held: Instrument, quote: UnitWorth, code: str | None, route: Route, day: MarketDay) -> float:
    """Exactly 1, or exactly a factor to correct by, where it is near enough to be certain."""
    then, tolerance = held.statement_day(day), UNDATED
    if then:
        has_close = quote.model is not None or then.close_on_the_day(held.subject) is not None
        is_same_day = has_close and held.lot.dated == held.lot.effective == then.date
        tolerance = max(held.tolerance or 1.0, 1.0 if is_same_day else OTHER_DAY)
    try:
        rate = (then or day).exchange_rate(route)
        if then and then.date != day.date and quote.model is None:
            quote = held.quote(then, None)
    except UnvaluedError:
        rate, tolerance = day.exchange_rate(route), UNDATED
    ours = held.lot.quantity * quote.split * quote.notional * currency_of(code)[1]
    theirs = held.terms.market_value or 0.0
    if not ours:
        return 1.0
    sign = math.copysign(1.0, ours * theirs) if held.lot.quantity > 0 else 1.0  # some write shorts unsigned
    # Their value is in the currency of the price or in the book's. Under one unit, rounding decides it.
    found = [sign * abs(theirs / each) for each in (ours, ours * rate)]
    factors = [(1.0, tolerance if abs(theirs - ours) >= 1 else math.inf)]
    if held.terms.type == "future":
        factors += [(float(size), 1.02) for size in USUAL_CONTRACT_SIZES if tolerance < UNDATED]
    elif quote.model is None:  # a model's price may be far from the market's, so it proves no factor
        factors += [(0.01, tolerance), (100.0, tolerance)]
    for factor, near in factors:
        if any(1 / near <= each / factor <= near for each in found):
            return factor
    return math.nextafter(found[0], 0)


def _unchecked(held: Instrument, code: str | None, day: MarketDay) -> Reconciliation:
    """With no value to go by, it names two usual slips: a hedge with no type, and pence called pounds."""
    if held.contract and held.terms.type != "option":
        return AGREES
    if held.ticker in day.market.rates:
        return Reconciliation(
            note=f"{held} has no type, so it counts as cash in its first currency. For a hedge, give its "
            "type as fx_forward."
        )
    if held.exchange_currency is None:
        return AGREES
    usual = held.exchange_currency
    if currency_of(usual) != (code and code.upper(), 0.01) or currency_of(code)[1] != 1:
        return AGREES
    if day.need(held.subject).currency:
        return AGREES
    cents = "pence" if usual == "GBp" else "cents"
    return Reconciliation(
        note=f"{held} is valued in {code}, but closes on its exchange are usually {cents}. If so, give its "
        f"currency as {usual}; if not, give its market_value.",
        doubt="doubtful_unit",
    )
