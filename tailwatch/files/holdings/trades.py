"""Recognises a history of trades. Read as holdings, each ticker's last trade would become its position."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

from tailwatch.core.holding_words import TRADE_WORD, kinds_in
from tailwatch.errors import InputError
from tailwatch.files.holdings import column_names as known
from tailwatch.files.holdings.amounts import amounts, money
from tailwatch.files.holdings.columns import ColumnRoles, quantity_column
from tailwatch.files.holdings.holding import Amount
from tailwatch.files.spelling.cells import is_missing, quoted
from tailwatch.files.tables.table import Table

_TRADE_COLUMN = re.compile(
    r"(ib)?(trade|transaction|trans|txn|order|exec|execution|deal|fill)(id|no|number|ref|type|code|time"
    r"|price)"
    r"|(ib)?comm(ission)?s?(and)?(fees?)?|feescomm|brokerage|proceeds|netcash|settle(ment)?date|tprice"
    r"|action|activity(type|date)?|transaction(date)?|operation|transaktion|aktion|transaksi|courtage"
    r"|成交编号|手续费|佣金|买卖标志|业务名称|約定日|受渡日|手数料|取引区分|거래구분|매매구분|수수료"
)
# Columns of remarks, which may say "buy" about a holding.
_REMARKS = re.compile(r"rating|recommend|analyst|consensus|signal|view|note|comment|remark|memo|strategy")
_CODES = ({"b", "s"}, {"bot"})
_NOT_AN_ACTION = ("long", "short", "hold", "l", "s")
_TRADE_PRICE = known.phrases("price, unit price, share price, price per share, harga, kurs, trade date")
_AS_OF = (*known.AS_OF, "effective", "effectivedate")
_CASH = known.phrases("amount, net amount, total, net, cash, cash flow, betrag, montant, importe")


def evidence_of_trades(table: Table, columns: ColumnRoles) -> str | None:
    """Where and why the table looks like trades, if it does."""
    return trade_wording(table, columns) or _by_shape(table, columns)


def trade_wording(table: Table, columns: ColumnRoles) -> str | None:
    """Where a cell or a column's name has a word for trading, if any does."""
    return _by_words(table, columns) or _by_names(table, columns)


def _by_words(table: Table, columns: ColumnRoles) -> str | None:
    for column, key in columns.others():
        words = [cell.strip().casefold() for cell in table.sample(column)]
        by_broker = any(word.startswith(("you bought", "you sold")) for word in words)  # no one's own remark
        if (_REMARKS.search(key) and not by_broker) or not words:
            continue
        cells = table.texts(column)
        if alone := {cell for cell in set(cells) if TRADE_WORD.fullmatch(cell.casefold())}:
            row = min(map(cells.index, alone))
            return f"{table.where(row)}: {table.label(column)} has {quoted(cells[row])}"
        mostly = 2 * sum(bool(TRADE_WORD.match(word)) for word in words) > len(words)
        if mostly or by_broker or set(words) in _CODES:
            return _first_cell(table, column)
    return None


def is_trade_column(key: str) -> bool:
    return _TRADE_COLUMN.fullmatch(key) is not None


def _by_names(table: Table, columns: ColumnRoles) -> str | None:
    is_marked = any("unreal" in key or key == "mark" for key in columns.keys)
    if is_marked and not columns.named(("proceeds", "action")):
        return None  # open lots, with what each cost
    for column, key in columns.others():
        if column in columns.all("value_date") and _has_forwards(table, columns):
            continue
        if is_trade_column(key) and any(
            cell.strip().casefold() not in _NOT_AN_ACTION for cell in table.sample(column)
        ):
            return _first_cell(table, column)
    return None


def _has_forwards(table: Table, columns: ColumnRoles) -> bool:
    kinds = (kinds_in(key, set(table.texts(column))).values() for column, key in columns.others())
    return columns.has("bought") or any(each.kind == "fx_forward" for found in kinds for each in found)


def _first_cell(table: Table, column: int) -> str:
    row, cell = next((row, cell) for row, cell in enumerate(table.columns[column]) if not is_missing(cell))
    return f"{table.where(row)}: {table.label(column)} has {quoted(cell)}"


def _by_shape(table: Table, columns: ColumnRoles) -> str | None:
    """Detects trades from the pattern of quantities and dates, whatever the file's language."""
    quantity, date_col = quantity_column(table, columns), columns.first("date")
    if quantity is None or date_col is None or columns.named(_AS_OF):
        return None
    if not (table.holds_numbers(quantity) and table.holds_dates(date_col, numbers_too=True)):
        return None
    quantities, is_valued = (
        [found and found.number for found in amounts(table, quantity)],
        columns.named(known.VALUE),
    )
    cash = None if is_valued else table.find(*_CASH)
    if cash is not None and cash != quantity and table.holds_numbers(cash):
        for row, (count, amount) in enumerate(zip(quantities, table.numbers(cash), strict=True)):
            if count and amount and count * amount < 0:
                return f"{table.where(row)}: {table.label(cash)} is cash paid or received for the quantity"
    if (value := columns.first("value")) is not None and _is_paid_for(
        quantities, money(replace(table, notes=[]), columns, value)
    ):
        return f"{table.name}: {table.label(value)} is cash paid or received for each quantity"
    if 0 in quantities:  # a closed position; nobody trades nothing
        return None
    books, tickers = table.texts(columns.first("book")), table.texts(columns.label)
    rows_of: defaultdict[tuple[str, str], dict[int, int]] = defaultdict(dict)
    try:
        days = table.dates_or_none(date_col)
    except InputError:
        if is_valued:  # a statement has other ways to settle how its dates are written
            return None
        raise
    for row, day in enumerate(days):
        if day and tickers[row]:
            rows_of[books[row], tickers[row]].setdefault(day.toordinal(), row)
    repeats = [(rows[a], rows[b]) for rows in rows_of.values() for a, b in pairwise(sorted(rows))]
    snapshots = _are_snapshots(rows_of)
    if not repeats or (
        snapshots and 2 * sum(quantities[a] == quantities[b] for a, b in repeats) > len(repeats)
    ):
        return None
    if is_valued:  # lots may have dates of their own, but none of them is a sale
        sales = (b for a, b in repeats if (quantities[a] or 0) > 0 > (quantities[b] or 0))
        sale = None if snapshots or columns.has("book") else next(sales, None)
        return (
            None
            if sale is None
            else f"{table.where(sale)}: {tickers[sale]} comes again, with a negative quantity"
        )
    dealt = table.find(*_TRADE_PRICE)
    if (changing := _changing_label(table, columns, repeats, dealt is not None)) is not None:
        return f"{table.name}: {table.label(changing)} changes from row to row of a ticker, as an action does"
    all_differ = not columns.has("book") and all(quantities[a] != quantities[b] for a, b in repeats)
    if dealt is not None and (all_differ or not snapshots):
        return (
            f"{table.where(repeats[0][1])}: {tickers[repeats[0][1]]} comes again with another "
            f"{table.label(dealt)}, and the dates do not each list the whole book"
        )
    return None


def _is_paid_for(quantities: list[float | None], values: list[Amount | None]) -> bool:
    pairs = [
        (count, value.number) for count, value in zip(quantities, values, strict=True) if count and value
    ]
    return any(count > 0 for count, _ in pairs) and all(count * value < 0 for count, value in pairs)


def _are_snapshots(rows_of: dict[tuple[str, str], dict[int, int]]) -> bool:
    """Whether nearly every ticker of a book's date is listed again on that book's next date."""
    held: defaultdict[str, defaultdict[int, set[str]]] = defaultdict(lambda: defaultdict(set))
    for (book, ticker), rows in rows_of.items():
        for day in rows:
            held[book][day].add(ticker)
    steps = [(days[a], days[b]) for days in held.values() for a, b in pairwise(sorted(days))]
    return 3 * sum(len(before & after) for before, after in steps) >= 2 * sum(len(s[0]) for s in steps)


def _changing_label(
    table: Table, columns: ColumnRoles, repeats: list[tuple[int, int]], priced: bool
) -> int | None:
    """A text column that changes between a ticker's rows, as buy and sell do and a sector does not."""
    for column, key in columns.others():
        if not (priced or key in ("type", "typ", "tipo", "kind")) or _REMARKS.search(key):
            continue
        if table.holds_numbers(column) or table.holds_dates(column):
            continue
        cells = [cell.casefold() for cell in table.texts(column)]
        changes = sum(cells[a] != cells[b] and cells[b] not in ("", *_NOT_AN_ACTION) for a, b in repeats)
        if 4 * changes >= len(repeats):
            return column
    return None
