"""Counts violations in a history of scores. The page, the API, the metrics and the reports all show these."""

import datetime as dt
import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailwatch.backtest import expected_violations, tail_probability, traffic_light
from tailwatch.core.events import Coverage, Side
from tailwatch.core.records import LEFT_OUT, SuspectClose
from tailwatch.core.scorecard.scorecard import Scorecard
from tailwatch.core.settings import Slot

MIN_CHECKED = 20
ZONE_RANK = {None: 0, "green": 1, "yellow": 2, "red": 3}


class Count(NamedTuple):
    """The violations at one level and side. Fewer than `MIN_CHECKED` days have no Basel zone."""

    level: float
    side: Side
    observations: int
    violations: int
    expected: float
    traffic_light: str | None


class DayScore(NamedTuple):
    """A day's return or profit, and for each slot the VaR forecast for it and whether that was violated."""

    outcome: float
    levels: list[tuple[Slot, float, bool]]


def score_on(date: dt.date, rows: NDArray[Any], card: Scorecard) -> DayScore | None:
    """None unless these rows of the card's scores have a valid one of that date."""
    for row in rows[is_valid(rows, card.suspects) & (rows["day"] == date.toordinal())]:
        return day_score(row, card.slots)
    return None


def day_score(row: Any, slots: tuple[Slot, ...], unit: float = 1.0) -> DayScore:
    """`row` is a `score_row`, whose figures are multiplied by `unit`."""
    levels = [(s, unit * float(row["var"][n]), bool(row["hits"] >> n & 1)) for n, s in enumerate(slots)]
    return DayScore(unit * float(row["return"]), [level for level in levels if not math.isnan(level[1])])


def latest_violation(card: Scorecard) -> bytes:
    """The latest day's `score_row` if it is a violation that counts, and otherwise nothing."""
    rows = card.scores.last(1)
    is_violation = len(rows) and rows["hits"][0] and rows["day"][0] == card.date.toordinal()
    return rows.tobytes() if is_violation and (not card.suspects or is_valid(rows, card.suspects)[0]) else b""


@lru_cache(8192)
def count_of(slot: Slot, observations: int, violations: int) -> Count:
    level = slot[0]
    zone = traffic_light(violations, observations, level).zone if observations >= MIN_CHECKED else None
    expected = expected_violations(observations, tail_probability(level))
    return Count(*slot, observations, violations, expected, zone)


@lru_cache(8192)  # most tickers have the same counts as some other
def counts_of(slots: tuple[Slot, ...], totals: tuple[int, ...]) -> tuple[Count, ...]:
    """`totals` are from `Scorecard.counts`. A slot that has never been scored has no count."""
    found = zip(slots, totals[::2], totals[1::2], strict=False)
    return tuple(count_of(slot, days, violations) for slot, days, violations in found if days)


def greater_count(violations: int, days: int, actual: Coverage | None) -> int:
    """MAR32 counts the greater of the hypothetical and the actual exceptions, if of no more days."""
    return max(violations, actual.violations) if actual and actual.observations <= days else violations


def zone_with_actual(count: Count, actual: Coverage | None) -> str | None:
    """Actual profits may cover fewer days, even too few for a zone, so they are judged over both spans."""
    if actual is None:
        return count.traffic_light
    greater = greater_count(count.violations, count.observations, actual)
    zone = count_of((count.level, count.side), count.observations, greater).traffic_light
    is_worse = ZONE_RANK[actual.traffic_light] > max(ZONE_RANK[zone], ZONE_RANK["green"])
    return actual.traffic_light if is_worse else zone


def is_valid(rows: NDArray[Any], suspects: Iterable[SuspectClose]) -> NDArray[np.bool_]:
    """Which scores count: not blank rows, whose day is 0, nor closes that proved to be faults."""
    keep: NDArray[np.bool_] = rows["day"] > 0
    for suspect in suspects:
        if suspect.ruling in LEFT_OUT:
            keep &= rows["day"] != suspect.date.toordinal()
    return keep
