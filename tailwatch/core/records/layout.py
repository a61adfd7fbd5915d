"""What is stored of a ticker, a book or a CAPM link. All three use the same records.

A subject leaves the fields that it has no use for at their defaults. Fields are stored by position, so add a
new one last, with a default.
"""

import datetime as dt
from functools import cache
from typing import Any, Literal, NamedTuple, get_args

import msgspec
import numpy as np

from tailwatch.core.events import Alert, Severity
from tailwatch.core.inputs import Command, InstrumentType
from tailwatch.core.settings import MAX_CHALLENGERS, Slot
from tailwatch.core.updates import Ruling

CORRECTABLE_DAYS = 30
"""The days between checkpoints. So many can be restated without running a subject from its start."""
ROLLBACK_ROWS = 2 * CORRECTABLE_DAYS + 2
"""The extra rows that a history keeps, so that it is still whole after a rollback to the older checkpoint."""
REMEMBERED_REFITS = 26
MIN_SCORES = 250

PRICE_ROW = np.dtype(
    [
        ("day", "<i4"),
        *((name, "<f8") for name in ("close", "split", "dividend", "return")),
        ("revision", "<u4"),
        ("range", "<f4"),
    ]
)
DAY_ROW = np.dtype([("day", "<u2"), ("range", "<f4")])
"""Beside each return: its day modulo 2¹⁶, and its range as `core.bars` gives it."""
SCORE_HEAD = np.dtype(
    [("day", "<i4"), *((name, "<f4") for name in ("return", "scale", "pit")), ("hits", "<u2")]
)
REFIT_ROW = np.dtype(
    [("day", "<i4"), ("trigger", "u1"), ("accepted", "?"), ("version", "<u4"), ("loglik", "<f4")]
)
CHALLENGERS_ROW = np.dtype(
    [("day", "<i4"), ("return", "<f4"), ("fallbacks", "u1"), ("var", "<f4", (2, 1 + MAX_CHALLENGERS))]
)
"""A day's VaRs at the highest level, long and short, of the published model and then of its challengers."""
Trigger = Literal["first", "schedule", "settings", "implausible", "alarm", "ruling", "operator", "rename"]
TRIGGERS: tuple[Trigger, ...] = get_args(Trigger)

UNSETTLED = ("held", "open")
LEFT_OUT = ("error", "split")


@cache
def score_row(slots: int) -> np.dtype[Any]:
    """One forecast and its outcome. `hits` has a bit for each slot. `scale` is as in `PendingForecast`."""
    figures = [("var", "<f4", (slots,)), ("es", "<f4", (slots,))]
    return np.dtype([*SCORE_HEAD.descr, *figures])


class HorizonRisk(NamedTuple):
    """A slot's figures over several days. None is one that overflowed."""

    horizon_var: float | None
    horizon_es: float | None
    stressed_es: float | None


class PendingForecast(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """The forecast that the next day will score. `figures` holds a VaR and an ES for each slot.

    `scale` is a ticker's volatility, or the gross value of which a book's figures are shares.
    """

    revision: int
    scale: float
    slots: tuple[Slot, ...]
    figures: tuple[tuple[float, float], ...]
    horizon: int = 1
    horizon_risks: tuple[HorizonRisk, ...] = ()


class ModelFit(msgspec.Struct, frozen=True, array_like=True):
    """The model in force. `settings` are those of the last attempt to fit, accepted or not."""

    settings: str = ""
    version: int = 0
    date: dt.date | None = None
    model: str | None = None
    params: dict[str, float] = {}
    data: dict[str, Any] | None = None
    fallback: bool = False


class SuspectClose(msgspec.Struct, frozen=True, array_like=True):
    """A close that may be a fault. The returns hold `used` at `row` in place of its `jump`; NaN is none."""

    date: dt.date
    day_number: int
    row: int
    jump: float
    scale: float
    ruling: Ruling
    used: float
    by_operator: bool = False
    paired: bool = False
    """It starts or ends a fault whose other end has been found."""
    level_before: float = 0.0
    """For an absolute series: its level before the jump, or before the fault that the jump ends."""
    by_holdings: bool = False
    """It was ruled a split because a book's quantity changed to match."""

    @property
    def is_vouched_for(self) -> bool:
        """Whether its ruling rests on more than prices."""
        return self.by_operator or self.by_holdings


class JumpRatio(msgspec.Struct, frozen=True, array_like=True):
    """From `date` on, `ratio` multiplies a position's quantity if it is a split, and else the price."""

    date: dt.date
    ratio: float
    is_split: bool


class AlertCondition(msgspec.Struct, frozen=True, array_like=True):
    """Something that holds now. An alert fires when it appears and resolves when it goes."""

    name: str
    since: dt.date
    day_number: int
    severity: Severity
    message: str


class Challenger(msgspec.Struct, frozen=True, array_like=True):
    """A model that runs beside the published one, and its latest fit."""

    model: str
    data: dict[str, Any] | None = None
    fallback: bool = False


class Challengers(msgspec.Struct, frozen=True, array_like=True):
    """A comparison of models under these `settings`. `first_row` is where its history starts."""

    settings: str
    first_row: int
    published: str
    fits: tuple[Challenger, ...]


class ChallengerStates(msgspec.Struct, frozen=True, array_like=True):
    """Each challenger's state, and the part of a `CHALLENGERS_ROW` that waits for the next close."""

    states: tuple[bytes, ...]
    var: bytes = b""
    fallbacks: int = 0


class Resend(msgspec.Struct, frozen=True, array_like=True):
    """A run of known dates, numbered `start` to `last`, that is being sent again with other closes.

    `first` is the first new close, and `shift` its return from the old one. `applied` says that it was taken
    as a correction, before a second close could show it to be a run.
    """

    start: int
    last: int
    shift: float
    is_correctable: bool
    first: tuple[int, float, float, float]
    applied: bool = False
    first_range: float = 0.0


class Rescale(msgspec.Struct, frozen=True, array_like=True):
    """A vendor divided the closes before `date` by `factor`. `split` is the ruling, and 1 is no split."""

    date: dt.date
    factor: float
    split: float | None = None
    restated_from: dt.date | None = None
    """Books have been given the divided closes from this date on, so a split counts from it too."""
    is_reloaded: bool = False


class HeldClose(msgspec.Struct, frozen=True, array_like=True):
    """A close that leapt far ahead of its ticker's latest, which was then of `after`."""

    date: dt.date
    close: float
    split: float
    dividend: float
    after: dt.date
    range: float = 0.0


class Rewrites(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """What a ticker remembers of the changes to its past."""

    in_a_row: tuple[dt.date, int] = (dt.date.min, 0)
    """A latest date, and how many past closes have been taken one at a time since its close."""
    closes: int = 0
    """How many closes it had after it last took a backlog."""
    removed: tuple[tuple[dt.date, dt.date], ...] = ()
    """Spans of dates that lost their closes. Their events' ids are taken."""
    recalls: int = 0
    recall_ids: tuple[str, ...] = ()


class PastCommand(msgspec.Struct, frozen=True, array_like=True):
    """A command, and the date of the close after which it came."""

    after: dt.date
    command: Command


class Membership(msgspec.Struct, frozen=True, array_like=True):
    """Books are told of a ticker's closes from `since` on, in `sent` numbered updates so far."""

    since: dt.date
    sent: int = 0
    history_on: dt.date | None = None
    """The date whose update carries the ticker's history. None while books are owed it."""
    held_from: dt.date | None = None
    """What `since` was, before books asked for earlier closes."""


class Archived(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """A ticker's returns numbered before `end` are in its archive, which has taken `count` rows in all.

    Up to the day `exact_from`, a return may be scaled down for a gap that an earlier release forgot.
    """

    end: int = 0
    count: int = 0
    exact_from: int = 0


class Statement(msgspec.Struct, frozen=True, array_like=True):
    """A book's quantity of a ticker on a date."""

    book: str
    date: dt.date
    quantity: float


class QuantityChange(msgspec.Struct, frozen=True, array_like=True):
    """A book's quantity was multiplied by a split's ratio, between its statements of two dates."""

    book: str
    after: dt.date
    through: dt.date
    ratio: float


class Holders(msgspec.Struct, frozen=True, array_like=True):
    """What a ticker remembers of the positions in it. `held_as_by` is the book that gave its type."""

    held_as: InstrumentType = "equity"
    held_as_by: str | None = None
    statements: tuple[Statement, ...] = ()
    changes: tuple[QuantityChange, ...] = ()


class GoodClose(msgspec.Struct, frozen=True, array_like=True):
    """The last close that can be trusted, and its true return. `ruling` is that on the latest close."""

    date: dt.date
    close: float | None
    last_return: float | None
    ruling: Ruling | None


class Totals(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """What a list shows of a subject's histories, stored so that it need not read them.

    Only format 2 has `window` and `counts`, which the daily record now holds.
    """

    window: int = 0
    counts: tuple[int, ...] = ()
    good_close: GoodClose | None = None


class DailyRecord(msgspec.Struct, array_like=True, gc=False):
    """State that every day changes."""

    days: int = 0
    date: dt.date = dt.date.min
    close: float = 0.0
    state: bytes = b""
    forecast: PendingForecast | None = None
    fast_variance: float = 0.0
    slow_variance: float = 0.0
    unchanged_days: int = 0
    alarm: float = 0.0
    last_return: float | None = None
    challenger_states: ChallengerStates | None = None


class OccasionalRecord(msgspec.Struct, array_like=True, gc=False):
    """Suspect closes, alert conditions, splits and challengers' fits, which few days change."""

    suspects: tuple[SuspectClose, ...] = ()
    conditions: tuple[AlertCondition, ...] = ()
    chosen_model: str | None = None
    last_blank_row: int = -1
    splits: tuple[tuple[dt.date, float], ...] = ()
    challengers: Challengers | None = None
    gaps: tuple[tuple[int, int], ...] = ()
    gaps_known_from: int = 0  # only earlier releases forgot gaps
    jump_ratios: tuple[JumpRatio, ...] = ()
    settled_moves: tuple[tuple[int, float], ...] = ()
    """The days and true moves of closes that are no longer suspect, until the archive has them."""


class Checkpoint(msgspec.Struct, array_like=True, gc=False):
    """All that follows from a subject's inputs alone, and so can be rolled back and computed again."""

    daily: DailyRecord
    fit: ModelFit
    occasional: OccasionalRecord
    returns_end: int = 0
    scores_end: int = 0
    refits_end: int = 0
    challengers_end: int = 0


class PublishedState(msgspec.Struct, array_like=True, gc=False):
    """Revision numbers, firing alerts and operators' commands, which survive a rollback."""

    slots: tuple[Slot, ...]
    revision: int = 0
    alerts: tuple[Alert, ...] = ()
    stale_alert: Alert | None = None
    commands: tuple[PastCommand, ...] = ()
    command_ids: tuple[str, ...] = ()
    resend: Resend | None = None
    retired: bool = False
    renamed_to: str | None = None
    currency: str | None = None
    inferred_splits: tuple[tuple[dt.date, float], ...] = ()
    totals: Totals = Totals()
    rescales: tuple[Rescale, ...] = ()
    fingerprinted: int = 0  # by earlier releases
    absolute: bool = False
    """A ticker's returns are differences."""
    archived: Archived | None = None
    old_closes: tuple[int, int, int] | None = None
    """The first number of a ticker's packed closes, the number after their last, and their bytes."""
    ahead: tuple[HeldClose, ...] = ()
    rewrites: Rewrites | None = None
