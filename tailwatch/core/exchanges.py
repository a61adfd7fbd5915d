"""The currency in which an exchange quotes its shares."""

from tailwatch.core.calendars import calendar_name

_EURO = ("XAMS", "ASEX", "XBRU", "XETR", "XFRA", "XHEL", "XDUB", "XLIS", "XMAD", "XMIL", "XPAR", "XWBO")
EXCHANGE_CURRENCIES = dict.fromkeys(_EURO, "EUR") | {
    "XASX": "AUD", "XBUE": "ARS", "XBUD": "HUF", "XBKK": "THB", "XBOM": "INR", "XCSE": "DKK", "XHKG": "HKD",
    "XICE": "ISK", "XIST": "TRY", "XIDX": "IDR", "XJSE": "ZAc", "XKLS": "MYR", "XKRX": "KRW", "XLON": "GBp",
    "XMEX": "MXN", "XNZE": "NZD", "XOSL": "NOK", "XPRA": "CZK", "BVMF": "BRL", "XSES": "SGD", "XSGO": "CLP",
    "XSAU": "SAR", "XSHG": "CNY", "XSTO": "SEK", "XSWX": "CHF", "XTKS": "JPY", "XTAE": "ILA", "XTSE": "CAD",
    "XTAI": "TWD", "XWAR": "PLN", "XNYS": "USD",
}  # fmt: skip


def currency_of_exchange(ticker: str) -> str | None:
    """By the ticker's suffix, if it has one."""
    return EXCHANGE_CURRENCIES.get(calendar_name(ticker) or "")
