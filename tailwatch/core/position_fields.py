"""Reads the fields of a position event as people write them."""

import datetime as dt
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from typing import Any, Literal

import msgspec

from tailwatch.core import holding_words as words
from tailwatch.core.option_symbols import option_terms

MAX_TAGS, MAX_TAG_NAME, MAX_TAG_VALUE = 20, 40, 100
"""At four bytes a character, the tags still fit in an event."""

_PLAIN = ("book", "ticker", "quantity", "currency", "date", "group", "group_size", "initial")
_FIGURES = ("market_value", "market_price")
_REMARKS = ("unvalued", "source")
_REMARKS_ON_A_SHARE = ("underlying", "frequency", "implied_vol", "vol_index")
_TYPES: dict[str, Any] = {"right": Literal["call", "put"], "expiry": dt.date, "maturity": dt.date}
_TYPES |= dict.fromkeys(("underlying", "vol_index", "proxy"), str)
_OWN = {*_PLAIN, *_FIGURES, *_REMARKS, "snapshot", "tags"}


def tidy_tags(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Lower-case names, and values on one line. Whatever is over the limits is cut."""
    tidy = ((tag_name(name), one_line(value, MAX_TAG_VALUE)) for name, value in pairs)
    return dict(islice((pair for pair in tidy if all(pair)), MAX_TAGS))


def tag_name(name: str) -> str:
    return (
        re.sub(r"[\W_]+|(?<=[a-z]{2})(?=[A-Z][a-z])", "_", name[:200])
        .lower()
        .strip("_")[:MAX_TAG_NAME]
        .rstrip("_")
    )


def one_line(text: str, longest: int) -> str:
    text = text[: 4 * longest]
    printable = text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)
    return " ".join(printable.split())[:longest].rstrip()


def position_fields(fields: dict[str, Any]) -> dict[str, Any]:
    """The fields as `Position` spells them. One that would change its value is never dropped in silence."""
    if "book" not in fields:
        raise msgspec.ValidationError('a "quantity" makes it a position, which needs a "book"')
    found = {name: fields[name] for name in _PLAIN if name in fields}
    terms: dict[str, Any] = {}
    kinds: list[words.Typed] = []
    tags = fields.get("tags")
    texts = (
        [(n, str(v)) for n, v in tags.items() if isinstance(v, str | int)] if isinstance(tags, dict) else []
    )
    for name, value in fields.items():
        key, text = re.sub(r"[\W_]", "", name.lower()), str(value or "").strip().lower()
        if name in _OWN or text in ("", "-", "n/a", "none"):
            continue
        _refuse_a_trade(name, key, text)
        if term := words.term_named(key):
            terms |= {} if words.is_blank_term(text) else {term: value}
            continue
        kinds += words.kinds_in(key, {text}).values() or _as_cash(key, text, fields)
        if isinstance(value, str) and key not in ("type", "side"):
            texts.append((name, value))
    typed = _typed(words.likeliest(kinds), terms, fields)
    if fields.get("quantity") == 0:  # anything may be closed, whatever its terms
        typed = {"type": typed.get("type", "equity")}
    return found | typed | _optional(fields) | {"tags": tidy_tags(texts)}


def _refuse_a_trade(name: str, key: str, text: str) -> None:
    if (
        key == "action"
        or (key == "side" and text != "long")
        or (key == "type" and (text in ("trade", "fill", "order") or words.TRADE_WORD.fullmatch(text)))
    ):
        raise msgspec.ValidationError(
            f'"{name}" is not applied. A position is what a book holds, with a negative quantity if short'
        )


def _as_cash(key: str, text: str, fields: dict[str, Any]) -> list[words.Typed]:
    """Beside a share's ticker, the type "cash" is the kind of account."""
    ticker = str(fields.get("ticker")).upper()
    is_money = ticker in (*words.CURRENCIES, fields.get("currency")) or words.CASH_SYMBOL.search(ticker)
    return [words.Typed("cash", text, 1)] if key == "type" and text == "cash" and is_money else []


def _typed(named: words.Typed | None, terms: dict[str, Any], fields: dict[str, Any]) -> dict[str, Any]:
    kind, text = named[:2] if named else (None, "")
    if kind == "option" and text in words.RIGHTS:
        terms.setdefault("right", text)
    for name, spellings in (("right", words.RIGHTS), ("frequency", words.FREQUENCIES)):
        if name in terms:
            terms[name] = spellings.get(re.sub(r"[\W_]", "", str(terms[name]).lower()), terms[name])
    if kind in (None, "equity") and terms and option_terms(str(fields.get("ticker"))):
        kind = "option"
    if kind in (None, "equity"):  # beside a share, these names may mean something else
        terms = {name: value for name, value in terms.items() if _is_readable(name, value)}
    if kind is None or (kind == "debt" and words.kind_with(terms) == "bond"):
        kind = words.kind_with(terms) or "equity"
    if kind in ("other", "debt"):
        return {"unvalued": words.why_unvalued(kind, one_line(text, MAX_TAG_VALUE))}
    if kind == "equity":
        terms = {name: value for name, value in terms.items() if name not in _REMARKS_ON_A_SHARE}
    if kind == "bond" and "coupon" not in terms and str(fields.get("coupon")) in ("0", "0.0", "0.00"):
        terms["coupon"] = 0.0
    return terms | {"type": kind}


def _is_readable(term: str, value: Any) -> bool:
    try:
        msgspec.convert(value, _TYPES.get(term, float), strict=False)
    except msgspec.ValidationError:
        return term == "multiplier"  # it would change the value, so it must be rejected
    return True


def _optional(fields: dict[str, Any]) -> dict[str, Any]:
    """A sender may use these names for something else, so one that cannot be read is left out."""
    found: dict[str, Any] = {}
    for name in _FIGURES:
        with suppress(msgspec.ValidationError):
            if math.isfinite(figure := msgspec.convert(fields.get(name), float, strict=False)):
                found[name] = figure
    with suppress(msgspec.ValidationError):
        found["snapshot"] = msgspec.convert(fields.get("snapshot"), bool, strict=False)
    return found | {name: fields[name][:500] for name in _REMARKS if isinstance(fields.get(name), str)}
