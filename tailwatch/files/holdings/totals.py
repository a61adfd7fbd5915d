"""Leaves out the rows that are no holdings: totals, headings, and amounts that are pending."""

import math
import re
from collections import defaultdict
from itertools import accumulate

from tailwatch.core.holding_words import CURRENCIES, is_only_types, kind_named
from tailwatch.files.holdings.holding import Holding
from tailwatch.files.holdings.sections import Section

_TOTAL_WORD = (
    r"(?:grand |sub-? ?|account |portfolio |positions? |fund )?tota(?:ls?|le|al|lt|ux)|summe|zwischensumme"
    r"|gesamt(?:summe|wert|bestand)?|depot-?(?:gesamt)?wert|jumlah|razem|итого|всего|net asset value"
    r"|base_summary"
)
_UNSPACED = "合计|合計|总计|總計|小计|小計|합계|총계|소계"
_TOTAL = re.compile(rf"(?:{_TOTAL_WORD}|{_UNSPACED}|(?-i:Sum|Average|Mean|Rata-rata))\W*", re.IGNORECASE)
_MENTIONS_TOTAL = re.compile(rf"(?<![^\W_])(?:{_TOTAL_WORD})(?![^\W_])|{_UNSPACED}", re.IGNORECASE)
_PENDING = re.compile(
    r"pending|unsettled|accru(ed|al)|receivable|payable|other assets|liabilities|in transit|schwebend",
    re.IGNORECASE,
)


def without_totals(section: Section, held: list[Holding], is_literal: bool) -> list[Holding]:
    kept: list[Holding] = []
    skipped: defaultdict[str, list[int]] = defaultdict(list)
    subtotals, quantities = _subtotals(held), 0.0
    last = held[-1] if held and not section.columns.has("date") else None
    for holding in held:
        if is_literal and _is_written_out(holding, holding is last, quantities):
            cause = None
        elif holding.row in subtotals or _is_total(holding, quantities):
            cause, quantities = "of totals", 0.0
        elif _is_pending(holding):
            cause = "of pending or accrued amounts"
        else:
            cause = "with nothing held" if _is_empty(holding) else None
        if cause:
            skipped[cause].append(holding.row)
        else:
            kept.append(holding)
            quantities += holding.quantity or 0.0
    for cause, rows in skipped.items():
        section.table.note_skipped(rows, cause)
    return kept


def _is_written_out(holding: Holding, is_last: bool, quantities_above: float) -> bool:
    """In a plain file, a row with a book and a ticker is a position, unless it is plainly their sum."""
    is_sum = (
        is_last
        or holding.quantity is None
        or (quantities_above and math.isclose(holding.quantity, quantities_above))
    )
    return bool(holding.book and holding.ticker) and not (is_sum and _is_total(holding, quantities_above))


def _is_total(holding: Holding, quantities_above: float) -> bool:
    label = holding.ticker[:200]
    if holding.quantity is not None and holding.price is not None and label:
        return False  # TOTAL is a ticker too
    if _TOTAL.fullmatch(label) or (not holding.has_symbol and any(map(_TOTAL.fullmatch, holding.cells()))):
        return True
    is_sum = holding.quantity is None or math.isclose(holding.quantity, quantities_above)
    if not label:
        is_called_so = any(_MENTIONS_TOTAL.search(cell[:200]) for cell in holding.cells())
        return is_called_so or (is_sum and holding.price is None and holding.kind != "cash")
    if len(holding.identifiers) > 1 or (holding.has_symbol and " " not in label):
        return False
    # "Total Return Fund" is a holding, and "Total Equities" is not.
    rest = _MENTIONS_TOTAL.sub("", label).strip(" :-")
    return rest != label.strip(" :-") and (is_sum or rest in CURRENCIES or is_only_types(rest))


def _is_pending(holding: Holding) -> bool:
    is_security = holding.price is not None and holding.quantity is not None and holding.price.number != 1
    has_symbol = holding.has_symbol and " " not in holding.ticker
    return not (is_security or has_symbol) and _PENDING.search(holding.ticker[:200]) is not None


def _is_empty(holding: Holding) -> bool:
    """A heading, or a line with no figure. A bare ticker is a holding that lacks its quantity."""
    has_figure = holding.quantity is not None or holding.weight or (holding.value and holding.value.number)
    is_ticker = holding.has_symbol and " " not in holding.ticker and holding.value is None
    return not has_figure and not (is_ticker and not kind_named(holding.ticker))


def _subtotals(held: list[Holding]) -> set[int]:
    """Rows with only the name of a class and a value, next to the holdings that they stand for."""
    sums = [0.0, *accumulate(h.value.number if h.value else 0.0 for h in held)]
    breaks = [-1, *(at for at, h in enumerate(held) if h.quantity is None), len(held)]
    found = set()
    for before, at, after in zip(breaks, breaks[1:], breaks[2:], strict=False):
        label, value = held[at].ticker, held[at].value
        if value is None or (kind := kind_named(label)) is None:
            continue
        is_a_class = kind != "cash" and is_only_types(label) and not (label.isupper() and len(label) < 6)
        for start, end in ((before + 1, at), (at + 1, after)):
            adds_up = math.isclose(value.number, sums[end] - sums[start], abs_tol=0.02)
            # Cash that happens to equal the shares beside it is still cash.
            if start < end and (is_a_class or (adds_up and (kind != "cash" or _is_money(held[start])))):
                found.add(held[at].row)
    return found


def _is_money(holding: Holding) -> bool:
    return holding.ticker in CURRENCIES or "cash" in (holding.kind, kind_named(holding.description))
