"""The daily report's first page, for a committee. Each table has its worst rows first, as it may be cut."""

from collections.abc import Sequence
from dataclasses import replace

from tailwatch.audit import RegisterEntry
from tailwatch.core.events import BookForecast
from tailwatch.portfolio import limit_uses
from tailwatch.reports.periodic.document import Column, OwnUnit, ReportTable, Row, ticker_cells
from tailwatch.reports.periodic.fund_tables import limit_table, stress_table
from tailwatch.reports.periodic.to_date import RecordToDate

_LARGE = 1e7
_STATES = ("breach", "warning", "unchecked", "within")


def opening_tables(record: RecordToDate, hits: Sequence[RegisterEntry], period: str) -> list[ReportTable]:
    books = [h.latest for _, h in sorted(record.histories.items()) if isinstance(h.latest, BookForecast)]
    if not (books or any(is_book for _, is_book in record.unusable)):
        return [_exceptions(hits, period), _tickers(record)]
    tables = _books(record), _limits(books, record), _stress(books), _exceptions(hits, period)
    is_large = any(book.gross >= _LARGE for book in books)
    return list(map(_in_headlines, tables) if is_large else tables)


def _in_headlines(table: ReportTable) -> ReportTable:
    columns = [each._replace(kind="headline") if each.kind == "money" else each for each in table.columns]
    return replace(table, columns=columns)


def _books(record: RecordToDate) -> ReportTable:
    ranked: list[tuple[tuple[object, ...], Row]] = [
        ((0, name), (name, *[None] * 8, "unusable")) for name, is_book in record.unusable if is_book
    ]
    for subject, history, now in record.figures(of_books=True):
        book = history.latest
        if now.level != record.level or not isinstance(book, BookForecast) or now.var is None:
            continue
        before = history.previous_var(now.slot) if book.as_of == record.date else None
        change = None if before is None else now.var - before
        uses = limit_uses(book, record.limits)
        use = max((each.use for each in uses), default=None)
        worst = min((each.pnl for each in book.stress if each.pnl is not None), default=None)
        status = record.status(subject)
        marks = {each.state for each in uses} | {
            "suspect" * book.suspect,
            "earlier" * (book.as_of < record.date),
        }
        doubt = next((mark for mark in ("earlier", "suspect", "breach", "warning") if mark in marks), status)
        row = (
            *(book.book, book.currency, book.value, now.var, change),
            *(change / before if change is not None and before else None, use, worst),
            *(now.traffic_light, doubt if status == "live" else status),
        )
        depth = -1 if (use or 0) > 1 else book.book.count("/")  # a breach comes even before whole firms
        ranked.append(((1, status == "closed", depth, -(use or 0), book.book), row))
    rows = [row for _, row in sorted(ranked, key=lambda each: each[0])]
    columns = [Column("Book", "name"), Column("Currency")]
    columns += [Column("Value", "money"), Column("VaR", "money"), Column("Change", "money", is_signed=True)]
    columns += [Column("In %", "percent", is_signed=True)]
    columns += [Column("Fullest limit", "percent", any(row[6] is not None for row in rows))]
    columns += [Column("Worst stress", "money", any(row[7] is not None for row in rows))]
    return ReportTable("VaR by book", [*columns, Column("Zone", "pill"), Column("Status", "pill")], rows)


def _limits(books: list[BookForecast], record: RecordToDate) -> ReportTable:
    table = _with_only(limit_table(books, record), "Book", "On", "Currency", "Now", "Limit", "Used", "State")
    rows = sorted(table.rows, key=lambda row: (_STATES.index(row[-1]), -(row[-2] or 0)))
    empty = "No book had a limit on this date." if record.knows_settings else "Not known."
    return ReportTable("Use of limits", table.columns, rows, empty=empty)


def _stress(books: list[BookForecast]) -> ReportTable:
    table = _with_only(stress_table(books), "Book", "Scenario", "Currency", "Profit", "Of value")
    gross = {book.book: book.gross or 1 for book in books}  # a hedged book may have no value to speak of
    rows = sorted(table.rows, key=lambda row: (row[3] is None, (row[3] or 0) / gross[row[0]]))
    return ReportTable("Stress", table.columns, rows, empty="No scenario was run for this date.")


def _with_only(table: ReportTable, *titles: str) -> ReportTable:
    places = [[column.title for column in table.columns].index(title) for title in titles]
    columns = [table.columns[place] for place in places]
    return ReportTable(table.title, columns, [tuple(row[place] for place in places) for row in table.rows])


def _exceptions(hits: Sequence[RegisterEntry], period: str) -> ReportTable:
    rows = [
        (
            *(e.name + " (short)" * (e.side == "short"), e.currency),
            *ticker_cells(e.absolute or e.kind == "book", e.loss, e.var),
            *(e.loss / e.var if e.var > 0 else None, e.cause or "(none given)"),
            "suspect" if e.suspect else e.status,
        )
        for e in sorted(hits, key=lambda e: (e.kind != "book", -e.loss / max(e.var, 1e-12)))
    ]
    columns = [Column("Name", "name"), Column("Currency", shown=any(row[1] for row in rows))]
    columns += [Column("Loss", "percent"), Column("VaR", "percent"), Column("Times VaR", "decimal")]
    columns += [Column("Cause"), Column("Status", "pill")]
    return ReportTable("Exceptions", columns, rows, empty=f"None {period}.")


def _tickers(record: RecordToDate) -> ReportTable:
    rows: list[Row] = []
    for subject, history, now in record.figures(of_books=False):
        if now.level == record.level and now.var is not None and subject not in record.retired:
            is_current = history.latest.as_of == record.date
            before = history.previous_var(now.slot) if is_current else None
            losses = ticker_cells(
                history.absolute, now.var, None if before is None else now.var - before, now.es
            )
            status = record.status(subject)
            status = "earlier" if status == "live" and not is_current else status
            rows.append((subject[0] + " (short)" * (now.side == "short"), *losses, now.traffic_light, status))
    rows.sort(key=lambda row: (isinstance(row[1], OwnUnit), -row[1]))
    columns = [Column("Ticker", "name"), Column("VaR", "percent")]
    columns += [Column("Change", "percent", is_signed=True), Column("ES", "percent")]
    return ReportTable("Highest VaR", [*columns, Column("Zone", "pill"), Column("Status", "pill")], rows)
