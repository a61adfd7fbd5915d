"""Reads the fields of a position event as people write them."""

import re
from typing import Any

import msgspec

from tailwatch.core.holding_words import MULTIPLIER, TRADE_WORD, non_share_cells


def position_fields(fields: dict[str, Any]) -> dict[str, Any]:
    """A field that would change a position's value must not be dropped in silence."""
    if "book" not in fields:
        raise msgspec.ValidationError('a "quantity" makes it a position, which needs a "book"')
    for name, value in fields.items():
        key, text = re.sub(r"[\W_]", "", name.lower()), str(value or "").strip().lower()
        if text in ("", "-", "n/a", "none"):
            continue
        if (
            key in ("action", "underlying")
            or (key == "side" and text != "long")
            or (key == "type" and (text in ("trade", "fill", "order") or TRADE_WORD.fullmatch(text)))
            or (MULTIPLIER.fullmatch(key) and not re.fullmatch(r"1(\.0*)?", text))
            or (fields.get("quantity") != 0 and non_share_cells(key, {text}))  # anything may be closed
        ):
            raise msgspec.ValidationError(
                f'"{name}" is not applied. A position is what a book holds, valued at quantity times close'
            )
    return fields
