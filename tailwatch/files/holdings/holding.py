"""One row of a file, on its way to becoming a `Position`."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tailwatch.core.holding_words import Kind
from tailwatch.files.tables.table import Table


class Amount(NamedTuple):
    number: float
    unit: str | None = None
    """A currency, % for a price per 100, or `BASE`."""


BASE = "base"
"""The unit of an amount in the account's own currency, where the file does not say which that is."""


@dataclass(slots=True, eq=False)
class Holding:
    table: Table
    row: int
    book: str = ""
    date: dt.date | None = None
    ticker: str = ""
    """Its symbol, else an identifier, else its description."""
    has_symbol: bool = False
    """Whether `ticker` is a symbol or an identifier."""
    identifiers: tuple[str, ...] = ()
    description: str = ""
    quantity: float | None = None
    quantity_unit: str | None = None
    currency: str | None = None
    kind: Kind | None = None
    kind_text: str = ""
    terms: dict[str, Any] = field(default_factory=dict)
    price: Amount | None = None
    value: Amount | None = None
    notional: Amount | None = None
    fx_rate: float | None = None
    weight: float | None = None
    tags: dict[str, str] = field(default_factory=dict)
    unvalued: str | None = None
    remarks: list[str] = field(default_factory=list)
    """What was assumed about it. Rows with the same remark share one note."""

    @property
    def where(self) -> str:
        return self.table.where(self.row)

    @property
    def line(self) -> int:
        return self.table.lines[self.row]

    def cells(self) -> list[str]:
        return [cells[self.row].strip() for cells in self.table.columns]
