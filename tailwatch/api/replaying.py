"""`tailwatch.replay`: history through the monitor, from Python."""

import datetime as dt
import heapq
import os
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.api.capm_replay import CapmConfig, CapmReplay
from tailwatch.api.fitting import refuse_capm_arguments
from tailwatch.api.processes import side_by_side
from tailwatch.api.risk_free import risk_free_from
from tailwatch.api.settings import config_from
from tailwatch.api.shares import Share, shares_of, whole
from tailwatch.core import defaults
from tailwatch.core.inputs import ActualPnl, Command, Message, Position, Price
from tailwatch.core.settings import HORIZON_MEASURES, MonitorConfig
from tailwatch.engine import with_rates_among
from tailwatch.errors import InputError
from tailwatch.files import (
    DEFAULTS,
    ActualPnlFile,
    ParsedFile,
    PositionFile,
    ReadOptions,
    actual_pnl_in,
    curve_from,
    frame_table,
    grouped,
    newest_points,
    positions_in,
    prices_from_frame,
    read_actual_pnl,
    read_positions,
    read_prices,
    unknown_book_notes,
)
from tailwatch.models.capm import INDEX_MODEL
from tailwatch.queries import TRADE_COLUMNS, RunHistory, unmatched_patterns
from tailwatch.reports import Block, LossScores, Tables, loss_scores

_DATE_COLUMNS = {"as_of", "date", "since", "stressed_from", "stressed_to"}
# Even where no row has a value:
_FLOAT_COLUMNS = {"return", "pnl", "violation", "benchmark_var", *HORIZON_MEASURES, *TRADE_COLUMNS}
_FLOAT_COLUMNS |= {
    f"{check}_{field}"
    for check in ("horizon", "actual")
    for field in ("observations", "violations", "expected", "p_value")
}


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
    comparisons: pd.DataFrame
    books: pd.DataFrame
    book_figures: pd.DataFrame
    contributions: pd.DataFrame
    book_violations: pd.DataFrame
    book_checks: pd.DataFrame
    book_actions: pd.DataFrame
    stress: pd.DataFrame
    breakdown: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Run, rows: {', '.join(f'{len(table):,} {name}' for name, table in vars(self).items())}>"


@dataclass(frozen=True, eq=False, repr=False)
class CapmRun(Run):
    """`scores` has Lopez II and QPS, for each stock and level."""

    scores: pd.DataFrame


def replay(
    prices: Any = (),
    model: str = defaults.MODEL,
    *,
    levels: float | Iterable[float] = defaults.LEVELS,
    window: int = defaults.WINDOW,
    refit_every: int = defaults.REFIT_EVERY,
    ticker: str | None = None,
    keep_dates: bool = False,
    positions: Any = None,
    actual_pnl: Any = None,
    curves: Mapping[str, Any] | None = None,
    reading: ReadOptions = DEFAULTS,
    index: Any = None,
    index_model: str = INDEX_MODEL,
    risk_free: Any = None,
    risk_free_unit: str = "annual",
    capm_variance: str = "conditional",
    **settings: Any,
) -> Run:
    """Runs closing prices through the monitor.

    `prices` is a Series with a date index, a long or wide DataFrame, or one or more paths. It may also be a
    list of `Price` and `Command`, which are taken in the order given. `ticker` names a lone series.
    `keep_dates` leaves dates that fall from Sunday to Thursday as they are.
    `positions` is a DataFrame, a path or a list of `Position`. `reading` says how to read the first two:
    its `book`, `snapshot`, `mapping` and `date` do what the flags of those names do.
    `actual_pnl` is a DataFrame or a path of book, date and pnl, or a list of `ActualPnl`.
    `curves` has a DataFrame or a path of par yields for each currency, as --curve does.
    `settings` are the other fields of `MonitorConfig`, such as `absolute` and `book_method`. `benchmarks`
    gives patterns of books a ticker or a book each. `scenarios` is a list of what --scenario takes, or a dict
    like the `scenarios` of tailwatch.toml, such as {"crash": ["type:equity=-20%"]}.

    With `index`, the prices of one index, stocks follow the Koyck-lag CAPM and the result is a `CapmRun`.
    `risk_free` is a rate, a Series or a file, in `risk_free_unit`: annual, annual-percent, daily or
    daily-percent.
    """
    config = config_from(
        {"model": model, "levels": levels, "window": window, "refit_every": refit_every} | settings
    )
    inputs, notes = _inputs(prices, ticker, keep_dates, config.absolute)
    for currency, given in (curves or {}).items():
        curve = curve_from(given, currency)
        inputs, notes = _merged(inputs, curve.prices), notes + curve.notes
        config = config.with_curve_points(newest_points(curve.prices))
    if actual_pnl is not None and positions is None:
        raise InputError("actual_pnl is backtested against a book's VaR, so it needs positions.")
    if positions is not None:
        if index is not None:
            raise InputError("positions and index need a run each.")
        held, config = _positions(positions, reading), with_rates_among(config, inputs)
        actual = _actual_pnl(() if actual_pnl is None else actual_pnl, reading)
        inputs = [*held.positions, *actual.rows, *inputs]
        notes += held.notes + actual.notes + unknown_book_notes(actual.rows, held.positions)
    if index is None:
        refuse_capm_arguments(index_model, risk_free, risk_free_unit, capm_variance)
        shares = shares_of(inputs, config)
        notes += unmatched_patterns(config, {each.ticker for each in inputs if isinstance(each, Price)})
    else:
        if model != defaults.MODEL or config.models:
            raise InputError("With an index a stock's model is the CAPM. Pass the index's as index_model.")
        rates = risk_free_from(risk_free, risk_free_unit, notes.append)
        capm = CapmConfig(index_model=index_model, variance=capm_variance, risk_free=rates)
        closes, index_notes = _inputs(index, None, keep_dates)
        joined = CapmReplay(inputs, closes, config, capm)
        shares, notes = [whole(joined.batches())], notes + index_notes + joined.notes
    for note in notes:
        warnings.warn(note, stacklevel=2)
    history = RunHistory(config)
    run = Run(**_frames(shares, config, None if index is None and positions is None else history))
    for note in history.book_warnings(held.positions) if positions is not None else ():
        warnings.warn(note, stacklevel=2)
    if index is not None:
        run = CapmRun(
            **vars(run), scores=pd.DataFrame(loss_scores(history), columns=list(LossScores._fields))
        )
    if len(run.rejects):
        warnings.warn(f"{len(run.rejects):,} inputs were rejected: see the run's rejects.", stacklevel=2)
    return run


def _is_list_of(value: Any, kind: Any) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(item, kind) for item in value)


def _inputs(
    prices: Any, ticker: str | None, keep_dates: bool, absolute: tuple[str, ...] = ()
) -> tuple[Sequence[Message], list[str]]:
    items: Any = [prices] if isinstance(prices, str | os.PathLike) else prices
    if _is_list_of(items, Price | Command | Position | ActualPnl):
        return items, []
    if _is_list_of(items, str | os.PathLike):
        found = read_prices(items, ReadOptions(ticker=ticker, keep_dates=keep_dates, absolute=absolute))
    else:
        found = prices_from_frame(prices, ticker, keep_dates, absolute)
    return found.prices, list(found.notes)


def _merged(inputs: Sequence[Message], yields: Sequence[Price]) -> list[Message]:
    """Each yield goes before the first close of a later date. The inputs keep their order."""
    return list(
        heapq.merge(inputs, yields, key=lambda item: item.date if isinstance(item, Price) else dt.date.min)
    )


def _positions(given: Any, reading: ReadOptions) -> PositionFile:
    if isinstance(given, str | os.PathLike):
        return read_positions(os.fspath(given), reading)
    if _is_list_of(given, Position):
        return PositionFile(grouped(given), [])
    return positions_in(ParsedFile("positions", reading, records=frame_table(given, "positions", reading)))


def _actual_pnl(given: Any, reading: ReadOptions) -> ActualPnlFile:
    if isinstance(given, str | os.PathLike):
        return read_actual_pnl(os.fspath(given), reading.for_positions())
    if _is_list_of(given, ActualPnl):
        return ActualPnlFile(list(given), [])
    return actual_pnl_in(frame_table(given, "actual_pnl", reading.for_positions()))


def _frames(
    shares: list[Share], config: MonitorConfig, history: RunHistory | None
) -> dict[str, pd.DataFrame]:
    """Only a lone share can fill `history`, as it runs in this process."""
    tables = Tables(config, with_books=True)

    def blocks_of(share: Share) -> Iterator[list[Block]]:
        for _, stretches in share:
            if history:
                history.add(event for _, events in stretches for event in events)
            yield tables.add(stretches)
        yield list(tables.finish())

    gathered: dict[str, list[list[Any]]] = {t: [[] for _ in names] for t, names in tables.columns.items()}
    spans: dict[str, list[tuple[int, int, int, int]]] = defaultdict(list)
    with side_by_side(list(map(blocks_of, shares))) as batches:
        for number, batch in enumerate(batches):
            for block in chain.from_iterable(batch):
                columns = gathered[block.table]
                before = len(columns[0])
                spans[block.table] += [(number, place, before + a, before + b) for place, a, b in block.spans]
                for column, more in zip(columns, block.columns, strict=True):
                    column.extend(more)
    return {
        table: _frame(
            names, gathered.pop(table), [row for *_, a, b in sorted(spans[table]) for row in range(a, b)]
        )
        for table, names in tables.columns.items()
    }


def _frame(names: list[str], columns: list[list[Any]], order: list[int]) -> pd.DataFrame:
    frame = pd.DataFrame(index=range(len(order)))
    for name, values in zip(names, columns, strict=True):
        column = pd.Series(np.fromiter(values, object, len(values))[order], dtype=object)
        if name in _DATE_COLUMNS:
            frame[name] = pd.to_datetime(column)
        else:
            frame[name] = column.astype(float) if name in _FLOAT_COLUMNS else column.infer_objects()
    return frame
