"""A study's figures. The JSON is these structures; the table and the report are drawn from them."""

import datetime as dt
from typing import Literal

from msgspec import Struct

from tailwatch.backtest import TestResult
from tailwatch.core.events import LevelFigures, Side
from tailwatch.models.diagnostics import Correlogram, Description, Finding
from tailwatch.study.plan import Unit

SCHEMA = 1

Status = Literal["passed", "failed", "too_few_days"]


class Span(Struct, rename={"first": "from", "last": "to"}):
    first: dt.date | None
    last: dt.date | None
    observations: int


class LevelScores(Struct):
    """`lopez` is the sum of the daily Lopez II losses; `pinball` and `fz0` are daily means."""

    level: float
    side: Side
    violations: int
    expected: float
    traffic_light: str
    lopez: float
    qps: float
    pinball: float
    fz0: float | None
    tests: dict[str, TestResult]


class Scores(Struct):
    """`mape` is the mean absolute percentage error of the next close, as a decimal."""

    levels: list[LevelScores]
    total_violation_error: float
    mean_violation_error: float
    mape: float | None


class Reserve(Struct):
    """The capital reserve for the position, or for one unit of money if none is given."""

    level: float
    side: Side
    amount: float


class NextSession(Struct):
    """The next session's forecast. `model` is the candidate, or EWMA where that is the fallback."""

    model: str
    mean: float
    volatility: float
    levels: list[LevelFigures]
    capital_reserve: list[Reserve]


class Finalist(Struct):
    """A finalist's test results. The last two p-values compare pinball losses at the highest level."""

    std_errors: dict[str, float | None]
    robust_std_errors: dict[str, float | None]
    residual_tests: dict[str, Finding]
    in_sample: Scores
    out_of_sample: Scores
    refits: int
    refused_refits: int
    fallback_days: int
    status: Status
    sentence: str
    next_session: NextSession
    pinball: float
    diebold_mariano_p_value: float | None = None
    set_p_value: float | None = None


class Candidate(Struct):
    """A fitted model. A refused one has no rank and no criteria. Only a finalist has a `trial`."""

    model: str
    rank: int | None
    converged: bool
    refusal: str | None
    params: dict[str, float]
    loglik: float | None
    aic: float | None
    bic: float | None
    trial: Finalist | None


class DailyRisk(Struct):
    level: float
    side: Side
    var: list[float]
    es: list[float]


class DailySeries(Struct):
    """The whole series. `risk` covers the test sample, which is the end of it."""

    dates: list[dt.date] | None
    returns: list[float]
    volatility: list[float]
    risk: list[DailyRisk]


class Quantiles(Struct):
    """Standardised residuals in order, beside what the model and a normal distribution expect there."""

    probability: list[float]
    observed: list[float]
    model: list[float]
    normal: list[float]


class NewsImpact(Struct):
    """Tomorrow's volatility after each shock today. `symmetric` is that of garch-normal."""

    shock: list[float]
    volatility: list[float]
    symmetric: list[float] | None


class Plots(Struct):
    """The chart data of the recommended model."""

    daily: DailySeries
    quantiles: Quantiles
    news_impact: NewsImpact


class Study(Struct, kw_only=True):
    """`test_sample_chose` is true if the test sample had any part in ranking or picking `recommended`."""

    schema: int = SCHEMA
    series: str
    unit: Unit
    recommended: str
    worker_flags: str
    test_sample_chose: bool
    reasons: list[str]
    warnings: list[str]
    fit_sample: Span
    test_sample: Span
    window: int
    refit_every: int
    position: float | None
    description: Description
    diagnostics: dict[str, Finding]
    correlograms: dict[str, Correlogram]
    candidates: list[Candidate]
    plots: Plots

    def __repr__(self) -> str:
        return f"The study of {self.series!r}, with the fields {', '.join(self.__struct_fields__)}"

    @property
    def finalists(self) -> list[tuple[Candidate, Finalist]]:
        return [(candidate, candidate.trial) for candidate in self.candidates if candidate.trial]

    @property
    def chosen(self) -> tuple[Candidate, Finalist]:
        return next(finalist for finalist in self.finalists if finalist[0].model == self.recommended)
