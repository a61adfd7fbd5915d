"""Numbers that carry a unit, in their cell, in their column's name or in the next column."""

import re

from tailwatch.core.holding_words import CURRENCIES
from tailwatch.errors import InputError
from tailwatch.files.holdings.columns import SIGNS, ColumnRoles
from tailwatch.files.holdings.holding import BASE, Amount
from tailwatch.files.spelling.cells import StoredNumber, is_missing
from tailwatch.files.spelling.numbers import is_number
from tailwatch.files.tables.table import Table

_UNITS = SIGNS | {code: code for code in CURRENCIES} | {"%": "%", "p": "GBp", "GBp": "GBp", "GBX": "GBp"}
_UNITS |= {"US$": "USD", "C$": "CAD", "CA$": "CAD", "A$": "AUD", "AU$": "AUD", "HK$": "HKD", "S$": "SGD"}
_UNITS |= {"NZ$": "NZD", "R$": "BRL", "NT$": "TWD", "zł": "PLN"}
_COUNTS = {"stk", "st", "stück", "shares", "shs", "units", "pcs", "lembar", "股", "株", "주", "口"}
_UNIT = re.compile(r"[A-Z]{0,2}\$|[%€£₹₩₽]|[^\W\d_]+(?:\.(?!\d))?")
_SCALES = {
    1e3: re.compile(r"'000|\b000s?\b|thousands|\(k\)", re.I),
    1e6: re.compile(r"millions|\(mn?\)", re.I),
}


def amounts(table: Table, column: int) -> list[Amount | None]:
    """Each cell's number, with the unit that the cell gives. 98.5% is 98.5. Refuses what is no number."""
    bare, units = zip(*map(_without_unit, table.columns[column]), strict=True)
    numbers = table.with_only(column, list(bare)).numbers(0)
    return [None if n is None else Amount(n, unit) for n, unit in zip(numbers, units, strict=True)]


def money(table: Table, columns: ColumnRoles, column: int) -> list[Amount | None]:
    """For a column that a position can do without: what cannot be read is left out, with a note."""
    heading, beside = columns.headings[column], _units_beside(table, columns, column)
    if _holds_codes(table, column) and table.header[column + 1 : column + 2] == [""]:
        beside, column = table.texts(column), column + 1  # one name over a currency and its amount
    cells = table.columns[column]
    unread = {
        row for row, cell in enumerate(cells) if not (is_missing(cell) or is_number(_without_unit(cell)[0]))
    }
    if unread:
        table.note(
            f"{len(unread):,} of the cells of {table.label(column)} are not numbers, and were not used."
        )
    try:
        found = amounts(table.with_only(column, ["" if r in unread else c for r, c in enumerate(cells)]), 0)
    except InputError as error:
        table.note(
            f"{table.label(column)} was not used. {str(error).removeprefix(f'{table.name}, ').capitalize()}"
        )
        return [None] * len(table)
    scale = next((size for size, pattern in _SCALES.items() if pattern.search(table.header[column])), 1)
    unit = heading.unit or (BASE if heading.is_base else None)
    return [
        Amount(a.number * scale, a.unit or _UNITS.get(code) or unit) if a and abs(a.number) < 1e18 else None
        for a, code in zip(found, beside, strict=True)
    ]


def _without_unit(cell: str) -> tuple[str, str | None]:
    found = (
        None if isinstance(cell, StoredNumber) or cell.isdecimal() or len(cell) > 100 else _UNIT.search(cell)
    )
    if found and any(map(str.isdigit, cell)):
        word = found[0].rstrip(".")
        if word in _UNITS or word.lower() in _COUNTS:
            return (cell[: found.start()].strip() + cell[found.end() :].strip()), _UNITS.get(word)
    return cell, None


def _units_beside(table: Table, columns: ColumnRoles, column: int) -> list[str]:
    """Some files follow each amount with a column of its own for the currency."""
    after = column + 1
    if after < len(table.header) and _holds_codes(table, after):
        name = columns.keys[after]
        if not name or columns.keys.count(name) > 1:
            return table.texts(after)
    return [""] * len(table)


def _holds_codes(table: Table, column: int) -> bool:
    cells = table.sample(column)
    return bool(cells) and all(cell.strip() in _UNITS for cell in cells)
