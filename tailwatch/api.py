"""`tailwatch.replay`: history through the monitor, from Python."""

import os
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from tailwatch.errors import InputError
from tailwatch.reports.tables import Row, Tables
from tailwatch.streams import defaults
from tailwatch.streams.connectors.files import ReadOptions, prices_from_frame, read_prices
from tailwatch.streams.inputs import Command, Message, Price
from tailwatch.streams.monitor import MonitorConfig
from tailwatch.streams.replay import replay_batches

_DATE_COLUMNS = {"as_of", "date", "since"}


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The tables that `tailwatch replay` writes as files."""

    forecasts: pd.DataFrame
    violations: pd.DataFrame
    checks: pd.DataFrame
    refits: pd.DataFrame
    alerts: pd.DataFrame
    actions: pd.DataFrame
    rejects: pd.DataFrame
    restated: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Run, rows: {', '.join(f'{len(table):,} {name}' for name, table in vars(self).items())}>"


def replay(
    prices: Any,
    model: str = defaults.MODEL,
    *,
    levels: float | Iterable[float] = defaults.LEVELS,
    window: int = defaults.WINDOW,
    refit_every: int = defaults.REFIT_EVERY,
    ticker: str | None = None,
    **settings: Any,
) -> Run:
    """Runs closing prices through the monitor.

    `prices` is a Series with a date index, a long or wide DataFrame, or one or more paths. It may also be a
    list of `Price` and `Command`, which are taken in the order given. `ticker` names a lone series.
    `settings` are the other fields of `MonitorConfig`.
    """
    levels = settings.pop("level", levels)
    if unknown := settings.keys() - set(MonitorConfig.__struct_fields__):
        raise InputError(
            f"{min(unknown)} is not a setting. They are: {', '.join(MonitorConfig.__struct_fields__)}."
        )
    settings = {name: tuple(v.items()) if isinstance(v, Mapping) else v for name, v in settings.items()}
    config = MonitorConfig(
        model=model,
        levels=tuple(levels) if isinstance(levels, Iterable) else (levels,),
        window=window,
        refit_every=refit_every,
        **settings,
    )
    rows: dict[str, list[Row]] = defaultdict(list)
    tables = Tables(config, lambda table, row: rows[table].append(row))
    for _, events in replay_batches(_inputs(prices, ticker), config):
        tables.add(events)
    tables.finish()
    run = Run(**{name: _frame(rows[name], columns) for name, columns in tables.columns.items()})
    if len(run.rejects):
        warnings.warn(f"{len(run.rejects):,} inputs were rejected: see the run's rejects.", stacklevel=2)
    return run


def _inputs(prices: Any, ticker: str | None) -> Iterable[Message]:
    items = [prices] if isinstance(prices, str | os.PathLike) else prices
    if isinstance(items, list | tuple) and all(isinstance(item, Price | Command) for item in items):
        return items
    if isinstance(items, list | tuple) and all(isinstance(item, str | os.PathLike) for item in items):
        found = read_prices(items, ReadOptions(ticker=ticker))
    else:
        found = prices_from_frame(prices, ticker)
    for note in found.notes:
        warnings.warn(note, stacklevel=3)
    return found.prices


def _frame(rows: list[Row], columns: list[str]) -> pd.DataFrame:
    frame = pd.DataFrame.from_records(rows, columns=columns)
    for column in _DATE_COLUMNS.intersection(columns):
        frame[column] = pd.to_datetime(frame[column])
    return frame.astype({column: float for column in ("return", "violation") if column in columns})
