"""Which currency each position's price is in."""

from collections.abc import Sequence

from tailwatch.core.inputs import currency_of
from tailwatch.core.scorecard import listed
from tailwatch.portfolio.instruments import Instrument
from tailwatch.portfolio.market.day import MarketDay

MIXED_BASE = "USD"
"""The base currency of a book that starts with several, unless a setting gives one."""


def price_currencies(
    held: Sequence[Instrument], day: MarketDay, base: str | None
) -> tuple[list[str | None], list[str]]:
    """A code for each, None where it is the book's; and a note if any was taken from its exchange."""
    codes = [each.currency or None for each in held]
    bare = []
    for place in [n for n, each in enumerate(held) if each.exchange_currency or not each.currency]:
        each = held[place]
        named = update.currency if (update := day.at(each.subject)) else None
        if named and (codes[place] is None or _is_same_currency(named, codes[place], each)):
            codes[place] = named
        if codes[place] is None and (each.needs or each.uses):
            bare.append(place)
    if not any(held[place].exchange_currency for place in bare):
        return codes, []

    guesses = {currency_of(held[place].exchange_currency)[0] for place in bare}
    others = {currency_of(code)[0] for code in {*codes, base} - {None}}
    is_in_cents = any(currency_of(held[place].exchange_currency)[1] != 1 for place in bare)
    if len(guesses | others) == 1 and not (others and is_in_cents):
        return codes, []
    for place in bare:
        codes[place] = held[place].exchange_currency or MIXED_BASE
    examples = {codes[place]: held[place].ticker for place in reversed(bare)}
    found = listed(sorted(f"{code} for {ticker}" for code, ticker in examples.items()))
    return codes, [f"Positions that name no currency take their exchange's, such as {found}."]


def _is_same_currency(named: str, code: str | None, held: Instrument) -> bool:
    """Closes that say that they are pence are pence, though the position says pounds."""
    return currency_of(named) == (currency_of(code)[0], 0.01) and held.terms.type in ("equity", "option")


def base_among(codes: Sequence[str | None]) -> str | None:
    found = {currency_of(code)[0] for code in set(codes)} - {None}
    return MIXED_BASE if len(found) > 1 else next(iter(found), None)
