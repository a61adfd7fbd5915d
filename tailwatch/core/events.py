"""What the monitor publishes.

An `id` names what an event is about (kind, ticker, date, revision), so an event sent again after a crash
has the same id and the same bytes. Returns, VaR and ES are decimals; VaR and ES are positive losses.
"""

import datetime as dt
from typing import ClassVar, Literal

import msgspec

SCHEMA = 1

Side = Literal["long", "short"]
Severity = Literal["info", "warning", "critical"]
Absolute = bool | msgspec.UnsetType
"""True for a series that is modelled in differences: its figures are in its own unit. Otherwise left out."""
Replaces = tuple[dt.date, dt.date] | msgspec.UnsetType
"""A first and a last date. No figure or violation of an earlier revision stands for them, or between them."""
NoteTime = dt.datetime | msgspec.UnsetType
"""When a note was made, if it says. Other actions leave it out."""


class Event(msgspec.Struct, tag_field="kind", frozen=True, kw_only=True, gc=False):
    topic: ClassVar[str]

    id: str
    schema: int = SCHEMA
    ticker: str | None


class DatedEvent(Event, frozen=True, kw_only=True):
    """`revision` is 0 as first published, and higher each time the date is restated."""

    ticker: str
    revision: int = 0


class LevelFigures(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """The money figures are there when the ticker has a position, and the last three with a horizon."""

    level: float
    var: float
    es: float
    side: Side
    var_money: float | None = None
    es_money: float | None = None
    horizon_var: float | None = None
    horizon_es: float | None = None
    stressed_es: float | None = None


class Forecast(DatedEvent, tag="forecast", frozen=True, kw_only=True):
    """The next session's risk, known at the close of `as_of`."""

    topic = "forecasts"

    as_of: dt.date
    model: str
    fit_version: int
    mean: float
    volatility: float
    levels: tuple[LevelFigures, ...]
    suspect: bool = False
    """A suspect close is still unsettled, so the figure may move when it is."""
    members: dict[str, float] = {}
    """The weight of each of `auto`'s members in the volatility."""
    horizon: int = 1
    """The sessions that `horizon_var`, `horizon_es` and `stressed_es` span."""
    scored_return: float | None = None
    """The return of `as_of`, if it scored the forecast before this one."""
    absolute: Absolute = msgspec.UNSET
    cautious: bool | msgspec.UnsetType = msgspec.UNSET
    """True while a history of under a year has a wider figure from the pooled prior. Otherwise left out."""


class Violation(DatedEvent, tag="violation", frozen=True, kw_only=True):
    """The loss on `date` went beyond the VaR forecast on `as_of`, by `excess`."""

    topic = "violations"

    date: dt.date
    as_of: dt.date
    forecast_id: str
    level: float
    side: Side
    var: float
    es: float
    return_: float = msgspec.field(name="return")
    excess: float
    suspect: bool = False
    """The close may be a fault in the feed. If it proves so, an action withdraws the violation."""
    absolute: Absolute = msgspec.UNSET


class Score(DatedEvent, tag="score", frozen=True, kw_only=True):
    """A forecast's outcome. `hits` says which levels were violated, and is null if the close was not scored.

    Only a replay asks for these: it pairs each forecast with its outcome.
    """

    topic = "scores"

    date: dt.date
    return_: float = msgspec.field(name="return")
    hits: tuple[bool, ...] | None


class Verdict(msgspec.Struct, frozen=True, gc=False):
    """A test's result. The figures are null where the test is not defined."""

    statistic: float | None
    p_value: float | None
    exact_p_value: float | None = None


class Contender(msgspec.Struct, frozen=True, kw_only=True):
    """One model in a comparison by quantile loss. Diebold–Mariano tests it against the best.

    `fallback_days` counts the days when its fit was refused and EWMA stood in.
    """

    model: str
    published: bool
    observations: int
    violations: int
    fallback_days: int
    mean_loss: float
    diebold_mariano_p_value: float | None
    confidence_set_p_value: float | None
    in_confidence_set: bool


class _Backtests(Event, frozen=True, kw_only=True):
    topic = "checks"

    revision: int = 0
    date: dt.date
    level: float
    side: Side
    window: int
    observations: int
    violations: int
    expected: float
    traffic_light: str | None
    tests: dict[str, Verdict]
    comparison: tuple[Contender, ...] = ()
    """At the highest level, the published model and its challengers, the lowest loss first."""


class Check(_Backtests, tag="check", frozen=True, kw_only=True):
    """Backtests of one level, over the last `observations` scored forecasts up to `date`."""

    ticker: str


class Refit(DatedEvent, tag="refit", frozen=True, kw_only=True):
    """An attempt to fit `model`. `active_model` and `fit_version` name the model in force afterwards."""

    topic = "refits"

    date: dt.date
    trigger: str
    model: str
    observations: int
    accepted: bool
    reason: str | None
    fitter: str | None
    params: dict[str, float]
    loglik: float | None
    active_model: str | None
    fit_version: int
    ranges: dict[str, int] | msgspec.UnsetType = msgspec.UNSET
    """The window's days with a usable range, and the rest by cause. Left out if none came with one."""


class Alert(Event, tag="alert", frozen=True, kw_only=True):
    """Something to act on. It fires once and resolves once; both events carry the same `key`."""

    topic = "alerts"

    key: str
    name: str
    severity: Severity
    state: Literal["firing", "resolved"]
    since: dt.date
    date: dt.date
    message: str
    book: str | None = None
    backfill: bool = False
    """It came from history, and not from a current close."""


class Action(DatedEvent, tag="action", frozen=True, kw_only=True):
    """The record of a correction, an operator's command, a ruling on a suspect close or a note.

    `withdrawn` lists the dates of published violations that no longer stand as published.
    """

    topic = "actions"

    date: dt.date
    action: str
    by: str
    message: str
    note: str | None = None
    withdrawn: tuple[dt.date, ...] = ()
    command_id: str | None = None
    cause: str | None = None
    at: NoteTime = msgspec.UNSET
    replaces: Replaces = msgspec.UNSET


ANNOTATE, ACKNOWLEDGE, SIGN_OFF, LOAD = "annotate", "acknowledge", "sign_off", "load"
"""The `action` of a note on a violation, on an alert, on a day and on loaded files."""
NO_CHANGE = "no_change"
"""The `cause` of a reload that found the history as it was."""


class DeskAction(Event, tag="desk_action", frozen=True, kw_only=True):
    """The record that the alert with this `key` was acknowledged, a `date` signed off, or files loaded.

    `without` names the books and tickers whose figures of that date were still to come.
    """

    topic = "actions"

    ticker: None = None
    action: str
    by: str
    at: dt.datetime
    message: str
    note: str | None = None
    command_id: str | None = None
    key: str | None = None
    date: dt.date | None = None
    without: str | None = None


class Handover(Event, tag="handover", frozen=True, kw_only=True):
    """A renamed ticker's history, on its way to the partition of its new name."""

    topic = "prices"

    ticker: str
    source: str
    date: dt.date
    close: float
    closes: int
    variances: tuple[float, float]
    model: str | None
    returns: bytes
    days: bytes
    slots: tuple[tuple[float, Side], ...]
    scores: bytes
    price_correction: float = 1.0
    absolute: Absolute = msgspec.UNSET
    history: bytes = b""
    """The true returns, or the newest of them if not all fit in one event."""
    exact_from: int = 0
    ranges: bytes | msgspec.UnsetType = msgspec.UNSET


class Follow(Event, tag="follow", frozen=True, kw_only=True):
    """Asks a ticker's partition to tell books of its closes, as for an option's underlying."""

    topic = "prices"

    ticker: str
    vol_index_of: str | None = None
    """A book whose option has it as its volatility index. It may then double in a day, as options do."""


class Settle(Event, tag="settle", frozen=True, kw_only=True):
    """Inputs have paused, so a ticker takes the closes that wait. It is ignored if more have come since."""

    topic = "prices"

    ticker: str
    closes: int
    """How many the ticker had, with those that waited."""


class Recall(Event, tag="recall", frozen=True, kw_only=True):
    """Asks a ticker to tell books of its closes from `since` on again, or with None to tell CAPM links."""

    topic = "prices"

    ticker: str
    since: dt.date | None


class Reject(Event, tag="reject", frozen=True, kw_only=True):
    """Input that the monitor could not use. `cause` is a short code and `message` a sentence."""

    topic = "rejects"

    cause: str
    message: str
    input: str


class BookEvent(Event, frozen=True, kw_only=True):
    """Its figures are money, in the book's base currency."""

    ticker: None = None
    book: str
    revision: int = 0


class Change(msgspec.Struct, frozen=True):
    """The parts of VaR's change since the book's last figure, which add up to it."""

    positions: float
    prices: float
    volatility: float


class Coverage(msgspec.Struct, frozen=True):
    """A count of violations, with Kupiec's exact p-value and the Basel zone once there are enough."""

    observations: int
    violations: int
    expected: float
    p_value: float | None
    traffic_light: str | None


class BookFigures(msgspec.Struct, frozen=True, omit_defaults=True):
    """`undiversified` is the sum of each position's own VaR. The rest are there if the settings ask.

    The stressed figures are over the horizon too, in the year from `stressed_from` to `stressed_to`.
    """

    level: float
    var: float
    es: float
    undiversified: float
    change: Change | None
    horizon_var: float | None = None
    horizon_es: float | None = None
    stressed_var: float | None = None
    stressed_es: float | None = None
    stressed_from: dt.date | None = None
    stressed_to: dt.date | None = None
    benchmark_var: float | None = None
    horizon_check: Coverage | None = None
    """Of `horizon_var`, on periods that do not overlap."""
    actual_check: Coverage | None = None
    """Of `var`, on the actual profit and loss that was sent for days in the check window."""


class Contribution(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """A position, and its part of the book's VaR and ES at each level. A null ticker is all the rest.

    The last four are at the highest level. `marginal_var` is the VaR added by one more unit of money in the
    position, and `best_trade` the quantity to buy that lowers VaR most, to `var_after_trade`.
    """

    ticker: str | None
    quantity: float | None
    value: float
    var: tuple[float, ...]
    es: tuple[float, ...]
    type: str = "equity"
    marginal_var: float | None = None
    var_without: float | None = None
    best_trade: float | None = None
    var_after_trade: float | None = None


class Subtotal(msgspec.Struct, frozen=True, gc=False):
    """The positions of one type, currency or tag, and their part of VaR and ES. Those of one `by` add up."""

    by: str
    group: str
    value: float
    var: tuple[float, ...]
    es: tuple[float, ...]


class Stress(msgspec.Struct, frozen=True, omit_defaults=True):
    """A named scenario's profit. It is null if it cannot be had, and `note` then says why."""

    scenario: str
    pnl: float | None
    proxied: tuple[str, ...] = ()
    note: str | None = None
    unmatched: tuple[str, ...] = ()
    """The shocks that match nothing in this book."""


class BookForecast(BookEvent, tag="book_forecast", frozen=True, kw_only=True):
    """A book's risk over the next session, known at the closes of `as_of`.

    It is not `complete` when a close or a rate is `missing`: an earlier one is then used, or the position
    is left out if there is none. Tickers in `proxied` have a short history, which a proxy fills.
    """

    topic = "books"

    as_of: dt.date
    currency: str | None
    value: float
    gross: float
    scenarios: int
    complete: bool
    missing: tuple[str, ...]
    proxied: tuple[str, ...]
    suspect: bool
    levels: tuple[BookFigures, ...]
    positions: tuple[Contribution, ...]
    scored_pnl: float | None = None
    """The hypothetical profit of `as_of`, if it scored the figure before this one."""
    notes: tuple[str, ...] = ()
    """Sentences on the positions that are left out, that may be wrongly valued, or that rest on a guess."""
    reconciled: bool = True
    """False if a position's value disagrees with its custodian's, or its close may be in cents."""
    method: str = "fhs"
    horizon: int = 1
    benchmark: str | None = None
    stress: tuple[Stress, ...] = ()
    breakdown: tuple[Subtotal, ...] = ()


class BookViolation(BookEvent, tag="book_violation", frozen=True, kw_only=True):
    """The positions of `as_of`, at the prices of `date`, lost more than their VaR, by `excess`."""

    topic = "violations"

    date: dt.date
    as_of: dt.date
    forecast_id: str
    level: float
    currency: str | None
    var: float
    es: float
    pnl: float
    excess: float
    suspect: bool


class BookScore(BookEvent, tag="book_score", frozen=True, kw_only=True):
    """As `Score`, for the book's forecast of `as_of`."""

    topic = "scores"

    date: dt.date
    as_of: dt.date
    pnl: float
    hits: tuple[bool, ...]


class BookCheck(_Backtests, tag="book_check", frozen=True, kw_only=True):
    """A book's backtests at one level, on its hypothetical profit and loss."""

    ticker: None = None
    book: str


class Traded(msgspec.Struct, frozen=True):
    """The quantities that a book held of a ticker before a trade and after it."""

    ticker: str
    before: float
    after: float


TRADE = "trade"
"""The `action` of a trade, and the `cause` of a restatement that only positions called for."""


class BookAction(BookEvent, tag="book_action", frozen=True, kw_only=True):
    """The record of a trade, of a restatement, of violations that no longer stand, or of a note on one."""

    topic = "actions"

    date: dt.date
    action: str
    message: str
    withdrawn: tuple[dt.date, ...] = ()
    by: str = "monitor"
    note: str | None = None
    command_id: str | None = None
    cause: str | None = None
    at: NoteTime = msgspec.UNSET
    trade: Traded | msgspec.UnsetType = msgspec.UNSET
    replaces: Replaces = msgspec.UNSET


Answer = Action | BookAction | DeskAction
"""What records an order, and names it by `command_id`."""


class SettingsAction(Event, tag="settings_action", frozen=True, kw_only=True):
    """The record of change `number` to the settings. Unless `is_change`, they were so already."""

    topic = "actions"

    ticker: None = None
    number: int
    is_change: bool
    at: dt.datetime
    by: str
    message: str
    edits: tuple[str, ...]
    note: str | None = None
    command_id: str | None = None


class ChangedSetting(msgspec.Struct, frozen=True):
    """The items that stand in place of a flag, and who last changed them."""

    value: tuple[str, ...]
    by: str
    at: dt.datetime


class SettingsReport(Event, tag="settings_report", frozen=True, kw_only=True):
    """The answer to `settings show`, by the names of tailwatch.toml. `flags` has what `changed` overrules."""

    topic = "actions"

    ticker: None = None
    number: int
    settings: dict[str, tuple[str, ...]]
    changed: dict[str, ChangedSetting]
    flags: dict[str, tuple[str, ...]]
    changes: tuple[SettingsAction, ...]
    command_id: str | None = None


def key_of(event: Event) -> str | None:
    """The event's Kafka key: its ticker or its book."""
    return event.ticker or getattr(event, "book", None)


Output = (
    Forecast
    | Violation
    | Check
    | Refit
    | Alert
    | Action
    | Reject
    | BookForecast
    | BookViolation
    | BookCheck
    | BookAction
    | DeskAction
    | SettingsAction
    | SettingsReport
)

encode = msgspec.json.Encoder().encode
decode_event = msgspec.json.Decoder(Output).decode
