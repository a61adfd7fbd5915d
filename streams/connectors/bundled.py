"""The real daily prices that come with the `arch` package."""

from tailwatch.streams.inputs import Price

FIRST_YEAR = "1999"


def bundled_prices() -> list[Price]:
    """The S&P 500, the NASDAQ Composite and WTI crude oil, oldest first."""
    from arch.data import nasdaq, sp500, wti

    series = {
        "SP500": sp500.load()["Adj Close"],
        "NASDAQ": nasdaq.load()["Adj Close"],
        "WTI": wti.load()["DCOILWTICO"],
    }
    recent = {ticker: closes.loc[FIRST_YEAR:].dropna() for ticker, closes in series.items()}
    prices = [
        Price(ticker, day.date(), float(close))
        for ticker, closes in recent.items()
        for day, close in zip(closes.index, closes, strict=True)
    ]
    return sorted(prices, key=lambda price: price.date)
