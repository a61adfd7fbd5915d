"""What the reports say of sign-offs, and of the restatements that followed them."""

import datetime as dt
from textwrap import shorten

from tailwatch.audit import restated_figures, subject_of
from tailwatch.display import words
from tailwatch.queries import DeskNotes
from tailwatch.reports.periodic.document import Column, ReportTable, Row, SignOffNotice, ticker_cells
from tailwatch.reports.periodic.to_date import RecordToDate

_QUOTED = 200  # characters; the tables have the whole text


def sign_off_notice(record: RecordToDate) -> SignOffNotice:
    if (day := record.notes.sign_off(record.date)) is None:
        return SignOffNotice("warn", "Not signed off.", "Nobody has approved these figures yet.")
    signature = f"{day.by} on {words.moment(day.at)}."
    if day.changes:
        first, more = day.changes[0], day.change_count - 1
        change = f"{first.name}: {shorten(first.message, _QUOTED, placeholder='…')}"
        others = f" And {words.counted(more, 'more change')}, on later pages." if more else ""
        detail = f"Other figures were signed by {signature} {change}{others}"
        return SignOffNotice("bad", "Restated since the sign-off, and not signed again.", detail)
    comment = f" “{day.comment[:_QUOTED]}{'…' * (len(day.comment) > _QUOTED)}”" if day.comment else ""
    lacking = f" These had no figure yet, and are not signed: {day.without}." if day.without else ""
    return SignOffNotice("warn" if lacking else "good", "Signed off", f"by {signature}{comment}{lacking}")


def sign_off_table(notes: DeskNotes, first: dt.date, last: dt.date) -> ReportTable:
    rows: list[Row] = []
    for day in reversed(notes.sign_offs()):
        if first <= day.date <= last:
            rows += [(day.date, each.by, each.at, "superseded", each.note) for each in day.earlier]
            rows.append(
                (day.date, day.by, day.at, "restated since" if day.changes else "signed", day.comment)
            )
    columns = [Column("Date", "date"), Column("By"), Column("When", "moment"), Column("State", "pill")]
    is_all_on_page_one = first == last and len(rows) == 1 and len(rows[0][-1] or "") <= _QUOTED
    return ReportTable(
        "Sign-offs", [*columns, Column("Comment", "sentence")], rows, shown=not is_all_on_page_one
    )


def restatement_tables(record: RecordToDate) -> list[ReportTable]:
    changes = record.notes.changes_since_sign_off(record.date)
    causes_first = sorted(changes, key=lambda action: action.action == "restated")
    figures = [
        (
            f.name + " (short)" * (f.side == "short"),
            *ticker_cells(f.absolute or f.kind == "book", f.signed_var, f.var, f.signed_es, f.es),
        )
        for f in restated_figures(record.source, record.date, changes)
        if f.level == record.level
    ]
    titles = ("VaR signed", "VaR now", "ES signed", "ES now")
    return [
        ReportTable(
            "Figures since the sign-off",
            [Column("Name", "name"), *(Column(title, "percent") for title in titles)],
            figures,
        ),
        ReportTable(
            "Changes since the sign-off",
            [Column("Name", "name"), Column("By"), Column("What changed", "sentence")],
            [(subject_of(action)[0], action.by, action.message) for action in causes_first],
        ),
    ]
