"""`tailwatch.run_study`: from prices to a recommended model."""

import datetime as dt
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tailwatch import study
from tailwatch.api.inputs import is_path, prices_from
from tailwatch.api.keywords import (
    READING,
    config_from,
    date_from,
    either,
    items_of,
    reading_from,
    refuse_unknown,
)
from tailwatch.core import defaults
from tailwatch.errors import InputError
from tailwatch.files import FileSample, ReadOptions, read_sample, sample_of
from tailwatch.models import checked_sample, parse_spec, warn_caller
from tailwatch.printout import Displayed, Printout


class StudyResult(Displayed):
    """The tables that `tailwatch study` writes as CSV. `details` is all that --json prints."""

    def __init__(self, details: study.Study) -> None:
        self.details, self.recommended, self.reasons = details, details.recommended, details.reasons
        self.warnings = details.warnings
        tables = {
            name: pd.DataFrame(rows, columns=names)
            for name, (names, rows) in study.tables_of(details).items()
        }
        self.candidates, self.parameters = tables["candidates"], tables["parameters"]
        self.diagnostics, self.backtests = tables["diagnostics"], tables["backtests"]
        self.forecasts, self.next_session = tables["forecasts"], tables["next_session"]
        self.candidates["rank"] = self.candidates["rank"].astype("Int64")
        if "date" in self.forecasts:
            self.forecasts["date"] = pd.to_datetime(self.forecasts["date"])

    def summary(self) -> Printout:
        return study.study_printout(self.details)

    def plot(self) -> Any:
        """A matplotlib figure of the test sample against the recommended model's highest VaR and ES."""
        from tailwatch.plots import var_plot

        level = self.forecasts["level"].max()
        sides = {str(s): own for s, own in self.forecasts[self.forecasts["level"] == level].groupby("side")}
        daily = next(iter(sides.values()))
        title = f"{self.details.series}: {100 * level:g}% VaR and ES of {self.recommended}, out of sample"
        return var_plot(
            title, "Return", self.details.unit != "given", daily.iloc[:, 0], daily["return"], sides
        )

    def save(self, folder: str | os.PathLike[str] = ".") -> Path:
        """Writes the report and the tables, as the command does. Gives the report's path."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        return study.write_study(self.details, Path(folder), self.details.series)


def run_study(
    closes: Any,
    model: Any = None,
    *,
    returns: bool = False,
    simple_returns: bool = False,
    from_: Any = None,
    to: Any = None,
    test_from: Any = None,
    fit_all: bool = False,
    level: Any = None,
    side: str = "long",
    window: int = defaults.WINDOW,
    refit_every: int = defaults.REFIT_EVERY,
    position: float | None = None,
    **keywords: Any,
) -> StudyResult:
    """Describes a series, ranks candidate models, backtests them out of sample, and recommends one.

    `closes` is a Series with dates, a DataFrame, which may have highs and lows, or a path. With `returns` it
    holds returns in any unit, and may be an array. `model` is one candidate or a list; the default is a grid.
    Each keyword does what the flag of `tailwatch study` with its name does.
    """
    refuse_unknown(run_study, keywords, READING, ("models", "levels"))
    if not isinstance(returns, bool):
        raise InputError("returns is True or False. Give the returns themselves first, in place of closes.")
    settings = {"level": level, "side": side, "window": window, "refit_every": refit_every}
    config = config_from(keywords | settings | {"position": position, "simple_returns": simple_returns})
    models = tuple(
        str(parse_spec(each)) for each in items_of(either(model=model, models=keywords.get("models")))
    )
    notes: list[str] = []
    kind = None if returns else "simple" if simple_returns else "log"
    sample = _sample(
        closes, reading_from(keywords), date_from(from_, "from_"), date_from(to, "to"), kind, notes
    )
    plan = study.Plan(
        name=sample.name,
        returns=sample.returns,
        dates=sample.dates,
        ranges=sample.ranges,
        own_unit=returns,
        models=models,
        test_from=date_from(test_from, "test_from"),
        fit_all=fit_all,
        config=config,
    )
    result = StudyResult(study.run_study(plan))
    warn_caller(dict.fromkeys([*notes, *result.warnings]))
    return result


def _sample(
    given: Any,
    options: ReadOptions,
    first: dt.date | None,
    last: dt.date | None,
    kind: str | None,
    notes: list[str],
) -> FileSample:
    if is_path(given):
        return read_sample(os.fspath(given), options, first, last, kind, lambda *more: notes.extend(more))
    if kind:
        found = prices_from(given, options)
        notes += found.notes
        return sample_of("closes", found.prices, options, first, last, kind)
    checked = checked_sample(given[options.column] if options.column else given)
    name = options.ticker or str(getattr(given, "name", None) or "returns")
    if not checked.dates:
        if first or last:
            raise InputError("The returns have no dates, so from_ and to cannot be used.")
        return FileSample(name, None, checked.returns)
    notes += checked.warnings
    days = [dt.date.fromordinal(date.toordinal()) for date in checked.dates]
    kept = np.flatnonzero([(first or day) <= day <= (last or day) for day in days])
    return FileSample(name, [days[place] for place in kept], checked.returns[kept])
