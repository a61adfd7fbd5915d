import datetime as dt
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tailwatch.cli.console import printable, warn
from tailwatch.cli.flags.common import make_folder, parse_date
from tailwatch.cli.flags.records import with_source
from tailwatch.errors import InputError

if TYPE_CHECKING:
    from tailwatch.audit import Source


@with_source
def command(
    source: "Source",
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the reports.")] = Path(),
    date: Annotated[
        str | None, typer.Option("--date", metavar="DATE", help="The last close.", show_default="the latest")
    ] = None,
    quarter: Annotated[
        str | None, typer.Option(metavar="2024Q4", help="In place of --date: that quarter's last close.")
    ] = None,
    level: Annotated[
        float | None, typer.Option(help="The level to report on.", show_default="0.99, or the highest")
    ] = None,
) -> None:
    """Write the daily risk report, and the backtest report of the quarter to that day, as HTML and Excel."""
    from tailwatch.reports import (
        REPORTS,
        RecordToDate,
        quarter_start,
        report_of,
        unusable_notices,
        write_document,
    )

    if date and quarter:
        raise InputError("Pass --date or --quarter, not both.")
    through = parse_date(date, "--date") if date else _last_day_of(quarter) if quarter else None
    record = RecordToDate(source, through or dt.date.max, level)
    if through and record.date < min(quarter_start(through), through - dt.timedelta(0 if quarter else 7)):
        raise InputError(f"There is no close in that quarter. The last before it is of {record.date}.")
    if date and record.date != through:
        warn(f"There is no close of {through}, so the reports are of {record.date}.")
    make_folder(out, "--out")
    for notice in unusable_notices(record):
        warn(notice)
    for kind in REPORTS:
        for path in write_document(report_of(kind, record), out):
            print(printable(str(path)))


def _last_day_of(quarter: str) -> dt.date:
    parts = re.fullmatch(r"([1-9][0-9]{3})-?[Qq]([1-4])", quarter)
    if not parts:
        raise InputError(f'"{quarter}" is not a quarter. Write it as 2024Q4.')
    month = 3 * int(parts[2])
    return dt.date(int(parts[1]), month, 30 if month in (6, 9) else 31)
