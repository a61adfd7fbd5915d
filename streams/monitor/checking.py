"""Backtests a ticker's scores."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailwatch.backtest import run_checks
from tailwatch.streams.events import Check, Contender, Verdict
from tailwatch.streams.monitor import challengers
from tailwatch.streams.monitor.outbox import Outbox
from tailwatch.streams.monitor.scoring import counted
from tailwatch.streams.monitor.state import Checks
from tailwatch.streams.monitor.ticker import Ticker

MIN_CHECKED = 20


def check(ticker: Ticker, slots: Iterable[int], outbox: Outbox) -> None:
    rows = ticker.scores.last(ticker.config.check_window)
    rows = _kept(rows, counted(rows, ticker.notes.cases))
    latest = {(check.level, check.side): check for check in ticker.checks.latest}
    for index in slots:
        scored = _kept(rows, ~np.isnan(rows["var"][:, index]))
        if len(scored) >= MIN_CHECKED:
            latest[ticker.slots[index]] = event = _check_slot(ticker, scored, index, outbox)
            outbox.events.append(event)
    ticker.checks = Checks(tuple(latest[slot] for slot in ticker.slots if slot in latest))


def _kept(rows: NDArray[Any], keep: NDArray[np.bool_]) -> NDArray[Any]:
    """Selecting rows of several fields is slow, and nearly always selects them all."""
    return rows if keep.all() else rows[keep]


def _check_slot(ticker: Ticker, rows: NDArray[Any], index: int, outbox: Outbox) -> Check:
    level, side = ticker.slots[index]
    returns, pit = rows["return"].astype(float), rows["pit"].astype(float)
    if side == "short":
        returns, pit = -returns, 1 - pit
    var, es = rows["var"][:, index].astype(float), rows["es"][:, index].astype(float)
    # Scores are kept in single precision, which can turn the narrowest violation into a tie.
    tied = (rows["hits"] >> index & 1).astype(bool) & (returns == -var)
    returns[tied] = np.nextafter(returns[tied], -np.inf)
    result = run_checks(returns, var, es, level, pit=pit)
    comparison: tuple[Contender, ...] = ()
    if ticker.notes.contest and level == ticker.config.levels[-1]:
        days = challengers.recent(ticker)
        comparison = challengers.compare(ticker, days[counted(days, ticker.notes.cases)], side)
    return Check(
        **outbox.heading("check", ticker.daily.date, level, side),
        date=ticker.daily.date,
        level=level,
        side=side,
        window=ticker.config.check_window,
        observations=result.observations,
        violations=result.violations,
        expected=result.expected,
        traffic_light=result.traffic_light.zone if result.traffic_light else None,
        tests={name: Verdict(t.statistic, t.p_value, t.exact_p_value) for name, t in result.tests.items()},
        comparison=comparison,
    )
