"""What a study is asked to do, and how its returns split into a fit sample and a test sample."""

import datetime as dt
from bisect import bisect_left
from dataclasses import dataclass, field
from typing import Literal

from tailwatch.backtest import Floats
from tailwatch.core.settings import MonitorConfig, Slot
from tailwatch.errors import InputError
from tailwatch.models import checked_sample

FEWEST_TO_FIT = 100
FEWEST_TO_TEST = 20
MOST_MODELS = 50

Unit = Literal["log", "simple", "given"]


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A study's inputs. `models` are the candidates, or empty for the grid; `config` sets the backtest.

    `own_unit` means that the user gave returns, not prices, so they may be in percent. `fit_all` lets the
    test sample into the diagnostics and the ranking, though never into a forecast. `returns` are checked as
    `fit` checks them, which gives the `warnings`.
    """

    name: str
    returns: Floats
    dates: list[dt.date] | None = None
    ranges: Floats | None = None
    """One for each return, oldest first."""
    own_unit: bool = False
    models: tuple[str, ...] = ()
    test_from: dt.date | None = None
    fit_all: bool = False
    config: MonitorConfig = field(default_factory=MonitorConfig)
    warnings: tuple[str, ...] = field(default=(), init=False)

    def __post_init__(self) -> None:
        if len(self.models) > MOST_MODELS:
            raise InputError(f"A study takes at most {MOST_MODELS} models, not {len(self.models)}.")
        if self.own_unit and self.config.position is not None:
            raise InputError("--position needs prices: with --returns, the unit of a return is not known.")
        try:
            sample = checked_sample(self.returns, self.dates, kind=None if self.own_unit else self.unit)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        for name, value in sample._asdict().items():
            object.__setattr__(self, name, value)
        self._check_samples()

    @property
    def unit(self) -> Unit:
        return "given" if self.own_unit else "simple" if self.config.simple_returns else "log"

    @property
    def test_start(self) -> int:
        if self.test_from is None or self.dates is None:
            return 2 * self.returns.size // 3
        return bisect_left(self.dates, self.test_from)

    @property
    def fit_returns(self) -> Floats:
        return self.returns if self.fit_all else self.returns[: self.test_start]

    @property
    def has_ranges(self) -> bool:
        """Whether most days of the sample to fit have one."""
        return self.ranges is not None and bool((self.ranges[: self.fit_returns.size] > 0).mean() > 0.5)

    def ranges_between(self, first: int, end: int) -> Floats | None:
        return None if self.ranges is None else self.ranges[first:end]

    @property
    def test_returns(self) -> Floats:
        return self.returns[self.test_start :]

    @property
    def top_slots(self) -> list[Slot]:
        """The highest level, on each side."""
        return [slot for slot in self.config.slots if slot[0] == self.config.levels[-1]]

    def _check_samples(self) -> None:
        count = self.returns.size
        if self.test_from and self.dates is None:
            raise InputError(f"{self.name} has no dates, so --test-from cannot be used.")
        fewest = FEWEST_TO_FIT + FEWEST_TO_TEST if self.test_from else 3 * FEWEST_TO_FIT // 2
        if count < fewest:
            raise InputError(
                f"{self.name} has {count} returns, and a study needs at least {fewest}; 750 or more is best. "
                "Give a longer history, or fit one model with `tailwatch fit`."
            )
        if self.dates and not FEWEST_TO_FIT <= self.test_start <= count - FEWEST_TO_TEST:
            raise InputError(
                f"--test-from {self.test_from} leaves {self.test_start:,} returns to fit and "
                f"{count - self.test_start:,} to test; it takes {FEWEST_TO_FIT} and {FEWEST_TO_TEST}. "
                f"Choose a date from {self.dates[FEWEST_TO_FIT]} to {self.dates[-FEWEST_TO_TEST]}."
            )
