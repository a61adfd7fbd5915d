"""The currency of each row's price: from a column, from a unit, or from its exchange."""

import re

from tailwatch.core.calendars import calendar_name
from tailwatch.core.exchanges import EXCHANGE_CURRENCIES, currency_of_exchange
from tailwatch.core.holding_words import CURRENCIES, HUNDREDTHS
from tailwatch.core.inputs import currency_of
from tailwatch.files.holdings import column_names as known
from tailwatch.files.holdings.columns import SIGNS
from tailwatch.files.holdings.holding import BASE, Amount, Holding
from tailwatch.files.holdings.sections import Section
from tailwatch.files.holdings.statement import Origin
from tailwatch.files.spelling import names
from tailwatch.files.spelling.cells import is_missing

# The first match counts, so Nasdaq Stockholm comes before Nasdaq.
_PLACES = {
    "SEK": "stockholm|sfb|sweden",
    "DKK": "copenhagen|denmark",
    "NOK": "oslo|norway",
    "EUR": "xetra|ibis2?|frankfurt|fwb2?|tradegate|stuttgart|deutsche b\\w+|euronext|paris"
    "|sbf|amsterdam|aeb|brussels|lisbon|milan|bvme|borsa italiana|madrid|helsinki|wiener"
    "|germany|deutschland|france|netherlands|italy|spain|belgium|finland|austria|portugal",
    "GBp": "london|lse|united kingdom",
    "CHF": "six|swiss|xvtx|switzerland",
    "JPY": "tokyo|tsej|jpx|japan|東証",
    "HKD": "hong kong|hkex|sehk|港股",
    "CNY": "shanghai|shenzhen|xshe|szse|上海|深圳|沪a|深a",
    "TWD": "taiwan|twse",
    "KRW": "korea|krx|kospi|kosdaq",
    "INR": "nse|bse|xnse|india|bombay",
    "IDR": "idx|bei|indonesia|jakarta",
    "SGD": "sgx|singapore",
    "AUD": "asx|australia",
    "NZD": "nzx",
    "CAD": "tsxv?|toronto|canada",
    "BRL": "b3|bovespa|brazil",
    "ZAc": "jse|johannesburg",
    "PLN": "gpw|warsaw",
    "USD": "nasdaq\\w*|nyse\\w*|new york|arca|amex|bats|xnas|arcx|xase|united states|usa?|美股",
}
_MARKET_CODES = {code: [mic for mic, own in EXCHANGE_CURRENCIES.items() if own == code] for code in _PLACES}
_PLACE_PATTERNS = {
    code: re.compile(rf"\b(?:{'|'.join([words, *_MARKET_CODES[code]])})\b", re.IGNORECASE)
    for code, words in _PLACES.items()
}
_OTHER_CURRENCY = re.compile(
    "base|account|report|settle|fund|book|portfolio|commission|fee|buy|sell|bought|sold"
)
_MAJOR = frozenset(
    ("USD", "EUR", "GBP", "GBp", "GBX", "JPY", "CHF", "CAD", "AUD", "NZD", "CNY", "HKD", "SGD")
)
_MAJOR |= {"KRW", "INR", "IDR", "SEK", "NOK", "DKK"}
_DOLLARS = {"USD", "CAD", "AUD", "NZD", "HKD", "SGD"}


def major(code: str | None) -> str | None:
    """GBP for pence."""
    return code if code == BASE else currency_of(code)[0]


def is_major_currency(text: str) -> bool:
    return text in _MAJOR and text in CURRENCIES


def is_issuers(section: Section) -> bool:
    """iShares gives prices and values in the fund's currency, and a "market currency" beside them."""
    return section.columns.named(("marketcurrency", "marktwahrung")) and section.columns.has("weight")


def read_currencies(section: Section, held: list[Holding], origin: Origin) -> None:
    table, columns = section.table, section.columns
    column = _currency_column(section)
    codes = [None if is_missing(code) else SIGNS.get(code, code) for code in table.texts(column)]
    listed = _by_exchange(section, origin)
    is_mixed = len({major(listed[h.row]) for h in held} - {None}) > 1
    reporting = _reporting_currencies(section)
    is_quoted = column is not None and columns.keys[column] in known.QUOTE_CURRENCY
    if origin.is_statement and is_mixed and not is_quoted and len({codes[h.row] for h in held} - {None}) == 1:
        reporting, codes = codes, [place or code for place, code in zip(listed, codes, strict=True)]
        table.note("its one currency is that of its values, so each row's own is taken from its exchange.")
    is_repeated = column is not None and columns.keys.count(columns.keys[column]) > 1
    is_local = any(columns.headings[value].is_local for value in columns.all("value"))
    dollar = _dollar(held, {*codes, *listed})
    for holding in held:
        holding.price = _in_units(holding.price, dollar, None)
        holding.value = _in_units(holding.value, dollar, reporting[holding.row])
        holding.quantity_unit = dollar if holding.quantity_unit == "$" else holding.quantity_unit
        code, unit = codes[holding.row], _unit_of_price(holding, is_local)
        holding.currency = (unit if is_repeated else None) or (dollar if code == "$" else code)
        if holding.currency is None and listed[holding.row] and (is_mixed or not origin.is_literal):
            holding.currency = unit or listed[holding.row]
            holding.remarks += [] if unit else ["took the currency from the exchange"]
        elif holding.currency is None and not origin.is_literal and not calendar_name(holding.ticker):
            holding.currency = unit
        if (
            unit in HUNDREDTHS.values()
            and major(unit) == major(holding.currency or unit)
            and not origin.is_literal
        ):
            holding.currency = unit


def _unit_of_price(holding: Holding, is_local: bool) -> str | None:
    units = (holding.price and holding.price.unit, is_local and holding.value and holding.value.unit)
    return next((unit for unit in units if unit and unit not in ("%", BASE)), None) or None


def _in_units(amount: Amount | None, dollar: str | None, default: str | None) -> Amount | None:
    if amount is None or amount.unit not in ("$", None, BASE):
        return amount
    return Amount(amount.number, dollar if amount.unit == "$" else default or amount.unit)


def _reporting_currencies(section: Section) -> list[str | None]:
    """The currency of the values, where a column gives it and it may not be that of the prices."""
    columns = section.columns
    column = None
    if all(columns.headings[value].is_base for value in columns.all("value")):
        column = columns.first("base_currency")
    elif is_issuers(section):
        column = next(
            (c for c in columns.all("currency") if columns.keys[c] not in known.QUOTE_CURRENCY), None
        )
    return [code if code in CURRENCIES else None for code in section.table.texts(column)]


def _dollar(held: list[Holding], codes: set[str | None]) -> str | None:
    """Whose dollar a bare sign is: the one that the file mentions, or else America's."""
    codes = codes | {currency_of_exchange(holding.ticker) for holding in held}
    dollars = _DOLLARS.intersection(filter(None, codes)) or {"USD"}
    return dollars.pop() if len(dollars) == 1 else None


def _by_exchange(section: Section, origin: Origin) -> list[str | None]:
    column = section.columns.first("exchange", *(["location"] if origin.is_statement else []))
    cells = section.table.texts(column)
    if column is None:  # Saxo writes AAPL:xnas
        symbols = section.table.texts(section.columns.first("ticker"))
        cells = [symbol[-4:] if symbol[-5:-3] == ":x" else "" for symbol in symbols]
    places = {cell: _place(cell) for cell in set(cells)}
    return [places[cell] for cell in cells]


def _place(text: str) -> str | None:
    return (
        next((code for code, words in _PLACE_PATTERNS.items() if words.search(text[:100])), None)
        if text
        else None
    )


def _currency_column(section: Section) -> int | None:
    """Finds the column of currencies by its name, else by its cells."""
    table, columns = section.table, section.columns
    if (named := columns.first("currency")) is not None:
        return named
    for column, key in columns.others():
        codes = {cell.strip() for cell in table.sample(column)}
        plausible = "currency" in key or "ccy" in key or codes & _MAJOR
        is_a_name = column in columns.all("ticker", "description")
        if (
            plausible
            and codes
            and not (_OTHER_CURRENCY.search(key) or is_a_name)
            and all(map(names.is_currency_code, codes))
        ):
            table.note(f"took the currencies from {table.label(column)}.")
            return column
    return None
