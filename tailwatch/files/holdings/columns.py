"""Works out what each column of a table of holdings means."""

import functools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tailwatch.core.holding_words import CURRENCIES, term_named
from tailwatch.files.holdings import column_names as known
from tailwatch.files.spelling import names
from tailwatch.files.tables.table import Table

SIGNS = {
    "$": "$",
    "€": "EUR",
    "£": "GBP",
    "₹": "INR",
    "₩": "KRW",
    "₽": "RUB",
    "円": "JPY",
    "원": "KRW",
    "Rp": "IDR",
}
"""A dollar sign stays one until the rest of the file says whose it is."""
COST = re.compile(
    r"^(avg|average|total|unit|book)?cost|(purchase|buy|entry|avg|average)price|pricepaid|invested|einstand"
    r"|kauf(kurs|wert)"
    r"|成本|取得|매입"
)
GAIN = re.compile(r"unreali[sz]ed|gainloss|^(total)?gain|^pl$|^result$|盈亏|損益|손익")

_WORDS = re.compile(r"GBp|[A-Z]+(?![a-z])|[^\W\d_][^\W\dA-Z_]*|\d+|[%$€£₹₩₽]")
_LOCAL = {"local", "lcl", "lokale", "lokaler", "locale", "native"}
_BASE = {"base", "reporting"}
_FILLERS = {"in", "en", "em", "w"}
_PENCE = {"GBp", "GBX", "p", "pence"}
_MONEY_ROLES = {
    "price": known.PRICE,
    "value": (*known.VALUE, *known.VAGUE_VALUE),
    "notional": known.NOTIONAL,
    "balance": known.BALANCE,
}
_ROLES = {
    "book": known.BOOK,
    "ticker": (*known.TICKER, *known.MORE_TICKERS),
    "identifier": known.IDENTIFIER,
    "description": known.DESCRIPTION,
    "quantity": known.QUANTITY,
    "vague_quantity": known.VAGUE_QUANTITY,
    "set_aside": known.SET_ASIDE,
    "short_quantity": known.SHORT_QUANTITY,
    "currency": known.CURRENCY,
    "base_currency": known.BASE_CURRENCY,
    "exchange": known.EXCHANGE,
    "location": known.LOCATION,
    "fx_rate": known.FX_RATE,
    "date": known.DATE,
    "value_date": known.VALUE_DATE,
    "side": known.SIDE,
    "weight": known.WEIGHT,
    **known.LEGS,
    **_MONEY_ROLES,
}
_RANKS = {
    role: {n: rank for rank, n in reversed(list(enumerate(spelled)))} for role, spelled in _ROLES.items()
}


class Heading(NamedTuple):
    """A column's name, taken apart: "Market Value (USD)" is a value, in USD."""

    key: str
    stem: str
    """The key without any currency."""
    roles: dict[str, int]
    """What it may be, each with the rank of its name."""
    unit: str | None
    is_local: bool
    is_base: bool


def heading(name: str) -> Heading:
    return _heading(name[:200])


@functools.lru_cache(maxsize=4096)
def _heading(name: str) -> Heading:
    words = _WORDS.findall(name)
    units = [unit for word in words if (unit := _unit(word))]
    lower = {word.lower() for word in words}
    dropped = _LOCAL | _BASE | _FILLERS | ({"currency", "ccy"} if lower & (_LOCAL | _BASE) else set())
    stem = "".join(word for word in words if not _unit(word) and word.lower() not in dropped)
    whole, key, stem = names.exact_key(name), names.key(name), names.exact_key(stem)
    roles = {}
    for role, ranks in _RANKS.items():
        keys = (whole, key, stem) if role in _MONEY_ROLES else (whole, key)
        if (found := next((k for k in keys if k in ranks), None)) is not None:
            roles[role] = 2 * ranks[found] + (found != whole)
    if "%" in words:  # a change, or a share of the whole
        roles.pop("value", None)
    if term := term_named(key):
        roles[term] = 0
    return Heading(key, stem, roles, units[-1] if units else None, bool(lower & _LOCAL), bool(lower & _BASE))


def _unit(word: str) -> str | None:
    if word in _PENCE:
        return "GBp"
    if word in CURRENCIES or word.upper() in ("USD", "EUR", "GBP", "JPY", "CHF"):
        return word.upper()
    return SIGNS.get(word)


class ColumnRoles:
    """The columns that play each role, best first."""

    def __init__(self, header: Sequence[str]) -> None:
        self.headings = list(map(heading, header))
        self.keys = [found.key for found in self.headings]
        self._of_role: dict[str, list[int]] = {}
        ranked = ((rank, at, role) for at, h in enumerate(self.headings) for role, rank in h.roles.items())
        for _, column, role in sorted(ranked):
            self._of_role.setdefault(role, []).append(column)
        if not self.has("quantity") and self.has("value"):
            self._of_role["quantity"] = self.all("vague_quantity")

    def all(self, *roles: str) -> list[int]:
        return list(dict.fromkeys(column for role in roles for column in self._of_role.get(role, ())))

    def first(self, *roles: str) -> int | None:
        return next(iter(self.all(*roles)), None)

    def has(self, *roles: str) -> bool:
        return any(map(self._of_role.get, roles))

    def named(self, spellings: Sequence[str]) -> bool:
        return any(found.key in spellings or found.stem in spellings for found in self.headings)

    def matches(self, pattern: re.Pattern[str]) -> bool:
        return any(map(pattern.search, self.keys))

    @property
    def label(self) -> int | None:
        """The column that best says which security a row is."""
        return self.first("ticker", "identifier", "description")

    def others(self) -> Iterator[tuple[int, str]]:
        """Each column that names neither the book nor the security, with the key of its name."""
        taken = (self.first("book"), self.label)
        return ((column, key) for column, key in enumerate(self.keys) if column not in taken)


def quantity_column(table: Table, columns: ColumnRoles) -> int | None:
    """A column called Position or Holding may have sides or names, so one with numbers goes first."""
    named = columns.all("quantity")
    return next(filter(table.holds_numbers, named), named[0] if named else None)
