"""Backtests a subject's scores."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numba import types
from numpy.typing import NDArray

from tailwatch.backtest import (
    CACHED_RESULTS,
    MEASURED,
    TESTS,
    TestResult,
    coverage,
    markov,
    measure,
    tail_probability,
)
from tailwatch.core.events import BookCheck, Check, Contender, Side, Verdict
from tailwatch.core.outbox import Outbox, event_id
from tailwatch.core.records import SCORE_HEAD
from tailwatch.core.scorecard.counts import MIN_CHECKED, count_of
from tailwatch.core.scorecard.scorecard import Outcome, Scorecard
from tailwatch.core.settings import Slot
from tailwatch.core.table import (
    COLUMNS,
    SCORES,
    Columns,
    array_type,
    has_valid_figure,
    item_at,
    newest_scores,
    score_figure,
)
from tailwatch.models import on_all_cores, sign_of
from tailwatch.models.kernels import COUNT, entry

Comparer = Callable[[Side], tuple[Contender, ...]]
"""Ranks the published model and its challengers at the highest level."""

_NOT_DEFINED = Verdict(None, None)
_BLANK = dict.fromkeys(TESTS, _NOT_DEFINED)
_CHECKS_A_TASK = 256


def slots_to_check(card: Scorecard, outcome: Outcome | None, is_due: bool) -> Sequence[Slot]:
    """A violation has its slot checked at once, so that the Basel zone does not wait for the schedule."""
    if is_due:
        return card.slots
    if outcome is None or True not in outcome.hits:
        return ()
    violated = [slot for slot, hit in zip(outcome.forecast.slots, outcome.hits, strict=True) if hit]
    return [slot for slot in card.slots if slot in violated]


class CheckRequest(NamedTuple):
    card: Scorecard
    slots: Sequence[Slot]
    outbox: Outbox
    compare: Comparer | None = None


def run_backtests(
    card: Scorecard, slots: Sequence[Slot], outbox: Outbox, compare: Comparer | None = None
) -> None:
    run_many_backtests([CheckRequest(card, slots, outbox, compare)])


def run_many_backtests(requests: Sequence[CheckRequest]) -> None:
    """Publishes a check for each slot that has enough scored days. The subjects share one table."""
    table = requests[0].card.table
    window, places = table.config.check_window, _places(table.slots)
    asked = [request for request in requests for _ in request.slots]
    slots = [slot for request in requests for slot in request.slots]
    wanted = np.array(
        [[request.card.row for request in asked], list(map(places.__getitem__, slots))]
    ).T.copy()
    counts, figures = np.empty((len(asked), 6), np.int64), np.empty((len(asked), len(MEASURED), 2))

    def measure_part(start: int) -> None:
        part = slice(start, start + _CHECKS_A_TASK)
        _measure()(table.columns, wanted[part], _tails(table.slots), window, counts[part], figures[part])

    on_all_cores(measure_part, range(0, len(asked), _CHECKS_A_TASK))
    verdicts = (
        Verdict(statistic, p_value) if statistic == statistic else _NOT_DEFINED  # a NaN is not itself
        for statistic, p_value in zip(*figures.reshape(-1, 2).T.tolist(), strict=True)
    )
    measured = zip(*[verdicts] * len(MEASURED), strict=True)  # one check's at a time
    for request, slot, counted, own in zip(
        asked, slots, zip(*counts.T.tolist(), strict=True), measured, strict=True
    ):
        if counted[0] >= MIN_CHECKED:
            card, check = request.card, _check(request, slot, counted, own)
            card.latest_checks.add(check)
            request.outbox.events.append(_of_book(card.book, check) if card.book else check)


def _check(request: CheckRequest, slot: Slot, counted: tuple[int, ...], measured: Iterable[Verdict]) -> Check:
    """`counted` is the days, the days before the first violation, and the violations' pattern."""
    (card, _, outbox, compare), (level, side), days, pattern = request, slot, counted[0], counted[2:]
    count, tests = count_of(slot, days, pattern[0]), _by_pattern(days, pattern, level).copy()
    tests["time_until_first_failure"] = _first_failure(counted[1], days, level)
    tests.update(zip(MEASURED, measured, strict=False))
    date = card.date
    return Check(
        id=event_id("check", card.label, date, outbox.revision, level, side),
        ticker=card.label,
        revision=outbox.revision,
        date=date,
        level=level,
        side=side,
        window=card.config.check_window,
        observations=days,
        violations=count.violations,
        expected=count.expected,
        traffic_light=count.traffic_light,
        tests=tests,
        comparison=compare(side) if compare and level == card.config.levels[-1] else (),
    )


@lru_cache(64)
def _places(slots: tuple[Slot, ...]) -> dict[Slot, int]:
    return {slot: place for place, slot in enumerate(slots)}


@lru_cache(64)
def _tails(slots: tuple[Slot, ...]) -> NDArray[np.float64]:
    """Each slot's chance of a violation, and its side's sign."""
    return np.array([(tail_probability(level), sign_of(side)) for level, side in slots])


def _of_book(book: str, check: Check) -> BookCheck:
    fields = msgspec.structs.asdict(check)
    fields.update(id=event_id("book_check", book, check.date, check.revision, check.level), ticker=None)
    return BookCheck(**fields, book=book)


@lru_cache(CACHED_RESULTS // 8)
def _by_pattern(days: int, pattern: markov.Pattern, level: float) -> dict[str, Verdict]:
    """The tests that need only counts of violations. The others are left blank."""
    violations, rate = pattern[0], tail_probability(level)
    return _BLANK | {
        "binomial": _verdict(coverage.binomial_of(violations, days, rate)),
        "kupiec": _verdict(coverage.kupiec_of(violations, days, rate)),
        "independence": _verdict(markov.independence_of(days, pattern)),
        "conditional_coverage": _verdict(markov.conditional_coverage_of(days, pattern, rate)),
    }


@lru_cache(CACHED_RESULTS // 8)
def _first_failure(first: int, days: int, level: float) -> Verdict:
    return _verdict(coverage.first_failure_of(first, days, tail_probability(level)))


def _verdict(result: TestResult) -> Verdict:
    return Verdict(result.statistic, result.p_value, result.exact_p_value)


@entry(
    types.void(
        *(COLUMNS, array_type(np.int64, 2), array_type(np.float64, 2), COUNT),
        *(array_type(np.int64, 2), array_type(np.float64, 3)),
    )
)
def _measure(table: Columns, wanted: Any, tails: Any, window: int, counts: Any, figures: Any) -> None:
    """Tests the valid days on which each slot had a figure. A short position is mirrored into a long one."""
    gains, var, es, pit = np.empty(window), np.empty(window), np.empty(window), np.empty(window)
    for check in range(len(wanted)):
        row, slot, days = wanted[check, 0], wanted[check, 1], 0
        buffer, left_out = table.buffers[SCORES][row], table.left_out[row, : table.cards[row].left_out]
        oldest, end = newest_scores(table, row, window)
        for start in range(oldest, end, table.row_sizes[SCORES]):
            if has_valid_figure(buffer, start, slot, left_out):
                head, sign = item_at(buffer, start, SCORE_HEAD), tails[slot, 1]
                gains[days], pit[days] = sign * head["return"], head["pit"] if sign > 0 else 1.0 - head["pit"]
                var[days] = score_figure(buffer, start, slot)
                es[days] = score_figure(buffer, start, len(tails) + slot)
                # Scores are kept in single precision, which can turn the narrowest violation into a tie.
                if gains[days] == -var[days] and head["hits"] >> slot & 1:
                    gains[days] = np.nextafter(gains[days], -math.inf)
                days += 1
        _, pattern, first, found = measure(gains[:days], var[:days], es[:days], pit[:days], tails[slot, 0])
        counts[check, 0], counts[check, 1] = days, first
        for place, count in enumerate(pattern):
            counts[check, 2 + place] = count
        for place, (statistic, p_value) in enumerate(found):
            figures[check, place, 0], figures[check, place, 1] = statistic, p_value
