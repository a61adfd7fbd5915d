"""Gives each row of a long table its ticker, where one symbol covers several securities or is missing."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from tailwatch.files.prices.columns import label_columns
from tailwatch.files.spelling import names
from tailwatch.files.spelling.cells import is_missing, listed
from tailwatch.files.tables.table import Table

# From the NSE's legend of series. A company's bonds, warrants and block deals share its symbol.
_NSE_SHARES = {"EQ", "BE", "BZ", "SM", "ST", "SZ", "RR", "RT", "IV", "ID"}
_NSE_OWN_SYMBOL = {"GB", "GS", "SG", "TB", "MF", "ME"}
_CONTRACT_TERM = re.compile(r"expir|xpry|strike|strk|opt(io)?n_?t|到期|履約價|買賣權", re.IGNORECASE)
_JUMP = 1.3
"""Closes this far apart, where a label changes, are taken for two securities."""

Closes = Sequence[float | None]


def tickers_in(table: Table, ticker_col: int) -> list[str]:
    """Each row's ticker. CRSP's tickers change and are reused, so a PERMNO goes by its last one."""
    tickers = table.texts(ticker_col)
    # Some exports write '000001, so that a spreadsheet keeps the zeros.
    if codes := {text: text[1:] for text in set(tickers) if text[:1] == "'" and text[1:].isdecimal()}:
        tickers = list(map(codes.get, tickers, tickers))
    permno, date_col = table.find("permno"), table.date_column()
    if permno is None or permno == ticker_col or date_col is None:
        return tickers
    ids = table.texts(permno)
    rows = sorted(zip(map(str, table.dates(date_col)), ids, tickers, strict=True))
    last = {number: number for number in ids} | {number: ticker for _, number, ticker in rows if ticker}
    uses = Counter(last.values())
    last = {number: f"{ticker}:{number}" if uses[ticker] > 1 else ticker for number, ticker in last.items()}
    if renamed := {
        f"{old} as {last[number]}": None for _, number, old in rows if old and old != last[number]
    }:
        table.note(f"named each PERMNO once, and so read {listed(renamed, 3)}.")
    return [last[number] for number in ids]


def non_share_rows(table: Table, ticker_col: int) -> list[int]:
    """The rows of an NSE file that are not the shares which their symbol names."""
    column = table.find("series", "sctysrs", "chseries")
    series = [] if column is None or column == ticker_col else table.texts(column)
    series = [names.exact_key(code).upper() for code in series]
    if _NSE_SHARES.isdisjoint(series):
        return []
    return [row for row, code in enumerate(series) if code not in _NSE_SHARES and code not in _NSE_OWN_SYMBOL]


def split_shared_tickers(
    table: Table, date_col: int | None, tickers: list[str], closes: Closes, ticker_col: int | None
) -> list[str]:
    """Adds another column's label to the tickers, where it shows them to be several securities."""
    terms = [column for column, name in enumerate(table.header) if _CONTRACT_TERM.search(name)]
    choices = [terms] * bool(terms) + [
        [column] for column in label_columns(table, date_col) if column != ticker_col
    ]
    if not choices:
        return tickers
    days = [""] * len(table) if date_col is None else table.columns[date_col]
    clashes = _clashes(tickers, days, closes)
    mixed = {ticker for ticker, _ in clashes}
    shared_days = len({key for key in zip(tickers, days, strict=True) if key[0] in mixed})
    # A few second closes are corrections, whatever a column of remarks says beside them.
    are_several = len(clashes) >= min(20, max(0.2 * shared_days, min(2, len(set(days)))))
    for columns in choices if are_several or ticker_col is None else []:
        labels = [":".join(filter(None, cells)) for cells in zip(*map(table.texts, columns), strict=True)]
        if are_several:
            own = [f"{t}:{label}" if t in mixed else t for t, label in zip(tickers, labels, strict=True)]
            unlabelled = any(
                is_missing(label) for t, label in zip(tickers, labels, strict=True) if t in mixed
            )
            fits = not unlabelled and len(_clashes(own, days, closes)) <= len(clashes) // 10
        else:
            own, fits = labels, _are_stacked(labels, closes)
        if fits:
            table.note(
                f"its rows are of several securities, told apart by {listed(map(table.label, columns))}."
            )
            return labels if ticker_col is None else own
    return tickers


def _clashes(tickers: Sequence[str], days: Sequence[str], closes: Closes) -> set[tuple[str, str]]:
    """The tickers and days that have two different closes."""
    first: dict[tuple[str, str], float] = {}
    rows = zip(zip(tickers, days, strict=True), closes, strict=True)
    return {key for key, close in rows if close is not None and first.setdefault(key, close) != close}


def _are_stacked(labels: Sequence[str], closes: Closes) -> bool:
    """One series under another: each label has one run of rows, and the price jumps where it changes."""
    rows = [(label, close) for label, close in zip(labels, closes, strict=True) if close and close > 0]
    ratios = [max(a / b, b / a) for (one, a), (other, b) in pairwise(rows) if one != other]
    runs = Counter(label for label, _ in rows)
    if len(ratios) != len(runs) - 1 or any(count < 2 or is_missing(label) for label, count in runs.items()):
        return False
    return 2 * sum(ratio > _JUMP for ratio in ratios) >= max(len(ratios), 1)
