"""Reads a table's cells into holdings, as they are written."""

import re
from collections.abc import Iterator
from typing import Any

from tailwatch.core import holding_words as words
from tailwatch.core.position_fields import tidy_tags
from tailwatch.files.holdings import column_names as known
from tailwatch.files.holdings.amounts import amounts, money
from tailwatch.files.holdings.descriptions import ahead
from tailwatch.files.holdings.holding import Holding
from tailwatch.files.holdings.quantities import read_quantities, side_column
from tailwatch.files.holdings.sections import Section
from tailwatch.files.holdings.statement import Origin
from tailwatch.files.spelling import names
from tailwatch.files.spelling.cells import StoredNumber, is_missing, quoted

_NO_SYMBOL = {
    "",
    "-",
    "--",
    "---",
    "–",
    "—",
    "n/a",
    "N/A",
    "null",
    "None",
    "nan",
    "#N/A",
    "Unassigned",
    "No Symbol",
}
_DETAIL = re.compile(r"levelofdetail|datadiscriminator")


def holdings_in(section: Section, origin: Origin) -> list[Holding]:
    table, columns = section.table, section.columns
    held = [Holding(table, row) for row in range(len(table))]
    for holding, book in zip(held, table.texts(columns.first("book")), strict=True):
        holding.book = book
    _read_names(section, held, origin.is_literal)
    read_quantities(section, held)
    _read_figures(section, held)
    _read_kinds(section, held)
    used: list[int | None] = [section.table.find("type"), *_read_terms(section, held)]
    used += [
        columns.first("book"),
        side_column(section),
        *columns.all("currency", "date", "value_date", "quantity"),
    ]
    used += columns.all("price", "value", "notional", "balance", "weight", "fx_rate", *known.LEGS)
    _read_tags(section, held, {*used, *_name_columns(section, origin.is_literal)[0][:1]})
    return held


def _name_columns(section: Section, is_literal: bool) -> tuple[list[int], list[int]]:
    """The columns of symbols and identifiers, and those of descriptions."""
    table, columns = section.table, section.columns
    wordy = columns.all("description")
    for column in columns.all("ticker"):
        cells = table.sample(column)
        if columns.keys[column] in known.VAGUE_TICKER and 2 * sum(" " in c.strip() for c in cells) > len(
            cells
        ):
            wordy.append(column)
    identifiers = columns.all("identifier")
    symbols = [c for c in columns.all("ticker") if c not in wordy and c not in identifiers]
    first = [columns.label] if is_literal and columns.label is not None else []
    return list(dict.fromkeys([*first, *symbols, *identifiers])), wordy


def _read_names(section: Section, held: list[Holding], is_literal: bool) -> None:
    table = section.table
    symbols, descriptions = ([table.texts(c) for c in found] for found in _name_columns(section, is_literal))
    for row, holding in enumerate(held):
        codes = [texts[row] if is_literal else texts[row].strip("* \u200b") for texts in symbols]
        holding.identifiers = tuple(code for code in codes if code not in _NO_SYMBOL)
        holding.description = next((texts[row] for texts in descriptions if not is_missing(texts[row])), "")
        holding.has_symbol = bool(holding.identifiers)
        holding.ticker = holding.identifiers[0] if holding.identifiers else holding.description


def _read_figures(section: Section, held: list[Holding]) -> None:
    table, columns = section.table, section.columns
    for role in ("price", "value", "notional", "weight", "fx_rate"):
        found = (
            columns.all("balance", role)
            if (role, section.content) == ("value", "cash")
            else columns.all(role)
        )
        # An amount in the security's own currency is the one to compare with its closes.
        found.sort(key=lambda c: (not columns.headings[c].is_local, columns.headings[c].is_base))
        for column in reversed(found[: 3 if role == "value" else 1]):
            for holding, amount in zip(held, money(table, columns, column), strict=True):
                if amount is not None:
                    setattr(holding, role, amount.number if role in ("weight", "fx_rate") else amount)


def _read_kinds(section: Section, held: list[Holding]) -> None:
    table, columns = section.table, section.columns
    said: list[list[words.Typed]] = [[] for _ in held]
    for column, key in columns.others():
        if columns.headings[column].roles.keys() - {"ticker", "description"} or table.holds_numbers(column):
            continue
        cells = table.texts(column)
        distinct = {cell for cell in set(cells) if not is_missing(cell)}
        kinds = words.kinds_in(key, distinct)
        if key == "type" and not kinds:  # "cash" is then the kind of account, unless the row is money
            kinds = {cell: words.Typed("cash", cell, 1) for cell in distinct if cell.lower() == "cash"}
            cells = [cell if _is_money(holding) else "" for cell, holding in zip(cells, held, strict=True)]
        for of_row, cell in zip(said, cells, strict=True):
            if cell in kinds:
                of_row.append(kinds[cell])
    for holding, of_row in zip(held, said, strict=True):
        if of_row and (best := words.likeliest(of_row)):
            holding.kind, holding.kind_text = best.kind, best.text


def _is_money(holding: Holding) -> bool:
    ticker = holding.ticker.upper()
    return ticker in words.CURRENCIES or not ticker or ("CASH" in ticker and holding.price is None)


def _read_terms(section: Section, held: list[Holding]) -> Iterator[int]:
    table, columns = section.table, section.columns
    for term in (*words.TERMS, "multiplier", "proxy", "value_date"):
        column = columns.first(term)
        if column is None:
            continue
        yield column
        for holding, cell, value in zip(
            held, table.texts(column), _term_values(section, term, column), strict=True
        ):
            is_zero_coupon = term == "coupon" and value == 0
            if (
                value is not None
                and not is_missing(cell)
                and (is_zero_coupon or not words.is_blank_term(cell))
            ):
                holding.terms.setdefault(term, value)


def _term_values(section: Section, term: str, column: int) -> list[Any]:
    table, cells = section.table, section.table.texts(column)
    if term in ("expiry", "maturity", "value_date"):
        days = table.dates_or_none(column)
        unread = (
            c
            for c, day in zip(cells, days, strict=True)
            if not (day or is_missing(c) or words.is_blank_term(c))
        )
        if example := next(unread, None):
            table.note(f"what is no date in {table.label(column)}, such as {quoted(example)}, was not used.")
        return [day and ahead(day) for day in days]
    if term == "right":
        return [words.RIGHTS.get(cell.lower(), cell) for cell in cells]
    if term == "frequency":
        return [
            int(float(c)) if re.fullmatch(r"\d\d?(\.0*)?", c) else words.FREQUENCIES.get(names.key(c), c)
            for c in cells
        ]
    if term in ("strike", "multiplier"):
        return [amount and amount.number for amount in amounts(table, column)]
    if term in ("coupon", "implied_vol"):
        return _rates(section, term, column)
    return list(cells)


def _rates(section: Section, term: str, column: int) -> list[float | None]:
    """A coupon is in percent, and a volatility is a decimal."""
    table = section.table
    found, in_percent = money(table, section.columns, column), "%" in table.header[column]
    if term == "implied_vol":
        return [a and (a.number / 100 if in_percent or a.unit == "%" else a.number) for a in found]
    rates = [amount.number for amount in found if amount and amount.number]
    # A spreadsheet stores a cell that shows 4.25% as 0.0425.
    is_stored = any(isinstance(cell, StoredNumber) for cell in table.columns[column])
    is_percent = any(a and a.unit == "%" for a in found) or (in_percent and not is_stored)
    if rates and max(rates) < 0.1 and not is_percent and (is_stored or table.header[column] != "coupon"):
        table.note(
            f"read {table.label(column)} as decimals, so {quoted(f'{rates[0]:g}')} is {100 * rates[0]:g}%."
        )
        return [amount and round(100 * amount.number, 9) for amount in found]
    return [amount and amount.number for amount in found]


def _read_tags(section: Section, held: list[Holding], used: set[int | None]) -> None:
    table, columns = section.table, section.columns
    tagged = [
        (name, table.texts(column))
        for column, name in enumerate(table.header)
        if column not in used
        and not (names.is_placeholder(name) or _DETAIL.fullmatch(columns.keys[column]))
        and (
            column in columns.all("identifier")
            or not (table.holds_numbers(column) or table.holds_dates(column))
        )
    ]
    for row, holding in enumerate(held if tagged else ()):
        holding.tags = tidy_tags((name, texts[row]) for name, texts in tagged if not is_missing(texts[row]))
