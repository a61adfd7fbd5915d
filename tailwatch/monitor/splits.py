"""Keeps each change in what one share is, so that books can adjust quantities.

A rescaled history does not tell a split from a dividend, so it changes no quantity until an operator rules.
"""

import datetime as dt
import math
import shlex

from msgspec.structs import replace

from tailwatch.core.records import AlertCondition, Rescale
from tailwatch.monitor.left_out import KEPT
from tailwatch.monitor.ticker import Ticker

NEAR_DAYS = 7
SMALLEST_RESCALE = 0.02
"""A smaller one is an ordinary dividend, and needs no ruling."""


def add_split(ticker: Ticker, date: dt.date, ratio: float) -> None:
    ticker.splits = tuple(sorted((dict(ticker.splits) | {date: ratio}).items()))[-KEPT:]


def splits_through(ticker: Ticker, date: dt.date) -> tuple[tuple[dt.date, float], ...]:
    """Each split that the close of `date` is after."""
    if not (ticker.jump_ratios or ticker.inferred_splits or ticker.rescales):
        return ticker.splits
    ruled = [
        (r.date, r.split, r.restated_from or r.date) for r in ticker.rescales if r.split not in (None, 1)
    ]
    ruled += [(day, ratio, day) for day, ratio in ticker.inferred_splits]
    # A latest close that was re-adjusted is dated before its own rescale.
    is_latest = ticker.scorecard.date == ticker.last_date
    found = {day: ratio for day, ratio, start in reversed(ruled) if ratio and (start <= date or is_latest)}
    return tuple(sorted((_declared_or_ruled(ticker) | found).items()))


def _declared_or_ruled(ticker: Ticker) -> dict[dt.date, float]:
    declared = dict(ticker.splits)
    return declared | {j.date: j.ratio * declared.get(j.date, 1.0) for j in ticker.jump_ratios if j.is_split}


def stated_splits(ticker: Ticker) -> dict[dt.date, float]:
    """Those among the closes that a feed declared, or that an operator or a book's statements showed."""
    dates = {past.command.date for past in ticker.commands if past.command.command == "split"}
    dates.update(dict(ticker.splits), (s.date for s in ticker.scorecard.suspects if s.is_vouched_for))
    return {date: ratio for date, ratio in _declared_or_ruled(ticker).items() if date in dates}


def is_large(factor: float) -> bool:
    return not 0.8 < factor < 1.25


def needs_ruling(factor: float) -> bool:
    return abs(math.log(factor)) > SMALLEST_RESCALE


def add_rescale(ticker: Ticker, date: dt.date, factor: float) -> None:
    """The closes before `date` stand divided by `factor`. A factor of 1 takes an earlier rescale back."""
    known = rescale_on(ticker, date)
    if needs_ruling(factor / (known.factor if known else 1)):
        split = _declared_or_ruled(ticker).get(date)
        rescale = Rescale(date, factor, split if split and not needs_ruling(factor / split) else None)
        set_rescale(ticker, date, rescale if needs_ruling(factor) else None)


def add_resent_history(ticker: Ticker, date: dt.date, shift: float) -> None:
    """The closes before `date` have come again, with their logarithms moved by `shift`."""
    if not ticker.is_absolute:
        known = rescale_on(ticker, date)
        add_rescale(ticker, date, math.exp(-shift) * (known.factor if known else 1))


def note_restated(ticker: Ticker, date: dt.date, start: dt.date) -> None:
    """Books are being given the closes from `start` on, as the rescale of `date` has divided them."""
    if known := rescale_on(ticker, date):
        set_rescale(ticker, date, replace(known, restated_from=min(start, known.restated_from or start)))


def set_rescale(ticker: Ticker, date: dt.date, rescale: Rescale | None) -> None:
    kept = [other for other in ticker.rescales if other.date != date] + ([rescale] if rescale else [])
    # Those ruled splits are kept longest, since quantities rest on them.
    kept.sort(key=lambda other: (other.split not in (None, 1), other.date))
    ticker.rescales = tuple(kept[-KEPT:])


def drop_near(ticker: Ticker, date: dt.date, factor: float) -> bool:
    """Forgets a rescale by that factor, which the closes of about that date now show. False if none is."""

    def stays(day: dt.date, ratio: float) -> bool:
        return abs((day - date).days) > NEAR_DAYS or needs_ruling(ratio / factor)

    before = ticker.rescales, ticker.inferred_splits
    ticker.rescales = tuple(each for each in ticker.rescales if stays(each.date, each.factor))
    ticker.inferred_splits = tuple(each for each in ticker.inferred_splits if stays(*each))
    return before != (ticker.rescales, ticker.inferred_splits)


def rescale_near(ticker: Ticker, date: dt.date | None) -> Rescale | None:
    """The rescale that a ruling is about. It may have come some days before the ex-date."""
    if date is None or ticker.scorecard.suspect_on(date):
        return rescale_on(ticker, date)
    near = [rescale for rescale in ticker.rescales if abs((rescale.date - date).days) <= NEAR_DAYS]
    return min(near, key=lambda rescale: abs(rescale.date - date), default=None)


def rescale_advice(name: str, date: dt.date, factor: float) -> str:
    target = f"{shlex.quote(name)} {date}"
    return (
        f"{name} had its closes before {date} divided by {factor:.4g}, with no split declared. Returns stand "
        f"and quantities stay, so a position's value is wrong if it was a split. If so, run: tailwatch admin "
        f"split {target} RATIO. If not, run: tailwatch admin accept {target}"
    )


def unsettled_rescales(ticker: Ticker) -> list[AlertCondition]:
    """A condition for each rescale since a book first held the ticker, until it has a ruling."""
    membership = ticker.membership
    held_from = membership.held_from or membership.since if membership else dt.date.max
    return [
        AlertCondition(
            "undeclared_rescale",
            rescale.date,
            0,
            "critical" if is_large(rescale.factor) else "warning",
            rescale_advice(ticker.name, rescale.date, rescale.factor),
        )
        for rescale in ticker.rescales
        if rescale.split is None and rescale.date > held_from
    ]


def awaits_a_ruling(ticker: Ticker) -> bool:
    """Whether the day's quantities rest on a rescale that has no ruling.

    One that a reload made only raises its alert: the figures are those of the closes that were asked for.
    """
    if not ticker.rescales:
        return False
    date = ticker.scorecard.date
    dates = {each.since for each in unsettled_rescales(ticker)}
    dates -= {each.date for each in ticker.rescales if each.is_reloaded}
    return any(since <= date or date == ticker.last_date for since in dates)


def rescale_on(ticker: Ticker, date: dt.date | None) -> Rescale | None:
    return next((rescale for rescale in ticker.rescales if rescale.date == date), None)
