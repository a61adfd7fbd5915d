"""A file's rows and columns as text, and the means to find a column and parse it."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from tailwatch.errors import InputError
from tailwatch.streams.connectors.files.csv_text import plain_text

Value = TypeVar("Value")


def _key(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


@dataclass
class Table:
    name: str
    header: list[str]
    columns: list[Sequence[str]]
    lines: Sequence[int]
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return f"{self.name}, line {self.lines[row]}"

    def find(self, *names: str) -> int | None:
        """The column with the first of these names, whatever its case, spaces and punctuation."""
        keys = [_key(name) for name in self.header]
        return next((keys.index(_key(name)) for name in names if _key(name) in keys), None)

    def require(self, *names: str, advice: str = "") -> int:
        column = self.find(*names)
        if column is None:
            have = ", ".join(self.header)
            raise InputError(f'{self.name} has no "{names[0]}" column; it has {have}. {advice}'.strip())
        return column

    def date_column(self) -> int | None:
        return self.find("date", "index")

    def texts(self, column: int) -> list[str]:
        return [plain_text(cell.strip()) for cell in self.columns[column]]

    def numbers(self, column: int) -> list[float | None]:
        """None stands for a missing value."""
        return self._parse(column, float, "a number")

    def dates(self, column: int) -> list[dt.date | None]:
        return self._parse(column, lambda cell: dt.date.fromisoformat(cell[:10]), "a date")

    def _parse(self, column: int, parse: Callable[[str], Value], kind: str) -> list[Value | None]:
        values: list[Value | None] = []
        for row, cell in enumerate(self.columns[column]):
            try:
                values.append(None if cell in ("", "null", ".") else parse(cell))
            except ValueError:
                raise InputError(f'{self.where(row)}: "{cell}" is not {kind}.') from None
        return values
