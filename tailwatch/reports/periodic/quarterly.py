"""The quarterly backtest report: the quarter's exceptions, and the tests on the year to its end."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from tailwatch.audit import Selection, gaps_in
from tailwatch.backtest import BASEL_DAYS, BaselYear, Report, basel_year, run_checks, traffic_light
from tailwatch.core.events import Coverage
from tailwatch.core.scorecard import MIN_CHECKED, greater_count, zone_with_actual
from tailwatch.core.settings import Slot
from tailwatch.display import words
from tailwatch.queries import ScoreHistory, slots_of
from tailwatch.reports.periodic.document import (
    Card,
    Column,
    Document,
    ReportChart,
    ReportTable,
    Row,
    action_table,
    exception_tables,
    ticker_cells,
    trade_table,
)
from tailwatch.reports.periodic.past_settings import change_tables
from tailwatch.reports.periodic.sign_offs import sign_off_table
from tailwatch.reports.periodic.to_date import RecordToDate, Subject

CHARTED = 12
_DESK_TEST = {True: "passes", False: "fails", None: None}
_SHOWN_TESTS = {"kupiec": "Kupiec p", "conditional_coverage": "Christoffersen p", "acerbi_szekely": "ES p"}


class _Backtest(NamedTuple):
    """One ticker or book at one level and side. A book's histories are shares of its gross value."""

    subject: Subject
    quarter: ScoreHistory
    year: ScoreHistory
    checks: Report | None
    basel: BaselYear
    actual: Coverage | None

    @property
    def zone(self) -> str | None:
        return zone_with_actual(self.year.count, self.actual) if self.checks else None


def quarter_start(date: dt.date) -> dt.date:
    return dt.date(date.year, date.month - (date.month - 1) % 3, 1)


def quarterly_report(record: RecordToDate) -> Document:
    first, last, at = quarter_start(record.date), record.date, words.level((record.level, "long"))
    quarter = f"{last.year}Q{(last.month + 2) // 3}"
    lines = _backtests(record, first)
    headline = [line for line in lines if line.year.slot[0] == record.level]
    days = sum(len(line.quarter) for line in headline)
    hits = sum(int(line.quarter.hits.sum()) for line in headline)
    zones = Counter(line.zone for line in headline)
    everything = record.register.entries(Selection(first=first, last=last))
    entries = [entry for entry in everything if entry.level == record.level]
    unexplained = sum(entry.is_unexplained for entry in entries)
    refused = [refit for refit in record.refused if first <= refit.date <= last]
    cards = [
        Card("Forecasts scored", days, f"at {at}, in the quarter"),
        Card("Violations", hits, f"{days * (1 - record.level):,.1f} expected"),
        Card(
            "In the red zone",
            zones["red"],
            f"and {zones['yellow']:,} in the yellow",
            "bad" * bool(zones["red"]),
        ),
        Card("Without a cause", unexplained, "of the quarter's exceptions", "warn" * bool(unexplained)),
        Card("Withdrawn", sum(entry.status == "withdrawn" for entry in entries), "left out of every count"),
        Card("Refused fits", len(refused), "", "warn" * bool(refused)),
    ]
    has_books = any(is_book for _, is_book in record.histories)
    causes = Counter(entry.cause or "(none given)" for entry in entries if entry.status != "withdrawn")
    refit_columns = [
        Column("Date", "date"),
        Column("Ticker", "name"),
        Column("Model"),
        Column("Why", "sentence"),
    ]
    actions = [action for action in record.actions if first <= action.date <= last]
    tables = [
        *(_test_table(f"{kind} backtests", kind, headline) for kind in ("Book", "Ticker")),
        *exception_tables(entries, f"at {at} in the quarter", has_books),
        ReportTable(
            "Causes", [Column("Cause", "sentence"), Column("Exceptions", "count")], causes.most_common()
        ),
        action_table(actions),
        *change_tables(record.changes, first, last),
        trade_table(actions, shown=False),
        sign_off_table(record.notes, first, last),
        ReportTable(
            "Refused fits", refit_columns, sorted((r.date, r.ticker, r.model, r.reason) for r in refused)
        ),
        *(
            _test_table(f"{kind} backtests, every level", kind, lines, shown=False)
            for kind in ("Book", "Ticker")
        ),
        *(_day_table(kind, headline) for kind in ("Book", "Ticker")),
    ]
    charts = [_chart(line) for line in headline[:CHARTED]]
    title, subtitle = f"VaR backtest, {quarter}", f"{first} to {last}, at {at}"
    name, kind = f"backtest-{quarter}", "Quarterly backtest report"
    return Document(name, kind, title, subtitle, cards, tables, gaps_in(record.source), charts)


def _backtests(record: RecordToDate, first: dt.date) -> list[_Backtest]:
    """Books first, and then the most violations in the year first."""
    lines = []
    for subject, history in sorted(record.histories.items()):
        for slot, figures in zip(slots_of(history.latest), history.latest.levels, strict=True):
            quarter = history.scored(slot, since=first).as_returns()
            year = history.scored(slot, last=BASEL_DAYS).as_returns()
            unscored = _unscored_days(record, subject, slot)
            if len(quarter) or (len(year) and max(unscored, default=0) >= first.toordinal()):
                is_enough = len(year) >= MIN_CHECKED
                checks = run_checks(year.gains, year.var, year.es, slot[0], as_is=True) if is_enough else None
                actual = getattr(figures, "actual_check", None)
                basel = _with_actual(basel_year(year.days, year.hits, unscored, slot[0]), actual, slot[0])
                lines.append(_Backtest(subject, quarter, year, checks, basel, actual))
    return sorted(lines, key=lambda line: (not line.subject[1], -line.year.hits.sum()))


def _with_actual(year: BaselYear, actual: Coverage | None, level: float) -> BaselYear:
    greater = min(greater_count(year.violations, year.days, actual), year.days - year.unscored)
    return BaselYear(
        year.days, greater, year.unscored, traffic_light(greater + year.unscored, year.days, level)
    )


def _unscored_days(record: RecordToDate, subject: Subject, slot: Slot) -> list[int]:
    """The trading days that should have been scored and were not, as ordinals.

    A book, or a ticker with no calendar, trades only on the dates that it has closes for.
    """
    history, days = record.histories[subject], []
    calendar = None if history.is_book else record.config.calendar_for(subject[0])

    def sessions_between(earlier: dt.date, later: dt.date) -> Iterator[dt.date]:
        while calendar and (session := calendar.session_after(earlier)) and session < later:
            yield (earlier := session)

    for forecast_date, close_date in history.unscored(slot):
        days += [*sessions_between(forecast_date, close_date), close_date]
    if subject not in record.retired:
        # The report's own date is left out: that close may be on its way.
        days += sessions_between(history.latest.as_of, record.date)
    return [day.toordinal() for day in days]


def _test_table(title: str, kind: str, lines: list[_Backtest], shown: bool = True) -> ReportTable:
    own = [line for line in lines if line.subject[1] == (kind == "Book")]
    names = next((list(line.checks.tests) for line in own if line.checks), list(_SHOWN_TESTS))
    names = [name for name in names if not name.startswith("du_escanciano")]  # events lack what they need
    rows: list[Row] = []
    for line in own:
        quarter, year, checks = line.quarter, line.year, line.checks
        light, rate = line.basel.light, 1 - year.slot[0]
        rows.append(
            (
                *(line.subject[0], *year.slot, len(quarter), int(quarter.hits.sum()), len(quarter) * rate),
                *(len(year), int(year.hits.sum()), len(year) * rate, line.zone),
                *(line.basel.unscored, line.basel.exceptions, light.zone if checks else None),
                *(light.plus_factor, light.multiplier, _DESK_TEST[light.desk_passes]),
                *(checks.tests[name].best_p_value if checks else None for name in names),
                line.actual and line.actual.violations,
            )
        )
    lacking = any(line.basel.unscored for line in own)
    columns = [
        *(Column(kind, "name"), Column("Level", "level", False)),
        Column("Side", shown=any(row[2] == "short" for row in rows), is_key=True),
        *(Column("Days", "count"), Column("Violations", "count"), Column("Expected", "decimal")),
        *(Column("Year: days", "count"), Column("Year: violations", "count")),
        *(Column("Year: expected", "decimal", False), Column("Zone", "pill")),
        Column("MAR32: not scored", "count", lacking),
        *(Column("MAR32: exceptions", "count", lacking), Column("MAR32 zone", "pill", lacking)),
        *(Column("Plus factor", "decimal"), Column("MAR32 multiplier", "decimal", False)),
        Column("Desk test", shown=False),
        *(
            Column(_SHOWN_TESTS.get(n) or f"{words.backtest_title(n)} p", "p", n in _SHOWN_TESTS)
            for n in names
        ),
        Column("Actual violations", "count", any(line.actual for line in own)),
    ]
    note = (
        f"The first counts are the quarter's. The zone and the tests cover the last {BASEL_DAYS} scored "
        "days, with exact p-values where there are any. Christoffersen's is conditional coverage, and the "
        f"ES test is Acerbi and Szekely's. The plus factor covers the last {BASEL_DAYS} trading days, and "
        "counts one that was not scored, or had no figure, as an exception (MAR32.5 and 32.18)."
    )
    if any(line.actual for line in own):
        note += " Zones and plus factors go by the greater of the hypothetical and the actual count."
    return ReportTable(title, columns, rows, note, shown=shown)


def _day_table(kind: str, lines: list[_Backtest]) -> ReportTable:
    rows: list[Row] = []
    for line in (line for line in lines if line.subject[1] == (kind == "Book")):
        history, unit = line.quarter, line.quarter.scale if kind == "Book" else 1
        figures = (series * unit for series in (history.returns, history.var, history.es))
        days = zip(*(series.tolist() for series in (*figures, history.hits.astype(int))), strict=True)
        rows += [
            (line.subject[0], *history.slot, history.date(n), *ticker_cells(history.absolute, *day), hit)
            for n, (*day, hit) in enumerate(days)
        ]
    titles = ("Profit" if kind == "Book" else "Return", "VaR", "ES")
    columns = [Column(kind, "name"), Column("Level", "level"), Column("Side"), Column("Date", "date")]
    columns += [Column(title, "money" if kind == "Book" else "percent") for title in titles]
    return ReportTable(f"{kind} days", [*columns, Column("Violation", "count")], rows, shown=False)


def _chart(line: _Backtest) -> ReportChart:
    year = line.year
    caption = (
        f"{words.counted(int(year.hits.sum()), 'violation')} in {words.counted(len(year), 'day')} · "
        f"{year.date(0)} to {year.date(-1)}" + " · as shares of the book's gross value" * line.subject[1]
    )
    return ReportChart(line.subject[0], caption + " · in its own unit" * year.absolute, year)
