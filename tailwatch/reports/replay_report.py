"""A replay's report.html: one file that needs no other, and whose size is bounded however large the run."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tailwatch.backtest import run_checks, traffic_light
from tailwatch.core.events import Alert, Forecast
from tailwatch.core.scorecard import MIN_CHECKED
from tailwatch.display import calendar_chart
from tailwatch.portfolio import limit_uses, unchecked_limits
from tailwatch.queries import (
    RiskFigure,
    RunHistory,
    RunResult,
    ScoreHistory,
    book_alerts,
    most_severe_first,
    ticker_alerts,
)
from tailwatch.reports.output import write_page

LISTED = 1_000
CHARTED = 40
CHARTED_BOOKS = 5
SHOWN_ALERTS = 50
SHOWN_YEARS = 60


class TickerEntry(NamedTuple):
    """A line of the report's list: a ticker on one side, with its figure at the highest level."""

    ticker: RunResult
    figure: RiskFigure

    @property
    def trouble(self) -> str | None:
        """Why it has no zone. A price that is stuck at the end counts as stale."""
        return None if self.ticker.has_zone else "unusable" if self.ticker.status == "unusable" else "stale"

    @property
    def rank(self) -> tuple[bool, float, str]:
        """The worst has the most standard deviations of violations beyond those expected."""
        days, rate = self.figure.observations or 0, 1 - self.figure.level
        excess = ((self.figure.violations or 0) - days * rate) / max(days * rate * (1 - rate), 1e-9) ** 0.5
        return days < MIN_CHECKED, -excess, self.ticker.name

    def history(self) -> ScoreHistory:
        return self.ticker.scored(self.figure.slot)


def write_replay_report(path: Path, run: RunHistory, tickers: Collection[str]) -> None:
    """`tickers` names every ticker of the input, with or without a forecast."""
    top = run.config.levels[-1]
    entries = [TickerEntry(t, figure) for t in run.tickers for figure in t.levels if figure.level == top]
    entries.sort(key=lambda entry: entry.rank)
    scored = [entry for entry in entries if entry.figure.observations and entry.trouble != "unusable"]
    charted = [_chapter(entry) for entry in scored[:CHARTED]]
    anchors = {entry.ticker.name: f"#t{n}" for n, entry in reversed(list(enumerate(scored[:CHARTED])))}
    usable = [book for book in run.books if book.status != "unusable"]
    write_page(
        path,
        "replay.html",
        "Replay report",
        config=run.config,
        run=run,
        tickers=len(tickers),
        waiting=sorted(ticker for ticker in tickers if ticker not in run.ticker_histories),
        entries=entries,
        listed=LISTED,
        charted=charted,
        uncharted=len(scored) - len(charted),
        anchor=anchors.get,
        calendar=calendar_chart(entry.history() for entry in scored),
        firing=most_severe_first(_firing(run)),
        books=run.books,
        charted_books=sorted(usable, key=lambda book: not book.levels[-1].observations)[:CHARTED_BOOKS],
        unchecked_limits=unchecked_limits,
        limits_of=lambda forecast: limit_uses(forecast, run.config.limits),
        shown_alerts=SHOWN_ALERTS,
        warm_up=run.config.warm_up,
    )


def _firing(run: RunHistory) -> Iterator[Alert]:
    """The alerts that fire at the end, with their current figures."""
    books = {book.name: book.forecast for book in run.books if book.status != "unusable"}
    for alert in run.firing():
        history = run.ticker_histories.get(alert.ticker or "")
        if history and isinstance(history.latest, Forecast):
            yield from ticker_alerts([alert], history.latest.as_of, ())
        else:
            yield from book_alerts([alert], books.get(alert.book or ""), run.config.limits, ())


def _chapter(entry: TickerEntry) -> dict[str, Any]:
    history, level = entry.history(), entry.figure.level
    years = history.dates.astype("datetime64[Y]").astype(int) + 1970
    by_year = []
    for year in np.unique(years)[-SHOWN_YEARS:].tolist():
        hits = history.hits[years == year]
        by_year.append((year, int(hits.sum()), traffic_light(int(hits.sum()), hits.size, level).zone))
    tests = run_checks(history.gains, history.var, history.es, level, as_is=True).tests
    return {"entry": entry, "history": history, "years": by_year, "tests": tests}
