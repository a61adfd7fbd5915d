"""A ticker's day, compiled: open, screen, score, update, forecast.

Each step does what an ordinary day needs, and says whether there is more to do. If so the ticker waits, while
Python does the rest of that step in `flagged.py`, and the kernel goes on with other tickers.
"""

import math
from ctypes import Structure, c_bool, c_double, c_float, c_int32
from typing import Any

import numpy as np
from numba import types

from tailwatch.core.bars import STALE, SUSPECT
from tailwatch.core.calendars import CALENDAR_DAYS
from tailwatch.core.inputs import difference, log_return
from tailwatch.core.records import DAY_ROW, PRICE_ROW
from tailwatch.core.scorecard import is_due, is_violation
from tailwatch.core.settings import WARM_UP, in_unit
from tailwatch.core.subject import UNCHANGED_COUNTED, is_checkpoint_due
from tailwatch.core.table import (
    COLUMNS,
    NO_CALENDAR,
    NO_FORECAST,
    NO_MODEL,
    PRICES,
    RETURN_DAYS,
    RETURNS,
    Columns,
    add_row,
    add_score,
    array_type,
    copy_window,
    item_at,
    move_bytes,
    put_at,
)
from tailwatch.models import (
    follows_window,
    give_range,
    is_implausible,
    jumps,
    model_cdf,
    model_figures,
    returns_needed,
    step_model,
)
from tailwatch.models.kernels import COUNT, INTEGERS, MEAN, SIGMA, entry, inlined, kernel
from tailwatch.monitor.table import DAY_RULES, DayRules

CHECKPOINT, OPEN, SCREEN, SCORE, UPDATE, FORECAST, END = range(7)
UNCHANGED_ALERT = 5
LONGEST_BREAK = 40  # in days
NO_DAY = -1

# Not `shared`, since `core.inputs` must load without numba.
_log_return, _difference = inlined(log_return), inlined(difference)
_FIRST_CALENDAR_DAY = CALENDAR_DAYS.start


class Day(Structure):
    """One close on its way through the steps."""

    _fields_ = (
        # Given.
        ("row", c_int32),
        ("day", c_int32),
        ("close", c_double),
        ("split", c_double),
        ("dividend", c_double),
        ("range", c_float),  # the steps replace one that is stale or suspect by that cause
        ("revision", c_int32),
        ("following", c_int32),  # the place of the ticker's next day in the batch
        # Found by the steps.
        ("next_step", c_int32),
        ("previous", c_int32),  # the day before
        ("sessions", c_int32),  # how many the return spans
        ("hits", c_int32),  # a bit for each slot that was violated
        ("log_return", c_double),  # or the difference, for an absolute series
        ("value", c_double),  # that return in the settings' unit
        ("used", c_double),  # as the model sees it: for one session, and NaN if it is held out
        ("pit", c_double),
        ("mean", c_double),
        ("volatility", c_double),
        ("had_forecast", c_bool),
        ("has_outcome", c_bool),
        ("is_scored", c_bool),
        ("has_forecast", c_bool),
        ("is_suspect", c_bool),
        ("has_failed", c_bool),  # the model-failure alarm has fired
        ("is_in_doubt", c_bool),  # the model's forecast is implausible
        ("is_unusual", c_bool),  # it waits after every step, and Python makes its events
        ("ends_in_python", c_bool),  # it waits after the last step, as every flagged day does
    )


DAY = np.dtype(Day)


@kernel
def _run_step(table: Columns, rules: DayRules, day: Any, figures: Any, scratch: Any) -> bool:
    """Runs the day's next step. True if Python must then see it."""
    card, step = table.cards[day.row], day.next_step
    day.next_step += 1
    if step == CHECKPOINT:
        return is_checkpoint_due(card.days)
    if step == OPEN:
        return _open(table, rules, card, day, scratch)
    if step == SCREEN:
        return _screen(table, card, day)
    if step == SCORE:
        return _score(table, rules, card, day)
    if step == UPDATE:
        return _update(table, rules, card, day, scratch)
    return _forecast(table, rules, card, day, figures, scratch)


@inlined
def _open(table: Columns, rules: DayRules, card: Any, day: Any, scratch: Any) -> bool:
    """Takes the close, and has yesterday's forecast meet today's return before anything changes."""
    day.log_return = _take_close(table, card, day)
    day.previous, card.day, card.close = card.day, day.day, day.close
    card.days += 1
    card.is_unwritten = True
    if card.days == 1:  # a first close has no return
        day.next_step = FORECAST
        return False

    day.sessions, lacks_holidays = _count_sessions(rules, card, day.previous, day.day)
    was_halted = _is_halted(card)
    card.unchanged_days = 0 if day.log_return else card.unchanged_days + 1
    day.value = card.last_return = in_unit(day.log_return, card.simple_returns)
    day.used = day.log_return / math.sqrt(day.sessions)

    day.had_forecast = card.forecast_revision != NO_FORECAST
    day.has_outcome = day.had_forecast and day.sessions == 1 and card.plan != NO_MODEL  # a gap is not scored
    if day.has_outcome:
        plan, model, state = rules.plans[card.plan], table.models[day.row], table.states[day.row]
        start = _fill_window(table, rules, day.row, scratch[0]) if follows_window(plan) else rules.window
        window = scratch[0, start:]  # empty unless the tail needs it
        day.pit = model_cdf(plan, model, state, window, day.value, scratch[1])
        for slot, sign in enumerate(rules.signs):
            day.hits |= is_violation(sign, day.value, table.figures[day.row, slot, 0]) << slot

    day.is_unusual = (
        card.is_unusual
        or day.is_unusual
        or day.split != 1
        or day.sessions > 1
        or lacks_holidays != card.lacks_holidays
        or was_halted != _is_halted(card)
        or (rules.screen and _may_be_suspect(card, day.log_return))
        or table.spans[day.row, RETURNS].end >= card.suspect_expires_at
    )
    return bool(day.is_unusual)


@inlined
def _screen(table: Columns, card: Any, day: Any) -> bool:
    """Adds the return to the window. If the close is suspect, Python has put a blank in its place."""
    if _has_traded(card):
        returns, days = table.buffers[RETURNS][day.row], table.buffers[RETURN_DAYS][day.row]
        put_at(returns, 8 * add_row(table, day.row, RETURNS), day.used)
        if day.is_suspect and day.range > 0:
            day.range = SUSPECT
        beside = item_at(days, table.row_sizes[RETURN_DAYS] * add_row(table, day.row, RETURN_DAYS), DAY_ROW)
        beside["day"], beside["range"] = day.day, day.range
        if not math.isnan(day.used):
            count = table.spans[day.row, RETURNS].end
            variances = jumps.next_variances(card.fast_variance, card.slow_variance, day.used, count)
            card.fast_variance, card.slow_variance = variances
    return bool(day.is_unusual)


@inlined
def _score(table: Columns, rules: DayRules, card: Any, day: Any) -> bool:
    """Keeps the outcome and moves the alarm. Python publishes violations and raises alerts."""
    day.is_scored = day.has_outcome and _has_traded(card)
    if day.is_scored:
        alarm_cap = 0.0 if day.is_suspect else rules.alarm_threshold
        add_score(table, day.row, day.value, day.pit, day.hits, alarm_cap)
    return bool(day.is_unusual or (day.is_scored and (day.hits != 0 or card.alarm >= rules.alarm_threshold)))


@inlined
def _update(table: Columns, rules: DayRules, card: Any, day: Any, scratch: Any) -> bool:
    """Moves the variance on by one day. Python refits, if that is due or the forecast is implausible."""
    if card.plan != NO_MODEL:
        plan, model, state = rules.plans[card.plan], table.models[day.row], table.states[day.row]
        start = _fill_window(table, rules, day.row, scratch[0])
        window = scratch[0, start:]
        if _has_traded(card) and not math.isnan(day.used):
            give_range(plan, model, state, day.range)
            step_model(plan, model, state, window)
        day.is_in_doubt = not card.is_on_fallback and is_implausible(plan, model, state, window, scratch[1])
    is_scheduled = _has_traded(card) and (card.plan == NO_MODEL or _falls_due(table, day, rules.refit_every))
    needs_refit = is_scheduled or day.is_in_doubt or day.has_failed or card.has_new_settings
    needs_refit |= card.days == WARM_UP + 1  # the pooled prior ends
    return bool(day.is_unusual or (needs_refit and _is_warmed_up(rules, card)))


@inlined
def _forecast(table: Columns, rules: DayRules, card: Any, day: Any, figures: Any, scratch: Any) -> bool:
    """The next session's VaR and ES. Python runs the backtests that are due, and tells books of the close."""
    day.has_forecast = card.has_own_model and card.plan != NO_MODEL
    if day.has_forecast:
        _set_forecast(table, rules, day.row, day.revision, scratch)
        day.mean, day.volatility = table.states[day.row, MEAN], card.scale
        move_bytes(figures, table.figures[day.row], figures.nbytes)  # the ticker's next day will replace them
    is_check_due = _has_traded(card) and _falls_due(table, day, rules.check_every)
    return bool(day.ends_in_python or card.ends_in_python or is_check_due)


@inlined
def _set_forecast(table: Columns, rules: DayRules, row: int, revision: int, scratch: Any) -> None:
    card, state = table.cards[row], table.states[row]
    plan = rules.plans[card.plan]
    start = _fill_window(table, rules, row, scratch[0]) if follows_window(plan) else rules.window
    window = scratch[0, start:]  # empty unless the tail needs it
    model_figures(plan, table.models[row], state, window, table.figures[row], scratch[1])
    card.forecast_revision, card.scale, card.has_fuller_forecast = revision, state[SIGMA], False


@inlined
def _take_close(table: Columns, card: Any, day: Any) -> float:
    """Adds a new close to the price history; one that is restated is there already. Gives its return."""
    prices, span, size = table.buffers[PRICES][day.row], table.spans[day.row, PRICES], table.row_sizes[PRICES]
    if card.days == span.end:
        price = item_at(prices, add_row(table, day.row, PRICES) * size, PRICE_ROW)
        price["day"], price["close"], price["split"], price["dividend"] = (
            day.day,
            day.close,
            day.split,
            day.dividend,
        )
        price["return"], price["range"] = _return_of(card, day) if card.days else 0.0, day.range
    price = item_at(prices, (card.days - span.base) * size, PRICE_ROW)
    price["revision"] = day.revision
    if day.range > 0 and card.days > span.first:
        before = item_at(prices, (card.days - 1 - span.base) * size, PRICE_ROW)
        day.range = STALE if day.range == before["range"] else day.range
    move: float = price["return"]
    return move


@inlined
def _return_of(card: Any, day: Any) -> float:
    if card.is_absolute:
        return _difference(card.close, day.close, day.dividend)
    return _log_return(card.close, day.close, day.split, day.dividend)


@inlined
def _may_be_suspect(card: Any, move: float) -> bool:
    if card.is_absolute:
        return abs(move) > jumps.SPIKE_SCALES * math.sqrt(max(card.fast_variance, card.slow_variance))
    return abs(move) >= jumps.SPIKE


@inlined
def _count_sessions(rules: DayRules, card: Any, previous: int, day: int) -> tuple[int, bool]:
    """How many sessions the return spans, and whether the day's holidays are unknown."""
    calendar = card.calendar
    if calendar == NO_CALENDAR:  # a curve can lack a tenor for years, which is not one day's move
        return (day - previous) * 5 // 7 if card.is_absolute and day - previous > LONGEST_BREAK else 1, False
    before, (first_known, after_known) = rules.sessions_before[calendar], rules.known_days[calendar]
    start = min(max(previous + 1 - _FIRST_CALENDAR_DAY, 0), before.size - 1)
    end = min(max(day - _FIRST_CALENDAR_DAY, 0), before.size - 1)
    return 1 + before[end] - before[start], not first_known <= day < after_known


@inlined
def _has_traded(card: Any) -> bool:
    return bool(card.unchanged_days <= UNCHANGED_COUNTED + card.unchanged_grace)


@inlined
def _is_halted(card: Any) -> bool:
    return bool(card.unchanged_days >= UNCHANGED_ALERT + card.unchanged_grace)


@inlined
def _is_warmed_up(rules: DayRules, card: Any) -> bool:
    return bool((card.days > rules.warm_up or card.plan != NO_MODEL) and card.has_own_model)


@inlined
def _falls_due(table: Columns, day: Any, interval: int) -> bool:
    return is_due(table.spans[day.row, RETURNS].end, table.cards[day.row].phase, interval)


@inlined
def _fill_window(table: Columns, rules: DayRules, row: int, out: Any) -> int:
    """Puts at the end of `out` the newest returns that the model looks at. Gives where they start."""
    spare = max(out.size - returns_needed(rules.plans[table.cards[row].plan]), 0)
    return spare + copy_window(table, row, rules.window, out[spare:])


_DAYS = array_type(DAY)


@entry(
    types.UniTuple(COUNT, 2)(COLUMNS, DAY_RULES, _DAYS, array_type(np.float64, 3), INTEGERS, COUNT, INTEGERS)
)
def run_days(
    table: Columns, rules: DayRules, days: Any, figures: Any, waiting: Any, count: int, finished: Any
) -> tuple[int, int]:
    """Runs each ticker on from the first `count` days in `waiting`, until it must wait again or has no more.

    Lists in `waiting` the days that now wait, and in `finished` those that ended. Gives both counts.
    """
    scratch, waits, done = np.empty((2, rules.window)), 0, 0
    for ticker in range(count):
        place = waiting[ticker]
        while place != NO_DAY:
            day = days[place]
            if day.next_step == END:
                place = day.following
                continue
            must_wait = _run_step(table, rules, day, figures[place], scratch)
            if day.next_step == END:
                finished[done] = place
                done += 1
            if must_wait:
                waiting[waits] = place
                waits += 1
                break
    return waits, done


@entry(types.void(COLUMNS, DAY_RULES, COUNT, COUNT))
def forecast_between_closes(table: Columns, rules: DayRules, row: int, revision: int) -> None:
    """For a ticker that has a model."""
    _set_forecast(table, rules, row, revision, np.empty((2, rules.window)))


@entry(types.UniTuple(COUNT, 2)(COLUMNS, _DAYS, INTEGERS))
def link_days(table: Columns, days: Any, firsts: Any) -> tuple[int, int]:
    """Chains each ticker's days, and lists the first of each. Gives their count, and the longest series."""
    order, count, longest, run = np.argsort(days.row, kind="mergesort"), 0, 0, 0
    for rank, place in enumerate(order):
        day = days[place]
        day.following = NO_DAY
        if rank and days[order[rank - 1]].row == day.row:
            days[order[rank - 1]].following, run = place, run + 1
        else:
            firsts[count], count, run = place, count + 1, 1
        for span in table.spans[day.row]:
            longest = max(longest, span.end - span.first + run)
    return count, longest
