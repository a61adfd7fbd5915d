"""The bundled prices and a made-up fund as files, for the tutorials."""

from collections.abc import Iterable, Sequence
from itertools import chain

from tailwatch.core.inputs import Price
from tailwatch.streams.connectors.bundled import FALLING_DAY, bundled_series
from tailwatch.streams.connectors.demo_fund import fund_prices
from tailwatch.streams.connectors.demo_session import falling_session

_BAR = ("open", "high", "low", "close", "volume")
_MAPPING = "from,to\nUS500-TRK,SP500\nNQ-DEC18,NASDAQ\nSPX,SP500\n"


def example_files() -> dict[str, tuple[str, str]]:
    """Each file's description and text, by its path."""
    sp500, nasdaq = bundled_series("SP500"), bundled_series("NASDAQ")
    others = [price for price in fund_prices() if price.ticker != "VIX"]  # no statement names it
    start = others[0].date
    fund = sorted((p for p in (*sp500, *nasdaq, *others) if p.date >= start), key=lambda price: price.date)
    history = [price for price in fund if price.date < FALLING_DAY]
    next_day = [price for price in fund if price.date == FALLING_DAY]
    columns = ("date", "ticker", *_BAR)
    return {
        "SP500.csv": ("the S&P 500 index, 1999 to 2018", _csv(sp500, ("date", *_BAR))),
        "NASDAQ.csv": ("the NASDAQ Composite index, 1999 to 2018", _csv(nasdaq, ("date", *_BAR))),
        "WTI.csv": ("WTI crude oil, closes only", _csv(bundled_series("WTI"), ("date", "close"))),
        "fund/statement.csv": ("a made-up fund's holdings", _statement(history)),
        "fund/mapping.csv": ("the statement's symbols, as tickers", _MAPPING),
        "fund/history.csv": (
            f"closes to {history[-1].date}; EURUSD and the yields are simulated",
            _csv(history, columns),
        ),
        "fund/next-day.csv": (f"the closes of {FALLING_DAY}", _csv(next_day, columns)),
        "fund/quotes.csv": (
            f"simulated quotes of {FALLING_DAY}",
            _csv(chain(*falling_session()), ("time", "ticker", "price", "simulated")),
        ),
    }


def _csv(rows: Iterable[object], columns: Sequence[str]) -> str:
    lines = (",".join(_cell(getattr(row, name)) for name in columns) for row in rows)
    return "\n".join((",".join(columns), *lines, ""))


def _cell(value: object) -> str:
    return "" if value is None else str(value).removesuffix(".0")


def _statement(history: list[Price]) -> str:
    """Laid out as a custodian might, and valued at the last closes."""
    close = {price.ticker: price.close for price in history}
    holdings = (  # symbol, description, class, currency, multiplier, quantity, price, dollars a point
        ("US500-TRK", "S&P 500 tracker", "Equity", "USD", "", 3_000, close["SP500"], 1),
        ("NQ-DEC18", "NASDAQ future", "Future", "USD", "20", -10, close["NASDAQ"], 0),
        ("SPX 03/15/2019 2700.00 P", "S&P 500 put", "Option", "USD", "100", 15, 56.4, 100),
        ("T 2 3/4 02/15/28", "US Treasury note", "Bond", "USD", "", 5_000_000, 96.3, 0.01),
        ("EUR", "Cash at bank", "Cash", "EUR", "", 1_000_000, 1, close["EURUSD"]),
    )
    lines = [
        f"Example Custody Bank: holdings as of {history[-1].date}",
        "Symbol,Description,Asset Class,Currency,Multiplier,Quantity,Price,Market Value (USD)",
    ]
    total = 0.0
    for *names, quantity, price, worth in holdings:
        total += (value := round(quantity * price * worth, 2))
        lines.append(",".join((*names, f'"{quantity:,}"', f"{price:.2f}", f'"{value:z,.2f}"')))
    return "\n".join((*lines, f'Total,,,,,,,"{total:,.2f}"', ""))
