"""Knows a row of cash, and finds its currency and amount."""

import math
import re

from tailwatch.core.holding_words import CASH_SYMBOL, CURRENCIES, kind_named
from tailwatch.files.holdings.currencies import is_major_currency, major
from tailwatch.files.holdings.holding import BASE, Holding

NO_CURRENCY = "CASH"
"""The ticker of cash whose currency the file does not give. It counts as in its book's."""
_SPELLED = {
    "us dollar": "USD",
    "u.s. dollar": "USD",
    "euro": "EUR",
    "pound sterling": "GBP",
    "japanese yen": "JPY",
}
_SPELLED |= {
    "british pound": "GBP",
    "swiss franc": "CHF",
    "canadian dollar": "CAD",
    "australian dollar": "AUD",
}
_CASH_LABEL = re.compile(
    r"\W*(?:[A-Z]{3}[ _-]?|(?i:free |settled |net |uninvested |futures |total ))?"
    r"(?i:cash|kas|liquidität|barbestand|kontostand|verrechnungskonto|espèces|liquidités|efectivo"
    r"|liquidità)(?:[A-Z]{3})?"
    r"(?![^\W_]).*|.{0,4}(?:现金|現金|預り金|현금|예수금|可用资金).{0,6}"
)
_CASH_FUND = re.compile(
    r"money ?(market|mkt)|sweep|deposit\b|\b(cash|csh|liquidity) (fund|fnd|reserves?)|\b(mmf|stif)\b", re.I
)
_AMERICAN_MONEY_FUND = re.compile(r"[A-Z]{3}XX")


def is_cash(holding: Holding, is_literal: bool, has_currencies: bool) -> bool:
    """For a row that has no type, or one that a fund of cash may have."""
    ticker, price = holding.ticker[:200], holding.price and holding.price.number
    is_own = ticker == major(holding.currency) or (not has_currencies and is_major_currency(ticker))
    if (
        holding.kind is None
        and is_own
        and (price in (None, 1, 100) or kind_named(holding.description) == "cash")
    ):
        return True
    if is_literal and holding.quantity is not None:
        return False
    if holding.kind is None and (ticker.lower().rstrip("s") in _SPELLED or _CASH_LABEL.fullmatch(ticker)):
        return not _has_a_price(holding)
    labels = f"{ticker} {holding.description[:200]} {holding.kind_text[:200]}"
    is_named = holding.kind != "equity" and (
        holding.description.lower().rstrip("s") in _SPELLED
        or _CASH_LABEL.fullmatch(holding.description[:200])
    )
    if is_named or _CASH_FUND.search(labels) or _AMERICAN_MONEY_FUND.fullmatch(ticker):
        is_unlisted = (
            not holding.has_symbol or len(ticker) > 6 or bool(_AMERICAN_MONEY_FUND.fullmatch(ticker))
        )
        return not _has_a_price(holding) and (is_unlisted or bool(holding.price or holding.value))
    return False


def is_a_security(holding: Holding) -> bool:
    """For a row that its file calls cash."""
    if _has_a_price(holding):
        return holding.has_symbol or "maturity" in holding.terms
    is_money = named_currency(holding) or CASH_SYMBOL.search(holding.ticker) or " " in holding.ticker[5:]
    is_called_so = kind_named(holding.description) == "cash" or _CASH_FUND.search(holding.description[:200])
    has_figures = holding.price or holding.value
    return bool(holding.has_symbol and holding.kind_text and not (is_money or is_called_so or has_figures))


def _has_a_price(holding: Holding) -> bool:
    """Whether a unit of it is worth something other than a unit of money."""
    if holding.quantity is None or named_currency(holding, only_whole=True):
        return False
    if holding.price is not None and math.isclose(holding.price.number, 1, rel_tol=0.005):
        return False
    is_converted = holding.value and holding.currency and holding.value.unit not in (None, holding.currency)
    is_called_cash = not holding.has_symbol and holding.ticker.lower() == "cash"
    if holding.value and holding.quantity and not (is_converted or is_called_cash):
        return not math.isclose(holding.value.number, holding.quantity, rel_tol=0.005, abs_tol=1)
    return holding.price is not None and holding.price.number not in (0, 100)


def named_currency(holding: Holding, only_whole: bool = False) -> str | None:
    """The currency in its name. With `only_whole`, a name that says no more than "EUR cash"."""
    for label in (holding.ticker[:200], holding.description[:200]):
        bare = re.sub(r"(?i)cash|balance|currency|[\W_]", "", label)
        if (code := _SPELLED.get(label.lower().rstrip("s"), bare.upper())) in CURRENCIES:
            return code
        codes: frozenset[str] = CURRENCIES.intersection(
            re.findall(r"(?<![A-Za-z])[A-Z]{3}(?![A-Za-z])", label)
        )
        if len(codes) == 1 and not only_whole and kind_named(label) == "cash":
            return min(codes)
    return None


def make_cash(holding: Holding) -> None:
    value = holding.value
    unit = value.unit if value else None
    code = named_currency(holding) or holding.quantity_unit or major(holding.currency)
    code = code or (major(unit) if unit != BASE else None)
    if code is None and _AMERICAN_MONEY_FUND.fullmatch(holding.ticker):
        code = "USD"
    is_foreign = unit not in (None, code) or major(holding.currency or code) != code
    if value and not is_foreign and (holding.quantity is None or _is_the_amount(holding)):
        holding.quantity = value.number
    elif value and holding.quantity is None:
        holding.quantity = value.number
        holding.unvalued = code and "its amount is given only in another currency"
    holding.kind, holding.ticker, holding.currency = "cash", code or NO_CURRENCY, code
    holding.price = holding.value = None
    holding.terms, holding.identifiers = {}, ()


def share_currency(held: list[Holding]) -> None:
    """Cash that names no currency is in that of the securities, if they all have the same."""
    codes = {major(holding.currency) for holding in held if holding.kind != "cash"}
    if len(codes) == 1 and (code := codes.pop()):
        for holding in held:
            if holding.kind == "cash" and holding.currency is None:
                holding.ticker = holding.currency = code


def _is_the_amount(holding: Holding) -> bool:
    """The value is the exact amount, where the quantity is rounded or counts the units of a fund."""
    if not (holding.value and holding.quantity):
        return True
    is_rounded = abs(holding.value.number - holding.quantity) <= 1
    return is_rounded or (
        not named_currency(holding) and holding.fx_rate in (None, 1) and holding.price is not None
    )
