"""Compares each row's value with its quantity times its price, and mends a certain error of units."""

import math
from collections.abc import Iterable

from tailwatch.core.holding_words import CONTRACT_SIZES, HUNDREDTHS, SHARE_SIZES, why_unvalued
from tailwatch.core.inputs import currency_of
from tailwatch.core.position_fields import one_line
from tailwatch.files.holdings.currencies import is_issuers, major
from tailwatch.files.holdings.holding import Amount, Holding
from tailwatch.files.holdings.sections import Section
from tailwatch.files.holdings.statement import Origin

_BOND_PRICES = (20, 200)
_MOST_ACCRUED = 1.1


def reconcile(section: Section, held: list[Holding], origin: Origin) -> None:
    """Leaves each price, and each value that can be, in the position's currency."""
    in_funds_currency = is_issuers(section) and len({major(h.currency) for h in held} - {None}) > 1
    for holding in held:
        if holding.quantity and not holding.unvalued and holding.kind not in ("cash", "fx_forward"):
            if holding.kind == "future":
                _keep_only_a_notional(holding)
            _sign_value(holding)
            _convert_price(holding, in_funds_currency)
            _mend(holding)
            _finish(holding, origin)


def _keep_only_a_notional(holding: Holding) -> None:
    """A future's market value may be zero, or its open profit."""
    value, price = holding.notional or holding.value, holding.price.number if holding.price else 0
    least = abs((holding.quantity or 0) * price * holding.terms.get("multiplier", 1)) / 2
    is_stated = holding.notional is not None
    holding.value = value if value and value.number and (is_stated or abs(value.number) >= least) else None
    if holding.value and not is_stated and holding.value.number < 0 < (holding.quantity or 0):
        holding.value = None


def _sign_value(holding: Holding) -> None:
    is_priced_below_zero = holding.price is not None and holding.price.number < 0
    if holding.value and (holding.quantity or 0) < 0 < holding.value.number and not is_priced_below_zero:
        holding.value = holding.value._replace(number=-holding.value.number)


def _convert_price(holding: Holding, in_funds_currency: bool) -> None:
    """A price in the account's currency is no use beside closes in the security's."""
    price, value, own = holding.price, holding.value, major(holding.currency)
    if price is None or price.unit == "%" or own is None:
        return
    is_foreign = price.unit is not None and major(price.unit) != own
    if value and not is_foreign and _is_near(holding, value.number, 1) and holding.kind != "bond":
        is_foreign = major(value.unit) != own if value.unit else in_funds_currency and holding.fx_rate != 1
    if is_foreign and value and in_funds_currency and holding.fx_rate:
        holding.price, holding.value = (
            Amount(price.number * holding.fx_rate),
            Amount(value.number * holding.fx_rate),
        )
        holding.remarks.append("converted prices and values at the file's exchange rates")
    elif is_foreign:
        holding.price = None
    elif holding.kind != "bond" and price.unit == own and currency_of(holding.currency)[1] != 1:
        holding.price = Amount(price.number * 100)


def _mend(holding: Holding) -> None:
    value, rate = holding.value, holding.fx_rate
    if holding.price and holding.price.unit == "%" and holding.kind in (None, "debt"):
        holding.kind = "bond"
    if not (value and holding.price and holding.price.number):
        return
    is_own = None in (value.unit, holding.currency) or major(value.unit) == major(holding.currency)
    if is_own and _fit(holding, value.number, 0):
        return
    for local in (value.number * rate, value.number / rate) if rate and rate != 1 else ():
        holding.value = Amount(local)
        if _fit(holding, local, 0.01):
            holding.remarks.append("converted values at the file's exchange rates")
            return
    holding.value = value


def _fit(holding: Holding, value: float, slack: float) -> bool:
    """Whether some unit explains the value. If one does, the holding now has it."""

    def size_among(sizes: Iterable[float]) -> float | None:
        return next((size for size in sizes if _is_near(holding, value, size, slack)), None)

    kind, stated, own = holding.kind, holding.terms.get("multiplier"), major(holding.currency)
    price = holding.price.number if holding.price else 0
    is_priced_as_a_bond = _BOND_PRICES[0] <= price <= _BOND_PRICES[1]
    if kind in ("bond", "debt"):
        return _fit_bond(holding, value, size_among((1, 10)), slack)
    if size_among([stated or (100 if kind == "option" else 1)]):
        if holding.currency in HUNDREDTHS.values() and holding.value and holding.value.unit == own:
            holding.currency = own  # its exchange quotes in pence, but this price is in pounds
        elif currency_of(holding.currency)[1] != 1:
            holding.value = Amount(value, holding.currency)
        return True
    is_in_london = own is None and holding.ticker.endswith((".L", ".LON", ".UK"))
    if (own in HUNDREDTHS or is_in_london) and size_among([(stated or 1) / 100]):
        if currency_of(holding.currency)[1] == 1:
            holding.currency = HUNDREDTHS[own or "GBP"]
            holding.remarks.append(
                f"took the price to be in {holding.currency}, a hundredth, as the value shows"
            )
        return True
    if stated is None and kind is None and is_priced_as_a_bond and size_among([0.01]):
        holding.kind = "bond"
        holding.remarks.append("took for a bond what is worth a hundredth of its quantity times its price")
        return True
    # An option's price may be that of a whole contract, so a size of 1 proves nothing.
    sizes = (
        [s for s in CONTRACT_SIZES if s != 1 or kind == "future"]
        if kind in ("future", "option")
        else SHARE_SIZES
    )
    if stated is None and (size := size_among(sizes)):
        holding.terms["multiplier"] = float(size)
        holding.remarks.append(f"took a multiplier of {size:g} from the value")
        return True
    return False


def _fit_bond(holding: Holding, value: float, size: float | None, slack: float) -> bool:
    quantity, price = holding.quantity or 1, holding.price.number if holding.price else 1
    if 0.99 - slack < 100 * value / (quantity * price * holding.terms.get("multiplier", 1)) < _MOST_ACCRUED:
        holding.kind = "bond"
        return True
    if size is None or "multiplier" in holding.terms:
        return False
    if size == 1 and not holding.terms.keys() & {"coupon", "maturity"}:
        holding.kind = "equity"
        holding.remarks.append(
            "valued as a fund, by the unit, a bond that is worth its quantity times its price"
        )
        return True
    # The price of 100 of face value is near 100.
    scale = next((s for s in (1, 100, 0.1) if _BOND_PRICES[0] <= price * s <= _BOND_PRICES[1]), None)
    if scale is None:
        return False
    face = round(100 * size / scale)
    holding.kind, holding.quantity, holding.price = "bond", quantity * face, Amount(price * scale)
    holding.remarks.append(f"took each unit of a bond to be {face:,} of face value, as the value shows")
    return True


def _is_near(holding: Holding, value: float, size: float, slack: float = 0) -> bool:
    price = holding.price.number if holding.price else 0
    worth = (holding.quantity or 0) * price * size
    rounding = min(0.005 / abs(price), 0.03) if price else 0  # a price is printed to the cent
    return bool(worth) and math.isclose(value, worth, rel_tol=1e-3 + rounding + slack)


def _finish(holding: Holding, origin: Origin) -> None:
    if holding.kind == "bond":  # pence for a pound of face value are percent
        holding.currency = major(holding.currency)
    if holding.kind == "debt":
        holding.unvalued = why_unvalued("debt", one_line(holding.kind_text, 60))
    if holding.kind == "future" and origin.is_statement and "multiplier" not in holding.terms:
        holding.unvalued = "it is a future with no multiplier or notional value"
    value = holding.value
    if value and currency_of(value.unit)[1] != 1:  # a value is in pounds, though its price is in pence
        holding.value = Amount(value.number / 100)
