"""`Table`: a file's columns as text, with methods that find a column and parse it."""

import datetime as dt
import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress, islice

from tailwatch.errors import InputError
from tailwatch.files.csv_writer import plain_text
from tailwatch.files.options import DEFAULTS, ReadOptions
from tailwatch.files.spelling import names
from tailwatch.files.spelling.cells import is_missing, listed, quoted
from tailwatch.files.spelling.dates import (
    YEAR_FIRST,
    DateError,
    date_parts,
    is_date,
    is_instant,
    parse_dates,
    unix_times_near_1970,
)
from tailwatch.files.spelling.numbers import (
    hints_at_grouping,
    is_number,
    parse_number,
    possible_marks,
    unambiguous_mark,
)

_SAMPLE = 40


@dataclass
class Table:
    """Columns are given by position. Rows count from 0; `where` turns one into a place in the file."""

    name: str
    header: list[str]
    """Empty text for a column that has no name."""
    columns: list[Sequence[str]]
    lines: Sequence[int]
    options: ReadOptions = DEFAULTS
    unit: str = "line"
    separator: str | None = None
    groups: list[str] = field(default_factory=list)
    """The ticker of each column, where a second header row gives them."""
    titles: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What was skipped or assumed, for the user to see."""
    mark_nearby: str | None = None
    """The decimal mark of the file's other tables."""
    _zoned: dict[int, bool] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return f"{self.name}, {self.unit} {self.lines[row]}"

    def label(self, column: int) -> str:
        return quoted(self.header[column]) if self.header[column] else f"column {column + 1}"

    def note(self, text: str) -> None:
        if (note := f"{self.name}: {text}") not in self.notes:
            self.notes.append(note)

    def note_skipped(self, rows: Sequence[int], cause: str) -> None:
        """Records that these rows were left out. `cause` follows "skipped 3 rows", as in "with no date"."""
        if rows:
            self.note(skipped([self.lines[row] for row in rows], cause, self.unit))

    def find(self, *wanted: str) -> int | None:
        """The column with the first of these names, whatever its case, punctuation or unit in brackets."""
        exact, loose = self._positions
        for name in map(names.exact_key, wanted):
            if name and (name in exact or name in loose):
                return exact.get(name, loose.get(name))
        return None

    def require(self, *wanted: str, advice: str = "") -> int:
        column = self.find(*wanted)
        if column is None:
            raise self.lacks(f"{quoted(wanted[0])} column", advice)
        return column

    def chosen(self, choice: str) -> int:
        """The column that a flag gives, by its name or by its position from 1."""
        if choice in self.header:
            return self.header.index(choice)
        if choice.isdecimal() and len(choice) < 9 and 1 <= int(choice) <= len(self.columns):
            return int(choice) - 1
        return self.require(choice, advice="Give one of these, or a position from 1.")

    def lacks(self, what: str, advice: str) -> InputError:
        """The error for a missing column, which lists the columns that there are."""
        have = f"its columns are {listed(filter(None, self.header))}"
        have = have if any(self.header) else f"it has {len(self.header)} columns and no header"
        return InputError(f"{self.name} has no {what}; {have}. {advice}".strip())

    def skip(self, rows: Sequence[int], cause: str) -> None:
        """Leaves these rows out, with a note."""
        if rows:
            self.note_skipped(rows, cause)
            dropped = set(rows)
            kept = [row not in dropped for row in range(len(self))]
            self.columns = [list(compress(cells, kept)) for cells in self.columns]
            self.lines = list(compress(self.lines, kept))

    def with_only(self, column: int, cells: list[str]) -> "Table":
        """A table of this one column, with other cells. It keeps the decimal mark, and shares the notes."""
        mark = self.own_mark or self.mark_nearby
        return replace(self, header=[self.header[column]], columns=[cells], mark_nearby=mark)

    def date_column(self) -> int | None:
        """The column of dates: by the user's choice, else by its name, else by what it holds."""
        if self.options.date_column is not None:
            return self.chosen(self.options.date_column)
        named = [column for name in names.DATE if (column := self.find(name)) is not None]
        for column in named:
            # T is also a ticker, and its prices are not serial numbers.
            if self.holds_dates(column, numbers_too=self.header[column] != "T"):
                return column
        spelled = (column for column in range(len(self.columns)) if self.holds_dates(column))
        found = next(spelled, None)
        if found is None and len(self.header) > 1 and self._holds_day_numbers(0):
            return 0
        return self.find("date", "tanggal", "tradedate") if found is None else found

    def sample(self, column: int) -> list[str]:
        """The column's first few cells that are not missing."""
        return list(islice((cell for cell in self.columns[column] if not is_missing(cell)), _SAMPLE))

    def holds_dates(self, column: int, *, numbers_too: bool = False) -> bool:
        cells = self.sample(column)
        if numbers_too and unix_times_near_1970([*cells, *self.columns[column][-1:]]):
            return True
        found = [is_date(cell, numbers_too=numbers_too) for cell in cells]
        # In a short table, the lines of a footer can outnumber the dates above them.
        footed = numbers_too and 0 < len(cells) < 12 and is_date(cells[0]) and found == sorted(found)[::-1]
        return footed or 2 * sum(found) >= max(len(cells), 1)

    def holds_numbers(self, column: int) -> bool:
        cells = self.sample(column)
        return 2 * sum(map(is_number, cells)) >= max(len(cells), 1)

    def numeric_columns(self, *skipped: int | None) -> list[int]:
        return [c for c in range(len(self.header)) if c not in skipped and self.holds_numbers(c)]

    def texts(self, column: int | None) -> list[str]:
        """The cells as text, all empty for no column. NA and NULL stay, since they are tickers."""
        if column is None:
            return [""] * len(self)
        cells = self.columns[column]
        texts = {cell: plain_text(cell.strip()) for cell in set(cells)}
        return list(map(texts.__getitem__, cells))

    def numbers(self, column: int) -> list[float | None]:
        """None stands for a missing value. 1.5% is 0.015."""
        cells = self.columns[column]
        mark = self.decimal_mark(column)
        if mark == ".":
            try:
                return [value if value == value else None for value in map(float, cells)]
            except ValueError:
                pass
        values = [parse_number(cell, mark) if cell else None for cell in cells]
        for row, value in enumerate(values):
            if value is None and not is_missing(cells[row]):
                raise self._not_a_number(row, column, mark)
        return [value if value == value else None for value in values]

    def dates(self, column: int | None) -> list[dt.date | None]:
        """Each date as it is written, whatever its time and zone. None stands for a missing one."""
        if column is None:
            return [None] * len(self)
        moments = self.moments(column)
        self._zoned.setdefault(column, any(map(is_instant, moments.values())))
        days = {cell: moment.date() for cell, moment in moments.items()}
        return list(map(days.get, self.columns[column]))

    def dates_or_none(self, column: int | None) -> list[dt.date | None]:
        """As `dates`, but a cell that is no date, such as Total or Perpetual, gives None too."""
        if column is None:
            return [None] * len(self)
        dated = {cell for cell in set(self.columns[column]) if date_parts(cell)}
        return self.with_only(column, [c if c in dated else "" for c in self.columns[column]]).dates(0)

    def has_zoned_times(self, column: int) -> bool:
        """Whether any cell has a time of day and a zone."""
        if column not in self._zoned:
            self.dates(column)
        return self._zoned[column]

    def moments(self, column: int) -> dict[str, dt.datetime]:
        """What each distinct cell of a date column says, with its time and zone."""
        cells = self.columns[column]
        present = (cell for cell in dict.fromkeys(cells) if not is_missing(cell))
        try:
            moments, assumed = parse_dates(present, self.options.day_first)
        except DateError as error:
            raise InputError(f"{self.where(cells.index(error.cell))}: {error}") from None
        if assumed:
            self.note(assumed)
        return moments

    @functools.cached_property
    def _positions(self) -> tuple[dict[str, int], dict[str, int]]:
        last_first = list(enumerate(self.header))[::-1]
        return (
            {names.exact_key(name): column for column, name in last_first},
            {names.key(name): column for column, name in last_first},
        )

    def _holds_day_numbers(self, column: int) -> bool:
        """Whether numbers under no known name are dates: all must be valid dates, and sorted."""
        cells, name = self.sample(column), self.header[column]
        if not names.is_placeholder(name) and names.key(name) != "index":
            # Under an unknown name they could be ids, which do not skip weekends.
            days = {found.date(YEAR_FIRST) for cell in cells if (found := date_parts(cell))}
            if names.is_known(name) or len(days) < 8 or any(not day or day.weekday() > 4 for day in days):
                return False
        values = [parse_number(cell, ".") or 0.5 for cell in cells]
        return (
            all(is_date(cell, numbers_too=True) for cell in cells)
            and all(value.is_integer() for value in values)
            and sorted(values) in (values, values[::-1])
            and bool(cells)
        )

    def decimal_mark(self, column: int) -> str:
        """The user's mark, else the column's, else the other columns'. Refuses a column in doubt."""
        cells = self.columns[column]
        if mark := self.options.decimal or unambiguous_mark(cells):
            return mark
        row = next((row for row, cell in enumerate(cells) if possible_marks(cell)), None)
        if row is None:
            return "."
        if mark := self.own_mark or self.mark_nearby:
            return mark
        comma_country = self.separator == ";" or not names.INDONESIAN.isdisjoint(self._positions[1])
        if comma_country or hints_at_grouping(cells) or any("," in cell for cell in cells):
            point, comma = (parse_number(cells[row], mark) for mark in ".,")
            raise InputError(
                f"{self.where(row)}: {quoted(cells[row])} could be {point:g} or {comma:g}, and no other "
                "number settles it. Pass --decimal point or --decimal comma."
            )
        return "."

    @functools.cached_property
    def own_mark(self) -> str | None:
        """The decimal mark, if some column settles it and none disagrees."""
        marks = {
            unambiguous_mark(cell.rstrip("KMBT") for cell in cells[:1000])
            for name, cells in zip(self.header, self.columns, strict=True)
            if names.key(name) not in names.TIME + names.DATE
        } - {None}
        return marks.pop() if len(marks) == 1 else None

    def _not_a_number(self, row: int, column: int, mark: str) -> InputError:
        cell = self.columns[column][row]
        place = f"{self.where(row)}: {quoted(cell)} in {self.label(column)}"
        if is_number(cell):
            word = "point" if mark == "." else "comma"
            source = "--decimal says" if self.options.decimal else "the rows above have"
            return InputError(f"{place} has no decimal {word}, as {source}. Use one mark throughout.")
        return InputError(f"{place} is not a number. Correct it, or leave the cell empty to skip it.")


def skipped(lines: Sequence[int], cause: str, unit: str) -> str:
    plural = "" if len(lines) == 1 else "s"
    return f"skipped {len(lines):,} row{plural} {cause} ({unit}{plural} {listed(lines, 3)})."
