"""Reads a table of positions: `book,ticker,quantity[,currency][,date]`."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import msgspec

from tailwatch.errors import InputError
from tailwatch.streams.connectors.files import names
from tailwatch.streams.connectors.files.grid import is_missing, quoted
from tailwatch.streams.connectors.files.loading import read_table
from tailwatch.streams.connectors.files.options import DEFAULTS, ReadOptions
from tailwatch.streams.connectors.files.table import Table
from tailwatch.streams.inputs import Position, currency_of, position_flaw

BOOK = ("book", "portfolio", "account", "desk", "fund", "buku", "portofolio")
QUANTITY = ("quantity", "qty", "shares", "units", "position", "holding", "jumlah", "kuantitas", "lembar")
CURRENCY = ("currency", "ccy", "mata uang")
DATE = ("effective date", "effective", "as of", *names.DATE)
SIDE = ("side", "direction", "long/short", "l/s", "buy/sell", "b/s")
MULTIPLIER = ("multiplier", "contract multiplier", "contract size", "point value")
_MONEY_OR_SHARE = re.compile(r"[%$€£¥]|^[-+(]?Rp")
_OTHER_UNIT = re.compile(
    r"[%$€£¥]|[(\[](?:(?!NET|EOD)[A-Z]{3}|Rp|'?000s?|(?i:k|mn?|lots?|thousands|millions))[)\]]"
)
_IN_SHARES = "A quantity is a number of shares or units, which the close is multiplied by."
_IS_SHORT = {"long": False, "l": False, "short": True, "s": True}
_ADVICE = "Positions need book, ticker and quantity columns."


@dataclass(frozen=True)
class PositionFile:
    positions: list[Position]
    notes: list[str]


def read_positions(path: str | Path, options: ReadOptions = DEFAULTS) -> PositionFile:
    return positions_in(read_table(path, options))


def holds_positions(table: Table) -> bool:
    return table.find(*BOOK) is not None and table.find(*QUANTITY) is not None


def positions_in(table: Table) -> PositionFile:
    """Rows for one book, ticker and date are added up, as lots are."""
    books = table.texts(table.require(*BOOK, advice=_ADVICE))
    tickers = table.texts(table.require("ticker", *names.TICKER, advice=_ADVICE))
    quantities = _signed_quantities(table)
    currency, date = table.find(*CURRENCY), table.find(*DATE)
    currencies = [""] * len(table) if currency is None else table.texts(currency)
    dates = [None] * len(table) if date is None else table.dates(date)

    found: dict[object, Position] = {}
    rows = zip(books, tickers, quantities, currencies, dates, strict=True)
    for row, (book, ticker, quantity, code, day) in enumerate(rows):
        if quantity is None:
            raise InputError(f"{table.where(row)}: there is no quantity. Write 0 for a closed position.")
        position = Position(book, ticker, quantity, None if is_missing(code) else code, day)
        if flaw := position_flaw(position):
            raise InputError(f"{table.where(row)}: {flaw}")
        if earlier := found.get(key := (book, ticker, day)):
            if currency_of(earlier.currency) != currency_of(position.currency):
                raise InputError(f"{table.where(row)}: an earlier row gives {ticker} another currency.")
            position = msgspec.structs.replace(position, quantity=earlier.quantity + quantity)
        found[key] = position
    if not found:
        raise InputError(f"{table.name} has no positions. {_ADVICE}")
    if added := len(table) - len(found):
        table.note(
            f"added {added:,} row{'s' * (added > 1)} to earlier ones of the same book, ticker and date."
        )
    return PositionFile(grouped(found.values()), table.notes)


def _shares(table: Table) -> list[float | None]:
    """Money, weights, lots or contracts would give a figure that looks fine and is not."""
    column = table.require(*QUANTITY, advice=_ADVICE)
    if _OTHER_UNIT.search(table.header[column]):
        raise InputError(f"{table.name}: {table.label(column)} is in another unit. {_IN_SHARES}")
    for row, cell in enumerate(table.texts(column)):
        if _MONEY_OR_SHARE.search(cell):
            raise InputError(f"{table.where(row)}: {quoted(cell)} is money or a weight. {_IN_SHARES}")
    if (sizes := table.find(*MULTIPLIER)) is not None and set(table.numbers(sizes)) - {None, 1}:
        raise InputError(
            f"{table.name}: {table.label(sizes)} is not applied. Multiply the quantities by it, and drop it."
        )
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
    """By its name, else by what it holds."""
    if (named := table.find(*SIDE)) is not None:
        return named
    taken = (table.find(*BOOK), table.find("ticker", *names.TICKER))
    for column, cells in enumerate(table.columns):
        words = {cell.strip().casefold() for cell in set(cells) if not is_missing(cell)}
        if column not in taken and words & {"short", "sell"} and words <= {"long", "short", "buy", "sell"}:
            return column
    return None


def grouped(positions: Iterable[Position]) -> list[Position]:
    """Marks positions to take effect together."""
    members = list(positions)
    group = hashlib.blake2b(msgspec.json.encode(members), digest_size=8).hexdigest()
    return [msgspec.structs.replace(p, group=group, group_size=len(members)) for p in members]
