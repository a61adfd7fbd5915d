"""What the monitor publishes.

An `id` names what an event is about (kind, ticker, date, revision), so an event sent again after a crash
has the same id and the same bytes. Returns, VaR and ES are decimals; VaR and ES are positive losses.
"""

import datetime as dt
from typing import ClassVar, Literal

import msgspec

SCHEMA = 1

Side = Literal["long", "short"]


class Event(msgspec.Struct, tag_field="kind", frozen=True, kw_only=True):
    topic: ClassVar[str]

    id: str
    schema: int = SCHEMA
    ticker: str | None


class DatedEvent(Event, frozen=True, kw_only=True):
    ticker: str
    revision: int = 0


class LevelFigures(msgspec.Struct, frozen=True):
    level: float
    var: float
    es: float
    side: Side = "long"


class Forecast(DatedEvent, tag="forecast", frozen=True, kw_only=True):
    """The next session's risk, known at the close of `as_of`."""

    topic = "forecasts"

    as_of: dt.date
    model: str
    fit_version: int
    mean: float
    volatility: float
    levels: tuple[LevelFigures, ...]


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


class Verdict(msgspec.Struct, frozen=True):
    """A test's result. The figures are null where the test is not defined."""

    statistic: float | None
    p_value: float | None


class Check(DatedEvent, tag="check", frozen=True, kw_only=True):
    """Backtests of one level, over the last `observations` scored forecasts up to `date`."""

    topic = "checks"

    date: dt.date
    level: float
    side: Side
    window: int
    observations: int
    violations: int
    expected: float
    traffic_light: str | None
    tests: dict[str, Verdict]


class Refit(DatedEvent, tag="refit", frozen=True, kw_only=True):
    """An attempt to fit `model`. `active_model` and `fit_version` name what forecasts from here on."""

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


class Reject(Event, tag="reject", frozen=True, kw_only=True):
    """Input that the monitor could not use. `cause` is a short code and `message` a sentence."""

    topic = "rejects"

    cause: str
    message: str
    input: str


Output = Forecast | Violation | Check | Refit | Reject

encode = msgspec.json.Encoder().encode
decode_event = msgspec.json.Decoder(Output).decode
