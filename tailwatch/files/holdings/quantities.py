"""Each row's signed quantity."""

import re

from tailwatch.errors import InputError
from tailwatch.files.holdings import column_names as known
from tailwatch.files.holdings.amounts import amounts
from tailwatch.files.holdings.columns import quantity_column
from tailwatch.files.holdings.holding import Holding
from tailwatch.files.holdings.sections import Section
from tailwatch.files.spelling.cells import is_missing, quoted

IN_SHARES = "A quantity is a number of shares or units, which the close is multiplied by."
_OTHER_UNIT = re.compile(r"%|[(\[](?:'?000s?|(?i:k|mn?|lots?|thousands|millions))[)\]]")
_IN_MONEY = re.compile(r"[$€£¥]|[(\[](?:(?!NET|EOD)[A-Z]{3}|Rp)[)\]]")
_IS_SHORT = {"long": False, "l": False, "short": True, "s": True}


def read_quantities(section: Section, held: list[Holding]) -> None:
    table, columns = section.table, section.columns
    if columns.has("bought") and columns.has("sold"):
        _read_legs(section, held)
    found = columns.all("vague_quantity") if section.content == "cash" else []
    column = next(iter(found), quantity_column(table, columns))
    if column is None:
        return
    name, is_face = table.header[column], columns.keys[column] in known.FACE
    if _OTHER_UNIT.search(name) or (_IN_MONEY.search(name) and not is_face and section.content != "cash"):
        raise InputError(f"{table.name}: {table.label(column)} is in another unit. {IN_SHARES}")
    # Bonds may have their face value in a column of its own.
    faces = [c for c in columns.all("quantity") if c != column and columns.keys[c] in known.FACE]
    for source in (column, *filter(table.holds_numbers, faces[:1])):
        for holding, amount in zip(held, amounts(table, source), strict=True):
            if amount and holding.quantity is None:
                holding.quantity, holding.quantity_unit = amount
    for other in columns.all("set_aside", "short_quantity"):
        for holding, amount in zip(held, amounts(table, other), strict=True):
            if amount and amount.number:
                is_short = other in columns.all("short_quantity")
                holding.quantity = (holding.quantity or 0) + (
                    -abs(amount.number) if is_short else amount.number
                )
    _apply_sides(section, held)


def side_column(section: Section) -> int | None:
    """Finds the column that says long or short by its name, else by its cells."""
    if (named := section.columns.first("side")) is not None:
        return named
    for column, _ in section.columns.others():
        words = {
            cell.strip().casefold() for cell in set(section.table.columns[column]) if not is_missing(cell)
        }
        if "short" in words and words <= {"long", "short", "buy", "sell"}:
            return column
    return None


def _apply_sides(section: Section, held: list[Holding]) -> None:
    """Many systems write a short position as a positive quantity, with its side in another column."""
    for holding, side in zip(held, section.table.texts(side_column(section)), strict=True):
        is_short = _IS_SHORT.get(side.casefold())
        if not holding.quantity or is_missing(side):
            continue
        if is_short is None:
            raise InputError(
                f"{holding.where}: the side {quoted(side)} is neither long nor short. A row is what is "
                "held, not a trade: write long or short, or drop the column and make shorts negative."
            )
        if holding.quantity < 0 and not is_short:
            raise InputError(f"{holding.where}: a long position has a negative quantity. Correct either.")
        holding.quantity = -abs(holding.quantity) if is_short else holding.quantity


def _read_legs(section: Section, held: list[Holding]) -> None:
    """A forward that is listed as the amounts bought and sold."""
    table, columns = section.table, section.columns
    codes = (table.texts(columns.first(role)) for role in ("bought_currency", "sold_currency"))
    legs = (amounts(table, columns.all(role)[0]) for role in ("bought", "sold"))
    for holding, first, second, bought, sold in zip(held, *codes, *legs, strict=True):
        if bought and sold and bought.number and sold.number:
            holding.ticker, holding.has_symbol = f"{bought.unit or first}{sold.unit or second}", True
            holding.kind, holding.quantity = "fx_forward", abs(bought.number)
            holding.terms["strike"] = abs(sold.number / bought.number)
