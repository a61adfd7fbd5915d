"""The two reports of a date, as the command and the page give them."""

from dataclasses import replace

from tailwatch.core.scorecard import listed
from tailwatch.reports.periodic.daily import daily_report
from tailwatch.reports.periodic.document import Document
from tailwatch.reports.periodic.quarterly import quarterly_report
from tailwatch.reports.periodic.to_date import RecordToDate

REPORTS = {"daily": daily_report, "backtest": quarterly_report}


def unusable_notices(record: RecordToDate) -> list[str]:
    names = sorted(name for name, _ in record.unusable.keys() - record.retired)
    notice = f"Unusable, and left out of every figure: {listed(names)}. Check their closes and positions."
    return [notice] * bool(names)


def report_of(kind: str, record: RecordToDate) -> Document:
    document = REPORTS[kind](record)
    return replace(document, notices=document.notices + unusable_notices(record))
