"""The daily risk report: what is at risk after a close, and what went wrong at it."""

import datetime as dt

from tailwatch.audit import Selection, gaps_in, subject_of
from tailwatch.core.events import Alert, BookForecast, Forecast
from tailwatch.display import words
from tailwatch.queries import (
    TRADE_COLUMNS,
    RiskFigure,
    alert_title,
    book_alerts,
    most_severe_first,
    positions_at,
    ticker_alerts,
)
from tailwatch.reports.periodic.document import (
    Card,
    Column,
    Document,
    OwnUnit,
    ReportTable,
    Row,
    action_table,
    by_level,
    exception_tables,
    ticker_cells,
    trade_table,
)
from tailwatch.reports.periodic.fund_tables import fund_tables
from tailwatch.reports.periodic.opening import opening_tables
from tailwatch.reports.periodic.past_settings import change_tables
from tailwatch.reports.periodic.sign_offs import restatement_tables, sign_off_notice, sign_off_table
from tailwatch.reports.periodic.to_date import RecordToDate, Subject

_NO_SETTINGS = "The limits are not in this record, so none is checked here. For workers, pass --redis."
_COUNT_COLUMNS = [Column("Violations", "count"), Column("Of days", "count"), Column("Zone", "pill")]


def daily_report(record: RecordToDate) -> Document:
    date, at = record.date, words.level((record.level, "long"))
    entries = record.register.entries(Selection(first=date, last=date, level=record.level))
    hits = [entry for entry in entries if entry.status != "withdrawn"]
    unexplained = record.register.entries(Selection(last=date, level=record.level, unexplained=True))
    alerts = most_severe_first(record.firing(date))
    critical = sum(alert.severity == "critical" for alert in alerts)
    unseen = sum(not record.notes.acknowledgement(alert.key) for alert in alerts)
    subjects = [subject for subject in (*record.histories, *record.unusable) if subject not in record.retired]
    books = sum(is_book for _, is_book in subjects)
    active = (s for s in subjects if record.status(s) not in ("closed", "retired", "unusable"))
    behind = sum(record.histories[subject].latest.as_of < date for subject in active)
    incomplete = [name for (name, _), s in record.histories.items() if getattr(s.latest, "missing", ())]
    cards = [
        *([Card("Books", books, f"{len(incomplete):,} incomplete")] if books else []),
        Card("Tickers", len(subjects) - books),
        Card("Violations", len(hits), f"at {at}, on this close", "bad" if hits else ""),
        Card(
            "Alerts firing",
            len(alerts),
            f"{critical:,} critical, {unseen:,} not acknowledged",
            "bad" if critical else "",
        ),
        Card("No close today", behind, "an earlier figure stands" * bool(behind), "warn" if behind else ""),
        Card("Without a cause", len(unexplained), f"exceptions at {at}, to date"),
    ]
    period = f"at {at} on this close"
    actions = [action for action in record.actions if record.last_date < action.date <= date]
    tables = [
        *restatement_tables(record),
        *_book_tables(record),
        *fund_tables(record),
        trade_table(actions),
        *exception_tables(entries, period, bool(books)),
        _alert_table(record, alerts),
        *_ticker_tables(record),
        action_table(actions),
        *change_tables(
            record.changes, record.last_date + dt.timedelta(1), dt.date.max if record.is_latest else date
        ),
        sign_off_table(record.notes, date, date),
    ]
    notices = gaps_in(record.source) + [_NO_SETTINGS] * (bool(books) and not record.knows_settings)
    subtitle = f"Risk over the next session, at {at}"
    if record.last_date > dt.date.min:
        subtitle += f". Changes are since {record.last_date}."
    return Document(
        *(f"daily-{date}", "Daily risk report", f"Risk at the close of {date}", subtitle),
        *(cards, tables, notices),
        opening=opening_tables(record, hits, period),
        sign_off=sign_off_notice(record),
    )


def _alert_table(record: RecordToDate, alerts: list[Alert]) -> ReportTable:
    rows: list[Row] = []
    for a in alerts:
        seen = record.notes.acknowledgement(a.key)
        said = a.since, a.severity, subject_of(a)[0], alert_title(a.name), a.message, _current(record, a)
        rows.append((*said, *((seen.by, seen.at, seen.note) if seen else [None] * 3), a.key))
    now, by, when, comment = (any(row[place] for row in rows) for place in range(5, 9))
    columns = [Column("Since", "date"), Column("Severity", "pill"), Column("Name", "name")]
    columns += [Column("Alert", is_key=True), Column("What happened", "sentence")]
    columns += [Column("Now", "sentence", now), Column("Acknowledged by", shown=by)]
    columns += [Column("When", "moment", when), Column("Comment", "sentence", comment)]
    return ReportTable("Alerts firing", [*columns, Column("Key", shown=False)], rows, empty="None.")


def _current(record: RecordToDate, alert: Alert) -> str | None:
    if (history := record.histories.get(subject := subject_of(alert))) is None:
        return None
    latest, counts = history.latest, record.counts(subject)
    if isinstance(latest, Forecast):
        return ticker_alerts([alert], latest.as_of, counts)[0].current
    return book_alerts([alert], latest, record.limits, counts)[0].current


def _count_cells(figure: RiskFigure) -> Row:
    return figure.violations, figure.observations, figure.traffic_light


def _count_note(record: RecordToDate) -> str:
    return (
        f"Violations and the Basel zone cover the last {record.config.check_window:,} scored days, without "
        "closes that proved to be faults. Only a figure that is current and complete has a zone."
    )


def _outcome(record: RecordToDate, subject: Subject) -> tuple[float | None, str | None]:
    unsettled = [alert.since for alert in record.alerts[subject] if alert.name == "suspect_close"]
    return record.histories[subject].latest_outcome(unsettled, record.config.simple_returns)


def _unusable_rows(record: RecordToDate, of_books: bool, columns: list[Column]) -> list[Row]:
    rows = []
    for (name, is_book), figure in sorted(record.unusable.items()):
        if is_book == of_books and (name, is_book) not in record.retired:
            cells = {"Level": record.level, "Close of": figure.as_of, "Status": "unusable", "Id": figure.id}
            rows.append((name, *(cells.get(column.title) for column in columns[1:])))
    return rows


def _ticker_tables(record: RecordToDate) -> list[ReportTable]:
    rows: list[Row] = []
    for subject, history, now in record.figures(of_books=False):
        if subject in record.retired:
            continue
        forecast, before = history.latest, history.previous_var(now.slot)
        assert isinstance(forecast, Forecast) and now.var is not None
        outcome, mark = _outcome(record, subject)
        state = "suspect" if forecast.suspect else "earlier" if forecast.as_of < record.date else None
        rows.append(
            (
                *(subject[0], *now.slot),
                *ticker_cells(
                    history.absolute, now.var, now.es, None if before is None else now.var - before
                ),
                *(now.var_money, now.es_money, *ticker_cells(history.absolute, forecast.volatility, outcome)),
                *_count_cells(now),
                *(forecast.as_of, record.status(subject), mark or state),
                *(forecast.model, forecast.fit_version, forecast.id),
            )
        )
    in_money = any(row[6] is not None for row in rows)
    columns = [
        *(Column("Ticker", "name"), Column("Level", "level", False)),
        Column("Side", shown=any(row[2] == "short" for row in rows), is_key=True),
        *(Column(title, "percent") for title in ("VaR", "ES", "VaR change")),
        *(Column(title, "money", in_money) for title in ("VaR in money", "ES in money")),
        *(Column("Volatility", "percent"), Column("Return", "percent"), *_COUNT_COLUMNS),
        *(Column("Close of", "date"), Column("Status", "pill"), Column("Mark", "pill"), Column("Model")),
        *(Column("Fit version", "count", False), Column("Id", shown=False)),
    ]
    rows.sort(key=lambda row: (isinstance(row[3], OwnUnit), -row[3]))
    note = f"The highest VaR first. A held or refused close has no return. {_count_note(record)}"
    return by_level("Tickers", columns, _unusable_rows(record, False, columns) + rows, record.level, note)


def _book_tables(record: RecordToDate) -> list[ReportTable]:
    rows: list[Row] = []
    changes: list[Row] = []
    parts: list[Row] = []
    is_zoned_by_actual = False
    for subject, history, now in record.figures(of_books=True):
        name, book = subject[0], history.latest
        assert isinstance(book, BookForecast) and now.var is not None
        flags = (
            *(("incomplete", book.missing), ("unreconciled", not book.reconciled)),
            *(("suspect", book.suspect), ("proxied", book.proxied)),
        )
        rows.append(
            (
                *(name, now.level, book.currency, book.value, book.gross, now.var, now.es, now.undiversified),
                *(_outcome(record, subject)[0], *_count_cells(now)),
                *(book.as_of, record.status(subject)),
                next((flag for flag, holds in flags if holds), None),
                *(", ".join(book.missing), ", ".join(book.proxied), book.id, book.method),
            )
        )
        if now.level != record.level:
            continue
        is_zoned_by_actual |= now.traffic_light != now.hypothetical_light
        if change := now.change:
            split = (change.positions, change.prices, change.volatility)
            changes.append((name, book.currency, now.var - sum(split), *split, now.var))
        for part in positions_at(book, now.level):
            share = part["var"] / now.var if now.var else None
            held = (part["ticker"] or "the rest", part["quantity"], part["value"])
            parts.append((name, *held, part["var"], share, part["es"], *(part[n] for n in TRADE_COLUMNS)))
    book_column = Column("Book", "name")
    columns = [
        *(book_column, Column("Level", "level", False), Column("Currency")),
        *(Column(title, "money") for title in ("Value", "Gross", "VaR", "ES", "Undiversified", "Profit")),
        *(*_COUNT_COLUMNS, Column("Close of", "date"), Column("Status", "pill"), Column("Mark", "pill")),
        *(
            Column(title, "sentence", any(row[n] for row in rows))
            for title, n in (("Missing", -4), ("Proxied", -3))
        ),
        Column("Id", shown=False),
        Column("Method", shown=any(row[-1] != "fhs" for row in rows)),
    ]
    causes = ("VaR before", "Positions", "Prices", "Volatility", "VaR now")
    part_columns = [
        book_column,
        Column("Ticker", "name"),
        Column("Quantity", "decimal"),
        Column("Value", "money"),
    ]
    part_columns += [Column("VaR", "money"), Column("Share of VaR", "percent"), Column("ES", "money")]
    has_trades = any(row[-3] is not None for row in parts)  # only the highest level has them
    part_columns += [
        Column("Marginal VaR", "percent", has_trades),
        Column("VaR without", "money", has_trades),
    ]
    part_columns += [Column("Best trade", "decimal", has_trades), Column("VaR after", "money", has_trades)]
    note = f"Profit is hypothetical: the last close's positions at this close's prices. {_count_note(record)}"
    if is_zoned_by_actual:
        note += " Where a book's actual profits have more violations, they set its zone."
    return [
        *by_level("Books", columns, _unusable_rows(record, True, columns) + rows, record.level, note),
        ReportTable(
            "Change in VaR", [book_column, Column("Currency"), *(Column(c, "money") for c in causes)], changes
        ),
        ReportTable("Contributions", part_columns, parts, "A book's contributions add up to its VaR and ES."),
    ]
