"""Reads the fields of a position event as people write them."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from typing import Any

import msgspec

from tailwatch.core import holding_words as words

MAX_TAGS, MAX_TAG_NAME, MAX_TAG_VALUE = 20, 40, 100
"""At four bytes a character, the tags still fit in an event."""

_PLAIN = ("book", "ticker", "quantity", "currency", "date", "group", "group_size", "initial")
_FIGURES = ("market_value", "market_price")
_REMARKS = ("unvalued", "source")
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
    kinds: list[tuple[int, words.Kind, str]] = []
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
        elif kind := words.kinds_in(key, {text}).get(text) or _as_cash(key, text, fields):
            kinds.append((words.type_rank(key), kind, text))
        elif isinstance(value, str) and key not in ("type", "side"):
            texts.append((name, value))
    typed = _typed(min(kinds)[1:] if kinds else (None, ""), terms, fields)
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


def _as_cash(key: str, text: str, fields: dict[str, Any]) -> words.Kind | None:
    """Beside a share's ticker, the type "cash" is the kind of account."""
    ticker = str(fields.get("ticker")).upper()
    is_money = ticker in (*words.CURRENCIES, "CASH", fields.get("currency"))
    return "cash" if key == "type" and text == "cash" and is_money else None


def _typed(
    named: tuple[words.Kind | None, str], terms: dict[str, Any], fields: dict[str, Any]
) -> dict[str, Any]:
    kind, text = named
    if kind == "option" and text in words.RIGHTS:
        terms.setdefault("right", text)
    kind = kind or words.kind_with(terms) or "equity"
    if kind == "debt" and words.kind_with(terms) == "bond":
        kind = "bond"
    if kind in ("other", "debt"):
        return {"unvalued": words.why_unvalued(kind, one_line(text, MAX_TAG_VALUE))}
    if kind == "equity":  # to a share, these are only remarks
        terms = {n: v for n, v in terms.items() if n not in ("frequency", "implied_vol", "vol_index")}
    if "right" in terms:
        terms["right"] = words.RIGHTS.get(str(terms["right"]).strip().lower(), terms["right"])
    if "frequency" in terms:
        spelled = re.sub(r"[\W_]", "", str(terms["frequency"]).lower())
        terms["frequency"] = words.FREQUENCIES.get(spelled, terms["frequency"])
    if not isinstance(terms.get("proxy", ""), str):
        del terms["proxy"]
    if kind == "bond" and "coupon" not in terms and str(fields.get("coupon")) in ("0", "0.0", "0.00"):
        terms["coupon"] = 0.0
    return terms | {"type": kind}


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
