"""What makes a position, or a book's actual profit and loss, acceptable."""

import re

from tailwatch.core.holding_words import TERMS, TERMS_OF_TYPE
from tailwatch.core.inputs import (
    FIRST_DATE,
    LARGEST_CLOSE,
    LAST_DATE,
    MAX_TICKER_LENGTH,
    TICKER_RULE,
    ActualPnl,
    Position,
    currency_flaw,
    is_ticker,
)
from tailwatch.core.option_symbols import with_symbol_terms
from tailwatch.core.position_fields import MAX_TAG_NAME, MAX_TAG_VALUE, MAX_TAGS

MAX_BOOK_DEPTH = 8
MAX_QUANTITY = 1e18
MAX_GROUP_SIZE = 1_000_000
MAX_IMPLIED_VOL = 5.0
MAX_COUPON = 100.0
_PAIR = re.compile(r"([A-Za-z]{3})/?(?!\1)[A-Za-z]{3}(=X)?( .*)?")


def position_flaw(position: Position) -> str | None:
    """Why a position cannot be taken, if it cannot."""
    if flaw := _book_flaw(position.book):
        return flaw
    if not is_ticker(position.ticker):
        return f"A ticker must be {TICKER_RULE}."
    if not abs(position.quantity) < MAX_QUANTITY:
        return f"A quantity must be a number below {MAX_QUANTITY:g} in size, not {position.quantity}."
    if position.date and position.date > LAST_DATE:
        return f"A position's date is the day from which it is held, not {position.date}."
    if not 1 <= position.group_size <= MAX_GROUP_SIZE:
        return f"A group_size must be from 1 to {MAX_GROUP_SIZE:,}."
    currency = position.currency or "USD"
    return currency_flaw(currency) or _type_flaw(position) or _term_flaw(position) or _tag_flaw(position)


def actual_pnl_flaw(actual: ActualPnl) -> str | None:
    if not abs(actual.pnl) < LARGEST_CLOSE:
        return f"A profit or loss must be a number below {LARGEST_CLOSE:g} in size, not {actual.pnl}."
    if actual.date < FIRST_DATE:
        return f"{actual.date} is before {FIRST_DATE.year}. Check the date."
    return _book_flaw(actual.book)


def _book_flaw(book: str) -> str | None:
    names = book.split("/")
    if not (is_ticker(book) and all(map(is_ticker, names)) and len(names) <= MAX_BOOK_DEPTH):
        return (
            f'A book is up to {MAX_BOOK_DEPTH} names joined by "/", {MAX_TICKER_LENGTH} printable characters '
            "in all, with no space at either end of a name."
        )
    return None


def _type_flaw(position: Position) -> str | None:
    kind, ticker = with_symbol_terms(position).type, position.ticker
    if kind not in TERMS_OF_TYPE:
        return f"A type is one of {', '.join(TERMS_OF_TYPE)}, not {kind}."
    if position.unvalued or not position.quantity:
        return None
    for term in TERMS:
        if getattr(position, term) is not None and term not in TERMS_OF_TYPE[kind]:
            fitting = " or ".join(other for other, terms in TERMS_OF_TYPE.items() if term in terms)
            return f'The type {kind} has no "{term}". Give the type {fitting}, or leave that out.'
    if kind == "cash" and position.multiplier not in (None, 1):
        return "Cash has no multiplier. Give the amount as its quantity."
    if (
        kind == "cash"
        and not currency_flaw(ticker)
        and (position.currency or ticker).upper() != ticker.upper()
    ):
        return (
            f"Cash in {ticker} cannot have the currency {position.currency}. Give its currency as its ticker."
        )
    if kind == "fx_forward" and not _PAIR.fullmatch(ticker):
        return f'An FX forward\'s ticker is its pair of currencies, such as EURUSD, not "{ticker}".'
    if kind == "option" and position.underlying == ticker:
        return f"An option on {ticker} needs a ticker of its own, such as its OCC symbol."
    return None


def _term_flaw(position: Position) -> str | None:
    for name in ("underlying", "vol_index", "proxy"):
        if (ticker := getattr(position, name)) is not None and not is_ticker(ticker):
            return f'"{name}" is a ticker: {TICKER_RULE}.'
    for name in ("multiplier", "strike"):
        if (size := getattr(position, name)) is not None and not 1 / MAX_QUANTITY < size < MAX_QUANTITY:
            return f"A {name} must be a positive number below {MAX_QUANTITY:g}, not {size:g}."
    for name in ("market_value", "market_price"):
        if not abs(getattr(position, name) or 0) < LARGEST_CLOSE:
            return f"A {name} must be a number below {LARGEST_CLOSE:g} in size. Correct it, or leave it out."
    for name in ("expiry", "maturity"):
        if (day := getattr(position, name)) and not FIRST_DATE <= day <= LAST_DATE:
            return f'"{name}" must be from {FIRST_DATE.year} to {LAST_DATE.year}, not {day}. Or leave it out.'
    if (vol := position.implied_vol) is not None and not 0 < vol <= MAX_IMPLIED_VOL:
        example = f"{vol / 100:g} for {vol:g}%" if 0 < vol <= 100 * MAX_IMPLIED_VOL else "0.25 for 25%"
        return (
            f"An implied_vol is a decimal above 0, up to {MAX_IMPLIED_VOL:g}, not {vol:g}. Write {example}."
        )
    if position.coupon is not None and not 0 <= position.coupon <= MAX_COUPON:
        return f"A coupon is percent a year, from 0 to {MAX_COUPON:g}, such as 4.25, not {position.coupon:g}."
    if position.frequency not in (None, 1, 2, 4, 12):
        return f"A frequency is a bond's payments a year: 1, 2, 4 or 12, not {position.frequency}."
    if position.right not in (None, "call", "put"):
        return f'A right is call or put, not "{position.right}".'
    return None


def _tag_flaw(position: Position) -> str | None:
    if len(position.tags) > MAX_TAGS or not all(
        isinstance(value, str) and 0 < len(name) <= MAX_TAG_NAME and len(value) <= MAX_TAG_VALUE
        for name, value in position.tags.items()
    ):
        return (
            f"A position has up to {MAX_TAGS} tags, with names of up to {MAX_TAG_NAME} characters and "
            f"texts of up to {MAX_TAG_VALUE}. Shorten them, or leave some out."
        )
    return None
