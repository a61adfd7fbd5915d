"""The daily report's tables of what books publish beyond the next session's VaR and ES."""

from collections.abc import Iterator

from msgspec.structs import astuple

from tailwatch.core.events import BookForecast
from tailwatch.portfolio import limit_uses, unchecked_limits
from tailwatch.queries import RiskFigure, breakdowns_at
from tailwatch.reports.periodic.document import Column, ReportTable, Row, by_level
from tailwatch.reports.periodic.to_date import RecordToDate

Figures = list[tuple[BookForecast, RiskFigure]]
_BOOK, _LEVEL, _CURRENCY = Column("Book", "name"), Column("Level", "level", False), Column("Currency")


def fund_tables(record: RecordToDate) -> list[ReportTable]:
    figures: Figures = [
        (history.latest, figure)
        for _, history, figure in record.figures(of_books=True)
        if isinstance(history.latest, BookForecast)
    ]
    books = [book for book, figure in figures if figure.level == record.level]
    return [
        limit_table(books, record),
        *_horizon(figures, record.level),
        *_benchmarks(figures, record.level),
        stress_table(books),
        *_backtests(figures, record.level),
        _breakdown(books, record.level),
    ]


def _money(*titles: str) -> Iterator[Column]:
    return (Column(title, "money") for title in titles)


def limit_table(books: list[BookForecast], record: RecordToDate) -> ReportTable:
    rows: list[Row] = []
    for book in books:
        for use in limit_uses(book, record.limits):
            amounts = use.risk, use.warning, use.breach, use.share, use.use
            state = "within" if use.state == "ok" else use.state  # "ok" is green, and the book may be stale
            rows.append((book.book, use.title, book.currency, *amounts, state))
        for title in unchecked_limits(book, record.limits):
            rows.append((book.book, title, book.currency, *[None] * 5, "unchecked"))
    columns = [_BOOK, Column("On", is_key=True), _CURRENCY, *_money("Now", "Warning", "Limit")]
    columns += [Column("Set as", "percent"), Column("Used", "percent"), Column("State", "pill")]
    note = "A limit may be set as a share of the book's value, or of its benchmark's VaR."
    note += "" if record.is_latest else " These are the limits that held until the next close."
    return ReportTable("Limits", columns, rows, note)


def _horizon(figures: Figures, level: float) -> list[ReportTable]:
    rows: list[Row] = [
        (
            *(book.book, f.level, book.currency, book.horizon, f.horizon_var, f.horizon_es),
            *(f.stressed_var, f.stressed_es, f.stressed_from, f.stressed_to),
        )
        for book, f in figures
        if book.horizon > 1
    ]
    columns = [_BOOK, _LEVEL, _CURRENCY, Column("Sessions", "count")]
    columns += _money("VaR", "ES", "Stressed VaR", "Stressed ES")
    columns += [Column("Stressed from", "date"), Column("Stressed to", "date")]
    note = "The stressed figures are over the horizon too, in the worst twelve months for these positions."
    return by_level("Horizon", columns, rows, level, note)


def _benchmarks(figures: Figures, level: float) -> list[ReportTable]:
    rows: list[Row] = [
        (book.book, f.level, book.benchmark, book.currency, f.var, f.benchmark_var, f.benchmark_ratio)
        for book, f in figures
        if book.benchmark
    ]
    columns = [_BOOK, _LEVEL, Column("Benchmark"), _CURRENCY, *_money("VaR", "Benchmark VaR")]
    note = "The benchmark's VaR is that of the book's value held in it."
    return by_level("Benchmarks", [*columns, Column("Ratio", "decimal")], rows, level, note)


def stress_table(books: list[BookForecast]) -> ReportTable:
    rows: list[Row] = []
    for book in books:
        for each in book.stress:
            share = each.pnl / book.value if each.pnl is not None and book.value > 0 else None
            remarks = ", ".join(each.proxied), each.note
            rows.append((book.book, each.scenario, book.currency, each.pnl, share, *remarks))
    columns = [
        _BOOK,
        Column("Scenario", is_key=True),
        _CURRENCY,
        *_money("Profit"),
        Column("Of value", "percent"),
    ]
    columns += [
        Column(t, "sentence", any(row[n] for row in rows)) for t, n in (("Proxied", -2), ("Note", -1))
    ]
    return ReportTable("Stress scenarios", columns, rows)


def _backtests(figures: Figures, level: float) -> list[ReportTable]:
    rows: list[Row] = [
        (book.book, f.level, title, *astuple(check))
        for book, f in figures
        for title, check in (
            ("actual profit", f.actual_check),
            (f"{book.horizon}-day profit", f.horizon_check),
        )
        if check and check.observations
    ]
    columns = [
        _BOOK,
        _LEVEL,
        Column("VaR against", is_key=True),
        Column("Periods", "count"),
        Column("Violations", "count"),
    ]
    columns += [Column("Expected", "decimal"), Column("Kupiec p", "p"), Column("Zone", "pill")]
    note = "No two periods overlap. A book's zone is the worse of its actual and its hypothetical one."
    return by_level("Further backtests", columns, rows, level, note)


def _breakdown(books: list[BookForecast], level: float) -> ReportTable:
    rows = [
        (book.book, *subtotal.values())
        for book in books
        for subtotals in breakdowns_at(book, level).values()
        for subtotal in subtotals
    ]
    columns = [_BOOK, Column("By", is_key=True), Column("Group", is_key=True), *_money("Value", "VaR", "ES")]
    return ReportTable("Breakdowns", columns, rows, "The groups of each breakdown add up to the book.")
