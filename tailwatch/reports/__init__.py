"""Tables and pages made from the monitor's events."""

from typing import TYPE_CHECKING

from tailwatch.lazy import import_on_first_use

if TYPE_CHECKING:
    from tailwatch.reports.losses import LossScores, loss_scores
    from tailwatch.reports.output import csv_files
    from tailwatch.reports.periodic.both import REPORTS, report_of, unusable_notices
    from tailwatch.reports.periodic.daily import daily_report
    from tailwatch.reports.periodic.quarterly import quarter_start, quarterly_report
    from tailwatch.reports.periodic.to_date import RecordToDate
    from tailwatch.reports.periodic.writing import write_document
    from tailwatch.reports.replay_report import write_replay_report
    from tailwatch.reports.tables import Block, Tables
else:
    __getattr__ = import_on_first_use(__name__)
