"""Decides each row's type, and keeps the terms that the type has."""

import re

from tailwatch.core import holding_words as words
from tailwatch.core.option_symbols import option_terms
from tailwatch.core.position_fields import one_line
from tailwatch.files.holdings import cash
from tailwatch.files.holdings.descriptions import bond_terms, currency_pair_in
from tailwatch.files.holdings.holding import Holding
from tailwatch.files.holdings.sections import Section
from tailwatch.files.holdings.statement import Origin

_SHARE_SYMBOL = re.compile(r"\^?[A-Z]{1,5}(\.[A-Z]{1,2})?")
_HAS_A_DATE = re.compile(r"\d\D{0,12}\d\d")
_LISTED_FUND = re.compile(r"\b(etf|fund|fonds|ucits)\b", re.IGNORECASE)
_LEAST_FACE = 100_000
_CONTRACT = re.compile(
    r"\b(future|fut|e-?mini|swap|cfd)s?\b(?! (plc|inc|corp|ltd|group|retail))", re.IGNORECASE
)


def settle_types(section: Section, held: list[Holding], origin: Origin) -> None:
    has_currencies = section.columns.has("currency") or any(h.currency for h in held if origin.is_literal)
    for holding in held:
        _read_description(holding, origin)
        _settle_type(holding, origin, has_currencies)
        _keep_own_terms(holding)


def apply_headings(section: Section, held: list[Holding], origin: Origin) -> None:
    """A line such as "Bonds" gives its type to the rows under it that have none."""
    heading = "".join(section.table.titles[-1:])
    for holding in held:
        heading = section.headings.get(holding.line, heading)
        if holding.kind is None and section.content == "cash":
            holding.kind = "cash"
        elif holding.kind is None and not origin.is_literal and words.is_only_types(heading):
            kind = words.kind_named(heading)
            holding.kind = None if kind == "equity" else "debt" if kind == "bond" else kind
            holding.kind_text = heading


def _read_description(holding: Holding, origin: Origin) -> None:
    day_first = holding.table.options.day_first
    for text in filter(_HAS_A_DATE.search, (holding.ticker, holding.description)):
        if (option := option_terms(text)) and holding.kind in (None, "option", "equity", "other"):
            kind: words.Kind = "option"
            terms = option._asdict()
        elif holding.kind in (None, "bond", "debt", "cash") and (terms := bond_terms(text, day_first)):
            kind = "bond"
        else:
            continue
        if holding.kind in (None, "equity") and origin.is_literal and text != holding.ticker:
            holding.remarks.append(
                f"valued as a share what is described as a {kind}; if it is one, give its type"
            )
            return
        if holding.kind is None and kind == "bond":
            holding.remarks.append(
                "took for a bond, priced per 100, what has a coupon and a maturity in its name"
            )
        holding.kind, holding.terms = kind, terms | holding.terms
        return


def _settle_type(holding: Holding, origin: Origin, has_currencies: bool) -> None:
    by_terms = words.kind_with([term for term, value in holding.terms.items() if value])
    kind = holding.kind
    if (
        kind in (None, "equity", "debt")
        and not by_terms
        and cash.is_cash(holding, origin.is_literal, has_currencies)
    ):
        holding.remarks.append("took as cash what is a currency, a balance or a money-market fund")
        kind = "cash"
    elif kind is None:
        kind = by_terms or _by_description(holding, origin)
    elif kind == "cash" and cash.is_a_security(holding):
        kind = by_terms or "equity"
        holding.remarks.append(
            "valued as a security what is filed under cash; cash has its currency as ticker"
        )
    elif by_terms == "option" and (kind == "equity" or "deriv" in holding.kind_text.lower()):
        kind = "option"
    elif kind in ("bond", "debt"):
        kind = "bond" if by_terms == "bond" else _bond_or_fund(holding)
    holding.kind = kind
    if kind == "fx_forward" or (kind == "cash" and currency_pair_in(holding.ticker)):
        _settle_forward(holding)
    if holding.kind == "cash":
        cash.make_cash(holding)
    elif holding.kind == "option":
        _settle_option(holding, origin)


def _bond_or_fund(holding: Holding) -> words.Kind:
    """What stays `debt` is left to its value to settle."""
    if _LISTED_FUND.search(holding.description[:200]):
        return "equity"
    is_face = abs(holding.quantity or 0) >= _LEAST_FACE and not (holding.quantity or 0) % 1000
    if holding.kind == "debt" and _SHARE_SYMBOL.fullmatch(holding.ticker) and is_face and not holding.value:
        holding.remarks.append("took for a bond's face value a round quantity in the class of bonds")
    return (
        "bond" if holding.kind == "bond" or is_face or not _SHARE_SYMBOL.fullmatch(holding.ticker) else "debt"
    )


def _by_description(holding: Holding, origin: Origin) -> words.Kind | None:
    """A contract that has no type must not pass for a share."""
    text = holding.description[:200]
    found = _CONTRACT.search(text) if origin.is_statement else None
    if found is None or words.FUND.search(text) or _SHARE_SYMBOL.fullmatch(holding.ticker):
        return None
    holding.kind_text = found[0]
    return "other" if found[1].lower() in ("swap", "cfd") else "future"


def _settle_forward(holding: Holding) -> None:
    pair = currency_pair_in(holding.ticker) or currency_pair_in(holding.description)
    if holding.ticker in words.CURRENCIES:  # one leg, which moves as cash does
        holding.kind = "cash"
        return
    holding.kind, holding.price, holding.value = "fx_forward", None, None
    if pair is None:
        holding.unvalued = "it lacks a pair of currencies, such as EURUSD, as its ticker"
        return
    if day := holding.terms.get("value_date") or holding.terms.get("maturity"):
        holding.terms.setdefault("expiry", day)
    holding.ticker, holding.currency, holding.identifiers = pair, pair[3:], ()


def _settle_option(holding: Holding, origin: Origin) -> None:
    terms = holding.terms
    if right := words.RIGHTS.get(holding.kind_text.lower().removesuffix(" option")):
        terms.setdefault("right", right)
    if "maturity" in terms:
        terms.setdefault("expiry", terms["maturity"])
    if not origin.is_literal and _SHARE_SYMBOL.fullmatch(holding.ticker) and "strike" in terms:
        terms.setdefault("underlying", holding.ticker)
    if terms.get("underlying") == holding.ticker:
        name_by_terms(holding)


def name_by_terms(holding: Holding) -> None:
    """An option that is listed under its underlying's ticker takes the OCC's symbol."""
    terms = holding.terms
    terms.setdefault("underlying", holding.ticker)
    if terms.keys() >= {"expiry", "right", "strike"} and 0 < terms["strike"] < 1e18:
        code = f"{terms['expiry']:%y%m%d}{terms['right'][0].upper()}{round(terms['strike'] * 1000):08d}"
    else:
        code = f" option {holding.line}"
    holding.ticker = holding.ticker[:40] + code


def _keep_own_terms(holding: Holding) -> None:
    """A column of terms serves every type, and the other types' rows may have anything in it."""
    kind = "bond" if holding.kind == "debt" else holding.kind or "equity"
    if kind == "future" and "maturity" in holding.terms:
        holding.terms.setdefault("expiry", holding.terms["maturity"])
    own = (*words.TERMS_OF_TYPE.get(kind, ()), "multiplier", "proxy")
    holding.terms = {term: value for term, value in holding.terms.items() if term in own}
    multiplier = holding.terms.get("multiplier")
    if (multiplier == 1 and kind in ("equity", "bond", "fx_forward")) or (
        multiplier == 0.01 and kind == "bond"
    ):
        del holding.terms["multiplier"]
    if holding.kind == "other":
        holding.unvalued = words.why_unvalued("other", one_line(holding.kind_text, 60))
