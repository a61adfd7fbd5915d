"""Every setting that changes the monitor's events."""

import datetime as dt
import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, ClassVar, Literal, TypeVar

import msgspec

from tailwatch.core import defaults
from tailwatch.core.calendars import NO_CALENDAR, Calendar, calendar_name, checked_name, load
from tailwatch.core.events import LevelFigures, Side
from tailwatch.core.inputs import is_ticker
from tailwatch.core.patterns import matches, matches_any
from tailwatch.core.settings.books import checked_currency, checked_rate, curve_point
from tailwatch.core.settings.limits import HORIZON_MEASURES, Limit
from tailwatch.core.stress import Scenario
from tailwatch.errors import InputError
from tailwatch.models import EDITION, HIGHEST_HORIZON_LEVEL, LONGEST_HORIZON, Spec, in_edition, parse_spec
from tailwatch.models.capm import INDEX_MODEL, RiskFree, model_name
from tailwatch.models.kernels import shared

WARM_UP = defaults.WARM_UP
"""A ticker has its own model once it has this many returns. Before that it can have only the pooled prior."""
SHORTEST_WARM_UP = 20
LONGEST_WINDOW = 20_000
MAX_LEVELS = 8
MAX_CHALLENGERS = 4
MAX_SCENARIOS = 50
BOOK_METHODS = ("fhs", "hs", "normal")
_STORED_IF_SET = {
    "absolute": (),
    "curve_points": (),
    "book_method": "fhs",
    "benchmarks": (),
    "scenarios": (),
    "warm_up": WARM_UP,
    "quote_closes": (),
}

Slot = tuple[float, Side]
T = TypeVar("T")


class MonitorConfig(msgspec.Struct, frozen=True, kw_only=True):
    """`models` and `calendars` pair a ticker pattern such as `*.JK` with a value; the first match wins.

    `challengers` pairs patterns with models too, and every match counts. A bare model is for all tickers.
    """

    model: str = defaults.MODEL
    models: tuple[tuple[str, str], ...] = ()
    levels: tuple[float, ...] = defaults.LEVELS
    side: Literal["long", "short", "both"] = "long"
    window: int = defaults.WINDOW
    refit_every: int = defaults.REFIT_EVERY
    check_every: int = defaults.CHECK_EVERY
    check_window: int = defaults.CHECK_WINDOW
    simple_returns: bool = False
    position: float | None = None
    false_alarm_budget: float = defaults.FALSE_ALARM_BUDGET
    screen: bool = True
    calendars: tuple[tuple[str, str], ...] = ()
    holidays: tuple[tuple[str, dt.date], ...] = ()
    max_tickers: int = defaults.MAX_TICKERS
    base_currencies: tuple[tuple[str, str], ...] = ()
    rates: tuple[str, ...] = ()
    limits: tuple[Limit, ...] = ()
    book_deadline: float = defaults.BOOK_DEADLINE_HOURS
    capm: tuple[tuple[str, str], ...] = ()
    """Stocks, each with the index on which it also runs the Koyck-lag CAPM."""
    capm_variance: str = "conditional"
    capm_risk_free: float | RiskFree = 0.0
    challengers: tuple[tuple[str, str], ...] = ()
    horizon: int = defaults.HORIZON
    capm_only: bool = False
    """Those stocks have no model of their own, and the CAPM's figures come under their names."""
    absolute: tuple[str, ...] = ()
    """Patterns of the series that are modelled in differences."""
    curve_points: tuple[str, ...] = ()
    """The yields, such as `USD:10Y`, that books wait for even before any has come."""
    book_method: str = "fhs"
    benchmarks: tuple[tuple[str, str], ...] = ()
    """Patterns of books, each with the ticker or the book that it is compared with."""
    scenarios: tuple[Scenario, ...] = ()
    warm_up: int = WARM_UP
    """The returns before a ticker's first figure."""
    quote_closes: tuple[str, ...] = ()
    """Patterns of the tickers whose last quote of a session becomes its close."""

    edition: ClassVar[int] = EDITION

    def __post_init__(self) -> None:
        # One spelling for each setting, so that equal settings give equal events.
        canonical = {
            "model": str(parse_spec(self.model)),
            "models": tuple((pattern, str(parse_spec(model))) for pattern, model in self.models),
            "challengers": _checked_challengers(self.challengers),
            "levels": tuple(sorted({checked_level(level) for level in self.levels})),
            "calendars": tuple((pattern, checked_name(name)) for pattern, name in self.calendars),
            "holidays": tuple(sorted((checked_name(name), day) for name, day in self.holidays)),
            "base_currencies": tuple((books, checked_currency(code)) for books, code in self.base_currencies),
            "capm": tuple(sorted({(stock, index) for stock, index in self.capm})),
            "rates": tuple(dict.fromkeys(map(checked_rate, self.rates))),
            "absolute": _patterns(self.absolute),
            "curve_points": _patterns(self.curve_points),
            "quote_closes": _patterns(self.quote_closes),
            "book_method": self.book_method.lower(),
            "benchmarks": tuple((books, name) for books, name in self.benchmarks),
            "scenarios": tuple(
                dict.fromkeys(Scenario.parse(s) if isinstance(s, str) else s for s in self.scenarios)
            ),
            "limits": tuple(Limit.parse(limit) if isinstance(limit, str) else limit for limit in self.limits),
        }
        for name, value in canonical.items():
            msgspec.structs.force_setattr(self, name, value)
        _require_count("The number of levels", len(self.levels), 1, MAX_LEVELS)
        _require_count("The window", self.window, 100, LONGEST_WINDOW)
        for model in (self.model, *(model for _, model in self.models + self.challengers)):
            if self.window < (fewest := parse_spec(model).fewest_returns):
                raise InputError(f"{model} needs a window of at least {fewest} returns, not {self.window}.")
        _require_count("The warm-up", self.warm_up, SHORTEST_WARM_UP, LONGEST_WINDOW)
        _require_count("The refit interval", self.refit_every, 1, 1_000_000)
        _require_count("The check interval", self.check_every, 1, 1_000_000)
        _require_count("The check window", self.check_window, 20, 2_500)
        _require_count("The limit on tickers", self.max_tickers, 1, 100_000_000)
        _require_count("The horizon", self.horizon, 1, LONGEST_HORIZON)
        if self.horizon > 1 and self.levels[-1] > HIGHEST_HORIZON_LEVEL:
            raise InputError(
                f"With a horizon the highest level is {HIGHEST_HORIZON_LEVEL}: too few simulated paths pass "
                f"{self.levels[-1]}. Drop that level, or the horizon."
            )
        if self.side not in ("long", "short", "both"):
            raise InputError(f'The side must be long, short or both, not "{self.side}".')
        if self.position is not None and not 0 < self.position < 1e30:
            raise InputError(
                "The position must be a positive amount; for a short one, set the side to short."
            )
        if not 1e-4 <= self.false_alarm_budget <= 0.2:
            raise InputError("The false-alarm budget must be a probability from 0.0001 to 0.2, such as 0.01.")
        if not 0 <= self.book_deadline <= 240:
            raise InputError("The books' deadline must be from 0 to 240 hours after the day's end in UTC.")
        model_name(self.capm_variance)
        _ = self.risk_free  # raises for an implausible rate
        for name in filter(self.is_absolute, (*self.rates, *(name for link in self.capm for name in link))):
            raise InputError(f"{name} cannot be absolute: exchange rates and the CAPM need relative returns.")
        self._check_books()

    def _check_books(self) -> None:
        if self.book_method not in BOOK_METHODS:
            raise InputError(f'The books\' method must be fhs, hs or normal, not "{self.book_method}".')
        names = [scenario.name for scenario in self.scenarios]
        _require_count("The number of scenarios", len(names), 0, MAX_SCENARIOS)
        if len(set(names)) < len(names):
            raise InputError(f"Two scenarios are named {max(names, key=names.count)}. Rename one.")
        for name in (name for _, name in self.benchmarks if not is_ticker(name)):
            raise InputError(f'A benchmark is a ticker or a book, not "{name}".')
        for limit in self.limits:
            if lack := self._lack_of(limit):
                raise InputError(f"The limit {limit} needs {lack}.")

    def _lack_of(self, limit: Limit) -> str | None:
        if limit.measure == "stress":
            is_known = any(limit.scenario == scenario.name for scenario in self.scenarios)
            return None if is_known else f"the scenario {limit.scenario}. Add it with --scenario"
        if limit.level not in self.levels:
            return f"the level {limit.level}. Add it with --level"
        if limit.measure in HORIZON_MEASURES and self.horizon == 1:
            return "a horizon. Add one with --horizon"
        if limit.measure == "benchmark_var" and not any(
            matches(books, limit.books) or limit.applies_to(books) for books, _ in self.benchmarks
        ):
            return "a benchmark. Add one with --benchmark"
        return None

    @property
    def slots(self) -> tuple[Slot, ...]:
        """Each level and side that a forecast holds, in order."""
        return _slots(self.levels, ("long", "short") if self.side == "both" else (self.side,))

    @property
    def book_slots(self) -> tuple[Slot, ...]:
        """A book's positions carry their own signs, so it has one side."""
        return _slots(self.levels, ("long",))

    @property
    def risk_free(self) -> RiskFree:
        rate = self.capm_risk_free
        return rate if isinstance(rate, RiskFree) else RiskFree.constant(rate)

    def links(self) -> list[tuple[str, str, str]]:
        """Each CAPM link's name, stock and index. A stock with a model of its own needs its name for that."""
        return [(stock if self.capm_only else f"{stock}@{index}", stock, index) for stock, index in self.capm]

    def to_stored(self) -> dict[str, Any]:
        """As plain data. Newer settings are left out until used, so that older desks' digests stand."""
        fields: dict[str, Any] = msgspec.to_builtins(self)
        unused = [name for name, default in _STORED_IF_SET.items() if getattr(self, name) == default]
        return {name: value for name, value in fields.items() if name not in unused}

    def in_unit(self, log_return: float) -> float:
        return in_unit(log_return, self.simple_returns)

    def figures(
        self,
        level: float,
        side: Side,
        var: float,
        es: float,
        *horizon_risk: float | None,
        absolute: bool = False,
    ) -> LevelFigures:
        if self.position is None or absolute:  # a difference is no share of a position's value
            return LevelFigures(level, var, es, side, None, None, *horizon_risk)
        var_money, es_money = (self.position * self._share_lost(loss, side) for loss in (var, es))
        return LevelFigures(level, var, es, side, var_money, es_money, *horizon_risk)

    def _share_lost(self, loss: float, side: Side) -> float:
        if self.simple_returns:
            return loss
        return -math.expm1(-loss) if side == "long" else math.expm1(min(loss, 200))

    def spec_of(self, model: str) -> Spec:
        return in_edition(parse_spec(model), self.edition)

    def model_for(self, ticker: str) -> str:
        is_index = any(ticker == index for _, index in self.capm)
        return _first_match(self.models, ticker) or (str(parse_spec(INDEX_MODEL)) if is_index else self.model)

    def is_absolute(self, ticker: str) -> bool:
        return ticker in self.curve_points or matches_any(self.absolute, ticker)

    def closes_from_quotes(self, ticker: str) -> bool:
        return bool(self.quote_closes) and matches_any(self.quote_closes, ticker)

    def is_curve_point(self, ticker: str) -> bool:
        return curve_point(ticker) is not None and self.is_absolute(ticker)

    def with_curve_points(self, points: tuple[str, ...]) -> "MonitorConfig":
        """Every series of their currencies is absolute, since a curve gains and loses tenors."""
        patterns = (f"{point.partition(':')[0]}:*" for point in points)
        return msgspec.structs.replace(
            self,
            absolute=_patterns((*self.absolute, *patterns)),
            curve_points=_patterns((*self.curve_points, *points)),
        )

    def base_currency_of(self, book: str) -> str | None:
        return _first_match(self.base_currencies, book)

    def benchmark_of(self, book: str) -> str | None:
        name = _first_match(self.benchmarks, book)
        return None if name == book else name

    def is_market_factor(self, ticker: str) -> bool:
        """Whether books are told of its closes though none holds it."""
        is_benchmark = any(ticker == name for _, name in self.benchmarks)
        return is_benchmark or ticker in self.rates or self.is_curve_point(ticker)

    def challengers_for(self, ticker: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys(model for pattern, model in self.challengers if matches(pattern, ticker)))

    def calendar_for(self, ticker: str) -> Calendar | None:
        name = _first_match(self.calendars, ticker) or calendar_name(ticker)
        if name is None or name == NO_CALENDAR:
            return None
        return load(name, tuple(day for owner, day in self.holidays if owner == name))


@shared
def in_unit(log_return: float, simple: bool) -> float:
    """Converts a log return to the unit that models and events use: log or simple."""
    return math.expm1(min(log_return, 300)) if simple else log_return


@lru_cache(64)  # so that a market's tickers share them
def _slots(levels: tuple[float, ...], sides: tuple[Side, ...]) -> tuple[Slot, ...]:
    return tuple((level, side) for side in sides for level in levels)


def checked_level(level: float) -> float:
    if 0.5 < level < 1:
        return float(level)
    meant = level / 100 if level > 1 else 1 - level
    hint = f" Did you mean {meant:g}?" if 0.5 < meant < 1 else ""
    raise InputError(f"A level is a confidence above 0.5 and below 1, such as 0.99, not {level:g}.{hint}")


def _first_match(pairs: Iterable[tuple[str, T]], ticker: str) -> T | None:
    return next((value for pattern, value in pairs if matches(pattern, ticker)), None)


def _patterns(given: str | Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys([given] if isinstance(given, str) else given))


def _checked_challengers(given: str | Iterable[str | tuple[str, str]]) -> tuple[tuple[str, str], ...]:
    items = [given] if isinstance(given, str) else given
    pairs = [("*", item) if isinstance(item, str) else item for item in items]
    checked = tuple(dict.fromkeys((pattern, str(parse_spec(model))) for pattern, model in pairs))
    if (count := len({model for _, model in checked})) > MAX_CHALLENGERS:
        raise InputError(f"At most {MAX_CHALLENGERS} different models can be challengers, not {count}.")
    return checked


def _require_count(what: str, value: int, lowest: int, highest: int) -> None:
    if not (isinstance(value, int) and lowest <= value <= highest):
        raise InputError(f"{what} must be a whole number from {lowest} to {highest:,}, not {value}.")
