"""Reads a table of positions: `book,ticker,quantity[,currency][,date]`."""

import hashlib
import math
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import msgspec

from tailwatch.core.inputs import Position, currency_of
from tailwatch.core.position_rules import position_flaw
from tailwatch.errors import InputError
from tailwatch.files.holdings import columns
from tailwatch.files.holdings.instruments import refuse_other_instruments
from tailwatch.files.holdings.trades import evidence_of_trades
from tailwatch.files.options import DEFAULTS, ReadOptions
from tailwatch.files.spelling.cells import is_missing, quoted
from tailwatch.files.tables.loading import read_table
from tailwatch.files.tables.table import Table

_MONEY_OR_SHARE = re.compile(r"[%$€£¥]|^[-+(]?Rp")
_OTHER_UNIT = re.compile(
    r"[%$€£¥]|[(\[](?:(?!NET|EOD)[A-Z]{3}|Rp|'?000s?|(?i:k|mn?|lots?|thousands|millions))[)\]]"
)
_IN_SHARES = "A quantity is a number of shares or units, which the close is multiplied by."
_IS_SHORT = {"long": False, "l": False, "short": True, "s": True}
_ADVICE = "Positions need book, ticker and quantity columns."
_TRADES = (
    "so these look like trades. A row must be what is held, not a trade: export the positions instead. If "
    'they are positions, drop that column, or call their dates "as of".'
)
_SUMMARY = re.compile(r"summary|(sub)?total|position|aggregate", re.IGNORECASE)
_OF_A_LOT = re.compile(r"lot|acquir|opendate|purchasedate")


@dataclass(frozen=True)
class PositionFile:
    positions: list[Position]
    notes: list[str]


def read_positions(path: str | Path, options: ReadOptions = DEFAULTS) -> PositionFile:
    return positions_in(read_table(path, options))


def positions_in(table: Table) -> PositionFile:
    """Rows for one book, ticker and date are added up, as lots are."""
    if evidence := evidence_of_trades(table):
        raise InputError(f"{evidence}, {_TRADES}")
    rows = _rows(table)
    refuse_other_instruments(table, rows)
    lots: defaultdict[object, list[int]] = defaultdict(list)
    for row, position in enumerate(rows):
        lots[position.book, position.ticker, position.date].append(row)
    found = [_sum_of_lots(table, rows, members) for members in lots.values()]
    if not found:
        raise InputError(f"{table.name} has no positions. {_ADVICE}")
    if added := len(table) - len(found):
        table.note(
            f"added {added:,} row{'s' * (added > 1)} to earlier ones of the same book, ticker and date."
        )
    return PositionFile(grouped(found), table.notes)


def _rows(table: Table) -> list[Position]:
    books = table.texts(table.require(*columns.BOOK, advice=_ADVICE))
    tickers = table.texts(table.require(*columns.TICKER, advice=_ADVICE))
    quantities = _signed_quantities(table)
    currencies = table.texts(columns.currency_column(table))
    dates = table.dates(table.find(*columns.DATE))
    positions = []
    rows = zip(books, tickers, quantities, currencies, dates, strict=True)
    for row, (book, ticker, quantity, code, day) in enumerate(rows):
        if quantity is None:
            raise InputError(f"{table.where(row)}: there is no quantity. Write 0 for a closed position.")
        positions.append(Position(book, ticker, quantity, None if is_missing(code) else code, day))
        if flaw := position_flaw(positions[-1]):
            raise InputError(f"{table.where(row)}: {flaw}")
    return positions


def _sum_of_lots(table: Table, rows: list[Position], lots: list[int]) -> Position:
    last, total = rows[lots[-1]], 0.0
    for row in lots:
        if currency_of(rows[row].currency) != currency_of(rows[lots[0]].currency):
            raise InputError(f"{table.where(row)}: an earlier row gives {last.ticker} another currency.")
        total += rows[row].quantity
    if len(lots) == 1:
        return last
    for column, key in columns.other_columns(table):
        cells = {row: table.columns[column][row].strip() for row in lots}
        summaries = [
            row
            for row, cell in cells.items()
            if _SUMMARY.fullmatch(cell)
            or (_OF_A_LOT.search(key) and is_missing(cell) and math.isclose(2 * rows[row].quantity, total))
        ]
        if 0 < len(summaries) < len(lots):
            raise InputError(
                f"{table.where(summaries[0])}: by {table.label(column)}, this row sums up the lots of "
                f"{last.ticker}, which would count twice. Keep only the summary rows, or only the lots."
            )
    return msgspec.structs.replace(last, quantity=total)


def _shares(table: Table) -> list[float | None]:
    """The quantities. Refuses money, weights, lots and contracts, which would give a wrong VaR."""
    column = table.require(*columns.QUANTITY, advice=_ADVICE)
    if _OTHER_UNIT.search(table.header[column]):
        raise InputError(f"{table.name}: {table.label(column)} is in another unit. {_IN_SHARES}")
    for row, cell in enumerate(table.texts(column)):
        if _MONEY_OR_SHARE.search(cell):
            raise InputError(f"{table.where(row)}: {quoted(cell)} is money or a weight. {_IN_SHARES}")
    return table.numbers(column)


def _signed_quantities(table: Table) -> list[float | None]:
    """Many systems write a short position as a positive quantity, with its side in another column."""
    quantities = _shares(table)
    column = _side_column(table)
    for row, side in enumerate([] if column is None else table.texts(column)):
        quantity, is_short = quantities[row], _IS_SHORT.get(side.casefold())
        if not quantity or is_missing(side):
            continue
        if is_short is None:
            raise InputError(
                f"{table.where(row)}: the side {quoted(side)} is neither long nor short. A row is what is "
                "held, not a trade: write long or short, or drop the column and make shorts negative."
            )
        if quantity < 0 and not is_short:
            raise InputError(f"{table.where(row)}: a long position has a negative quantity. Correct either.")
        quantities[row] = -abs(quantity) if is_short else quantity
    return quantities


def _side_column(table: Table) -> int | None:
    """Finds the column that says long or short by its name, else by its cells."""
    if (named := table.find(*columns.SIDE)) is not None:
        return named
    for column, _ in columns.other_columns(table):
        words = {cell.strip().casefold() for cell in set(table.columns[column]) if not is_missing(cell)}
        if "short" in words and words <= {"long", "short", "buy", "sell"}:
            return column
    return None


def grouped(positions: Iterable[Position]) -> list[Position]:
    """Gives the positions one group id, so that they take effect together."""
    members = list({(p.book, p.ticker, p.date): p for p in positions}.values())  # as a group counts them
    group = hashlib.blake2b(msgspec.json.encode(members), digest_size=8).hexdigest()
    return [msgspec.structs.replace(p, group=group, group_size=len(members)) for p in members]
