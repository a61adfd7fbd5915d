"""Makes one position of a security's lots, and counts it once where a summary repeats them."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable

from tailwatch.core.inputs import currency_of
from tailwatch.errors import InputError
from tailwatch.files.holdings.holding import Amount, Holding
from tailwatch.files.holdings.sections import Section
from tailwatch.files.spelling.cells import is_missing
from tailwatch.files.spelling.dates import is_date

_SUMMARY = re.compile(r"summary|(sub)?total|position|aggregate", re.IGNORECASE)
_OF_A_LOT = re.compile(r"lot|acquir|opendate|purchasedate|^open$")
_UNDATED_LOT = re.compile(r"multiple|various", re.IGNORECASE)


def by_security(held: Iterable[Holding]) -> dict[object, list[Holding]]:
    groups: defaultdict[object, list[Holding]] = defaultdict(list)
    for holding in held:
        groups[holding.book, holding.ticker, holding.date].append(holding)
    return groups


def without_unnamed_lots(section: Section, held: list[Holding]) -> list[Holding]:
    """Lots that stand under their summary with no ticker, or with their date in its place."""
    runs: list[list[Holding]] = []
    for holding in held:
        if runs and holding.quantity and (not holding.ticker or is_date(holding.ticker)):
            runs[-1].append(holding)
        else:
            runs.append([holding])
    lots = {lot.row for first, *rest in runs if _adds_up(first.quantity, rest) for lot in rest}
    section.table.note_skipped(sorted(lots), "of lots that a summary row repeats")
    return [holding for holding in held if holding.row not in lots]


def without_repeated_lots(section: Section, held: list[Holding], is_statement: bool) -> list[Holding]:
    repeated: set[int] = set()
    for rows in by_security(held).values():
        if len(rows) > 1:
            repeated.update(lot.row for lot in _repeated_lots(section, rows, is_statement))
    section.table.note_skipped(sorted(repeated), "of lots that a summary row repeats")
    return [holding for holding in held if holding.row not in repeated]


def _repeated_lots(section: Section, rows: list[Holding], is_statement: bool) -> list[Holding]:
    table = section.table
    for column, key in section.columns.others():
        cells = [table.columns[column][row.row].strip() for row in rows]
        is_named = [_SUMMARY.fullmatch(cell) is not None for cell in cells]
        is_blank = [
            bool(_OF_A_LOT.search(key) and (is_missing(c) or _UNDATED_LOT.fullmatch(c))) for c in cells
        ]
        for marks in (is_named, is_blank):
            if any(marks) and not all(marks):
                summaries = [row for row, mark in zip(rows, marks, strict=True) if mark]
                lots = [row for row, mark in zip(rows, marks, strict=True) if not mark]
                if _adds_up(_total(summaries), lots):
                    return lots
                if marks is is_named:
                    raise InputError(
                        f"{summaries[0].where}: by {table.label(column)}, this row sums up the lots of "
                        f"{rows[0].ticker}, but they add up to {_total(lots):g}. Keep only the summary "
                        "rows, or only the lots."
                    )
    for row in (rows[0], rows[-1]) if is_statement and len(rows) > 2 and rows[0].kind != "cash" else ():
        if _adds_up(2 * (row.quantity or 0), rows):
            raise InputError(
                f"{row.where}: this row of {row.ticker} equals the sum of its others, so it may be their "
                "summary or one more lot. Keep only the summary, or add the lots up in one row."
            )
    return []


def added_up(rows: list[Holding]) -> Holding:
    """The first row, with the quantity and the value of them all."""
    first = rows[0]
    for row in rows[1:]:
        if currency_of(row.currency) != currency_of(first.currency):
            raise InputError(f"{row.where}: an earlier row gives {first.ticker} another currency.")
        if row.quantity and first.quantity and (differing := _difference(first, row)):
            raise InputError(
                f"{row.where}: an earlier row gives {first.ticker} another {differing}. Give each its own "
                "ticker."
            )
    if len(rows) == 1:
        return first
    first = next((row for row in rows if row.quantity), first)
    if first.kind == "fx_forward":
        _blend_forwards(first, rows)
    values = [row.value for row in rows if row.value]
    first.value = Amount(math.fsum(v.number for v in values)) if len(values) == len(rows) else None
    first.price = first.price if len({row.price for row in rows}) == 1 else None
    first.unvalued = next(filter(None, (row.unvalued for row in rows)), None)
    for row in rows:
        first.terms = row.terms | first.terms
    first.quantity = _total(rows)
    return first


def _difference(one: Holding, other: Holding) -> str | None:
    if one.kind != other.kind:
        return "type"
    terms = {"multiplier"} if one.kind in ("fx_forward", "future") else one.terms.keys() & other.terms.keys()
    return next((term for term in sorted(terms) if one.terms.get(term) != other.terms.get(term)), None)


def _blend_forwards(first: Holding, rows: list[Holding]) -> None:
    """Forwards on one pair and date have the risk of their sum, at the average rate."""
    rates, total = [row.terms.pop("strike", None) for row in rows], _total(rows)
    if total and all(rates):
        rate = sum((row.quantity or 0) * rate for row, rate in zip(rows, rates, strict=True)) / total
        first.terms |= {"strike": rate} if rate > 0 else {}


def _total(rows: list[Holding]) -> float:
    return sum(row.quantity or 0.0 for row in rows)


def _adds_up(quantity: float | None, lots: list[Holding]) -> bool:
    return bool(quantity and lots) and math.isclose(quantity or 0, _total(lots), rel_tol=1e-6, abs_tol=1e-3)
