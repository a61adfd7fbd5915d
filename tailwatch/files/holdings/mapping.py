"""A file that turns ISINs, CUSIPs and brokers' symbols into the tickers that the prices have."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from tailwatch.core.inputs import TICKER_RULE, is_ticker
from tailwatch.errors import InputError
from tailwatch.files.holdings.columns import heading
from tailwatch.files.holdings.holding import Holding
from tailwatch.files.options import DEFAULTS, ReadOptions
from tailwatch.files.spelling.cells import listed, quoted
from tailwatch.files.tables.layout import filled_rows
from tailwatch.files.tables.loading import read_document

_TARGETS = ("to", "ticker", "yahoo", "yahooticker", "yahoosymbol", "symbol")
_SOURCES = {"from", "id", "key", "source", "brokersymbol"}
_ISIN = re.compile(r"[A-Z]{2}[A-Z\d]{9}\d")
CUSIP = re.compile(r"\d{3}[A-Z\d]{5}\d")


def with_mapping_read(options: ReadOptions) -> ReadOptions:
    """Reads the options' mapping file, so that a bad one is refused at once, and a good one is read once."""
    if isinstance(options.mapping, str | Path):
        return replace(options, mapping=read_mapping(options.mapping, options.encoding))
    return options


def read_mapping(path: str | Path, encoding: str | None = None) -> dict[str, str]:
    """A column of tickers, and one or more of identifiers. With no header, the ticker comes second."""
    document = read_document(path, replace(DEFAULTS, encoding=encoding))
    if (table := document.records) is not None:
        rows, lines = [table.header, *map(list, zip(*table.columns, strict=True))], [0, *table.lines]
    else:
        rows, found = filled_rows(next(iter(document.grids().values())))
        lines = list(found)
    start = next(
        (at for at, row in enumerate(rows[:20]) if {heading(c).key for c in row} & set(_TARGETS)), -1
    )
    if start < 0 and (not rows or max(map(len, rows)) != 2):
        raise InputError(f"{path} is no mapping. Give it a column of identifiers, and one called ticker.")
    headings = [heading(cell) for cell in rows[start]] if start >= 0 else []
    keys = [found.key for found in headings]
    target = next((keys.index(name) for name in _TARGETS if name in keys), 1)
    known = [
        c
        for c, h in enumerate(headings)
        if h.key in _SOURCES or h.roles.keys() & {"identifier", "ticker", "description"}
    ]
    sources = [c for c in known if c != target] or [int(target == 0)]
    named = {c for c in sources if headings and "description" in headings[c].roles}
    tickers: dict[str, str] = {}
    for row, line in zip(rows[start + 1 :], lines[start + 1 :], strict=True):
        ticker = "".join(row[target : target + 1]).strip()
        if ticker and not is_ticker(ticker):
            raise InputError(f"{path}, line {line}: a ticker is {TICKER_RULE}.")
        for column in sources if ticker else ():
            key = _key("".join(row[column : column + 1]))
            if key.strip("-") and tickers.setdefault(key, ticker) != ticker:
                if column not in named:
                    raise InputError(
                        f"{path}, line {line}: {quoted(key)} is {tickers[key]} on an earlier line. Keep one."
                    )
                tickers[key] = ""  # two classes of shares may have one name
    return {key: ticker for key, ticker in tickers.items() if ticker}


def apply_mapping(held: list[Holding], mapping: Mapping[str, str]) -> None:
    tickers = {_key(key): ticker for key, ticker in mapping.items()}
    for key, ticker in list(tickers.items()):
        if cusip := _cusip_in(key):
            tickers.setdefault(cusip, ticker)
    for holding in held if tickers else ():
        # An identifier is surer than a symbol, which two exchanges may share.
        codes = [_key(code) for code in (*holding.identifiers[1:], holding.ticker, holding.description)]
        ticker = next(filter(None, (tickers.get(c) or tickers.get(_cusip_in(c)) for c in codes)), "")
        if ticker and holding.kind not in ("cash", "fx_forward"):
            holding.ticker, holding.has_symbol = ticker, True
        if underlying := tickers.get(_key(holding.terms.get("underlying", ""))):
            holding.terms["underlying"] = underlying


def unmapped_note(held: list[Holding]) -> str | None:
    shares = (h.ticker for h in held if h.kind in (None, "equity") and h.quantity and not h.unvalued)
    codes = dict.fromkeys(code for code in shares if _ISIN.fullmatch(code) or CUSIP.fullmatch(code))
    if not codes:
        return None
    return (
        f"some shares have only an identifier ({listed(codes, 3)}). Give prices under it, or pass --mapping."
    )


def _key(code: str) -> str:
    """A spreadsheet drops a CUSIP's leading zeros."""
    key = code.strip().upper()
    return key.zfill(9) if key.isdecimal() and len(key) in (7, 8) else key


def _cusip_in(code: str) -> str:
    return code[2:11] if code.startswith(("US", "CA")) and _ISIN.fullmatch(code) else ""
