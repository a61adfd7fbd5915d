"""A report's content, apart from its format, and the tables that both reports have."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from tailwatch.audit import RegisterEntry, subject_of
from tailwatch.core.events import TRADE, BookAction
from tailwatch.core.scorecard import listed
from tailwatch.queries import AnyAction, ScoreHistory, is_note

Kind = Literal[
    "name", "text", "sentence", "pill", "date", "moment",
    "count", "decimal", "money", "headline", "percent", "level", "p",
]  # fmt: skip
"""A `headline` is money that a page gives in five digits and a unit."""
Row = tuple[Any, ...]


class OwnUnit(float):
    """A book's or an absolute series' figure, in a column whose other figures are percentages."""


def ticker_cells(absolute: bool, *figures: float | None) -> Row:
    return tuple(OwnUnit(each) if absolute and each is not None else each for each in figures)


class Column(NamedTuple):
    """A column that is not `shown` is in the workbook only. A key tells rows apart, as a name does."""

    title: str
    kind: Kind = "text"
    shown: bool = True
    is_key: bool = False
    is_signed: bool = False


@dataclass(frozen=True)
class ReportTable:
    """With no rows it says `empty`, or is left out. A table that is not `shown` is in the workbook only."""

    title: str
    columns: list[Column]
    rows: list[Row]
    note: str = ""
    empty: str = ""
    shown: bool = True


class Card(NamedTuple):
    label: str
    value: int
    note: str = ""
    tone: str = ""


class ReportChart(NamedTuple):
    title: str
    caption: str
    history: ScoreHistory


class SignOffNotice(NamedTuple):
    tone: str
    state: str
    detail: str

    @property
    def text(self) -> str:
        return f"{self.state} {self.detail}"


@dataclass(frozen=True)
class Document:
    name: str
    """The name of its files, without the suffix."""
    kind: str
    title: str
    subtitle: str
    cards: list[Card]
    tables: list[ReportTable]
    notices: list[str]
    charts: list[ReportChart] = field(default_factory=list)
    opening: list[ReportTable] = field(default_factory=list)
    """With the cards and the sign-off, these make the first page, and are cut to fit it."""
    sign_off: SignOffNotice | None = None
    footer: str = (
        "VaR and ES are one-day losses, unless a horizon is named: returns for a ticker, changes in its own "
        "unit for an absolute series, and money for a book. Each was forecast at a close and scored by the "
        "next. Figures are as they stand after every correction on record."
    )


def by_level(
    title: str, columns: list[Column], rows: list[Row], level: float, note: str
) -> list[ReportTable]:
    """A table at the headline level, and one of every level for the workbook. `row[1]` is the level."""
    headline = [row for row in rows if row[1] == level]
    return [
        ReportTable(title, columns, headline, note),
        ReportTable(f"{title}, every level", columns, rows, shown=False),
    ]


def exception_tables(entries: Sequence[RegisterEntry], period: str, has_books: bool) -> list[ReportTable]:
    return [_exceptions(entries, kind, period) for kind in (("book", "ticker") if has_books else ("ticker",))]


def _exceptions(entries: Sequence[RegisterEntry], kind: str, period: str) -> ReportTable:
    unit: Kind = "money" if kind == "book" else "percent"
    own = [entry for entry in entries if entry.kind == kind]
    columns = [
        Column("Date", "date", is_key=True),
        Column(kind.capitalize(), "name"),
        Column("Level", "level"),
        Column("Currency") if kind == "book" else Column("Side", shown=any(e.side == "short" for e in own)),
        *(Column(title, unit) for title in ("Loss", "VaR", "Excess")),
        Column("Status", "pill"),
        Column("Cause"),
        Column("Comment", "sentence", any(entry.comment for entry in own)),
        Column("By", shown=any(entry.by for entry in own)),
        Column("When", "moment", any(entry.at for entry in own)),
        Column("Why withdrawn or restated", "sentence", shown=any(entry.reason for entry in own)),
        Column("Id", shown=False),
    ]
    rows = [
        (
            *(e.date, e.name, e.level, e.currency if kind == "book" else e.side),
            *ticker_cells(e.absolute, e.loss, e.var, e.excess),
            "suspect" if e.suspect and e.status == "standing" else e.status,
            *(e.cause, e.comment, e.by, e.at, e.reason, e.id),
        )
        for e in own
    ]
    return ReportTable(f"{kind.capitalize()} exceptions", columns, rows, empty=f"None {period}.")


def trade_table(actions: Iterable[AnyAction], shown: bool = True) -> ReportTable:
    rows = [
        (a.date, a.book, a.trade.ticker, a.trade.after - a.trade.before, a.trade.before, a.trade.after)
        for a in actions
        if isinstance(a, BookAction) and a.trade
    ]
    columns = [Column("Date", "date"), Column("Book", "name"), Column("Ticker", "name")]
    columns += [Column("Traded", "decimal", is_signed=True)]
    columns += [Column(title, "decimal") for title in ("Held before", "Held after")]
    note = "Quantities. Each counts from the close of its date."
    return ReportTable("Trades", columns, sorted(rows, key=lambda row: row[:3]), note, shown=shown)


def action_table(actions: Iterable[AnyAction]) -> ReportTable:
    """Trades have their own table. Books that one change restated share a row."""
    names: dict[Row, list[str]] = {}
    for a in sorted(actions, key=lambda a: (a.date, a.action == "restated", subject_of(a))):
        if not (is_note(a) or TRADE in (a.action, a.cause)):
            whose = None if a.action == "restated" else a.id
            said = a.date, a.action.replace("_", " "), a.by, a.message, a.note, whose
            names.setdefault(said, []).append(subject_of(a)[0])
    rows = [(said[0], listed(list(dict.fromkeys(own))), *said[1:-1]) for said, own in names.items()]
    columns = [Column("Date", "date", is_key=True), Column("Name", "name"), Column("Action"), Column("By")]
    columns += [Column("What happened", "sentence"), Column("Note", "sentence", any(r[-1] for r in rows))]
    return ReportTable("Corrections and rulings", columns, rows)
