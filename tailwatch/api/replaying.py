"""`tailwatch.replay`: history through the monitor, from Python."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.api.capm_replay import CapmConfig, CapmReplay
from tailwatch.api.fitting import refuse_capm_arguments
from tailwatch.api.inputs import (
    actual_pnl_from,
    for_holdings,
    market_from,
    positions_from,
    prices_from,
    quotes_from,
)
from tailwatch.api.keywords import (
    HOLDINGS,
    READING,
    SETTINGS,
    config_from,
    either,
    reading_from,
    refuse_unknown,
)
from tailwatch.api.processes import side_by_side
from tailwatch.api.quote_replay import QuoteReplay
from tailwatch.api.risk_free import risk_free_from
from tailwatch.api.run import CapmRun, Run, RunEnd
from tailwatch.api.shares import Share, shares_of, whole
from tailwatch.core import defaults
from tailwatch.core.inputs import Position, Price
from tailwatch.core.settings import HORIZON_MEASURES
from tailwatch.engine import with_rates_among
from tailwatch.errors import InputError
from tailwatch.files import DEFAULTS, ReadOptions, currency_notes, unknown_book_notes
from tailwatch.models import warn_caller
from tailwatch.models.capm import INDEX_MODEL
from tailwatch.queries import TRADE_COLUMNS, RunHistory, unmatched_patterns
from tailwatch.reports import Block, LossScores, Tables, loss_scores

_DATE_COLUMNS = {"as_of", "date", "since", "stressed_from", "stressed_to"}
# Even where no row has a value:
_FLOAT_COLUMNS = {"return", "pnl", "violation", "benchmark_var", *HORIZON_MEASURES, *TRADE_COLUMNS}
_FLOAT_COLUMNS |= {"price", "live", "used", "tonight_var", "tonight_es"}
_FLOAT_COLUMNS |= {
    f"{check}_{field}"
    for check in ("horizon", "actual")
    for field in ("observations", "violations", "expected", "p_value")
}
_OF_CAPM = ("index_ticker", "index_column", "risk_free_column")


def replay(
    prices: Any = (),
    model: str = defaults.MODEL,
    *,
    levels: float | Iterable[float] | None = None,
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
    quotes: Any = None,
    time_zone: str | None = None,
    **settings: Any,
) -> Run:
    """Runs closing prices through the monitor.

    `prices` is a Series with a date index, a long or wide DataFrame, or one or more paths. It may also be a
    list of `Price` and `Command`, which are taken in the order given. `ticker` names a lone series.
    `keep_dates` leaves dates that fall from Sunday to Thursday as they are.
    `positions` is a DataFrame, a path or a list of `Position`. `reading` is for reading those alone.
    `actual_pnl` is a DataFrame or a path of book, date and pnl, or a list of `ActualPnl`.
    `curves` has a DataFrame or a path of par yields for each currency, as --curve does.
    `quotes` has intraday bars, for the run's `intraday`: a DataFrame, paths or a list of `Quote`.

    Every other flag of `tailwatch replay` is a keyword too, such as `level`, `model_for` and `day_first`. One
    that can be repeated takes its text, a list, or a dict of pairs. `scenario` also takes a dict like the
    `scenarios` of tailwatch.toml, such as {"crash": ["type:equity=-20%"]}.

    With `index`, the prices of one index, stocks follow the Koyck-lag CAPM and the result is a `CapmRun`.
    `risk_free` is a rate, a Series or a file, in `risk_free_unit`: annual, annual-percent, daily or
    daily-percent.
    """
    refuse_unknown(replay, settings, SETTINGS, READING, HOLDINGS, _OF_CAPM, ["curve"])
    named = {"model": model, "levels": levels, "window": window, "refit_every": refit_every}
    config = config_from(settings | named)
    options = reading_from(settings | {"ticker": ticker, "keep_dates": keep_dates})
    inputs, notes, config = market_from(
        prices, either(curve=settings.get("curve"), curves=curves), options, config
    )
    tickers: Iterable[str] = {each.ticker for each in inputs if isinstance(each, Price)}
    if actual_pnl is not None and positions is None:
        raise InputError("actual_pnl is backtested against a book's VaR, so it needs positions.")
    if quotes is not None and index is not None:
        raise InputError("quotes and index need a run each.")
    held: list[Position] = []
    played = None
    if positions is not None:
        if index is not None:
            raise InputError("positions and index need a run each.")
        reading, config = for_holdings(options, reading), with_rates_among(config, inputs)
        found = positions_from(positions, reading)
        held, actual = found.positions, actual_pnl_from(() if actual_pnl is None else actual_pnl, reading)
        inputs = [*held, *actual.rows, *inputs]
        notes += found.notes + currency_notes("positions", held, bool(config.base_currencies))
        notes += actual.notes + unknown_book_notes(actual.rows, held)
    index_ticker, index_column, rates_column = (
        None if settings.get(n) is None else str(settings[n]) for n in _OF_CAPM
    )
    if index is None:
        refuse_capm_arguments(index_model, risk_free, risk_free_unit, capm_variance)
        if index_ticker or index_column or rates_column:
            raise InputError(f"{', '.join(_OF_CAPM)} belong to the CAPM. Pass index too.")
        if quotes is not None:
            bars = quotes_from(quotes, options, time_zone, set(tickers))
            played, notes = QuoteReplay(inputs, bars.quotes, config), notes + bars.notes
        shares = [whole(played.batches())] if played else shares_of(inputs, config)
        notes += unmatched_patterns(config, set(tickers))
    else:
        if model != defaults.MODEL or config.models:
            raise InputError("With an index a stock's model is the CAPM. Pass the index's as index_model.")
        rates = risk_free_from(
            risk_free, risk_free_unit, notes.append, options.for_another_file(None, rates_column)
        )
        capm = CapmConfig(index_model=index_model, variance=capm_variance, risk_free=rates)
        closes = prices_from(index, options.for_another_file(index_ticker, index_column))
        joined = CapmReplay(inputs, closes.prices, config, capm)
        shares, tickers = [whole(joined.batches())], joined.stocks
        notes += [*closes.notes, *joined.notes, *unmatched_patterns(config, {*tickers, joined.index})]
    warn_caller(notes)
    history = RunHistory(config)
    frames = _frames(shares, history)
    if index is None:
        run = Run(**frames)
    else:
        run = CapmRun(**frames, scores=pd.DataFrame(loss_scores(history), columns=list(LossScores._fields)))
    warn_caller(history.book_warnings(held) if positions is not None else ())
    warn_caller(played.notes() if played else ())
    if len(run.rejects):
        warn_caller([f"{len(run.rejects):,} inputs were rejected: see the run's rejects."])
    return run._ending(RunEnd(history, list(tickers), held))


def _frames(shares: list[Share], whole_run: RunHistory) -> dict[str, pd.DataFrame]:
    """Also fills `whole_run`."""
    tables = Tables(whole_run.config, with_books=True, with_quotes=True)

    def blocks_of(share: Share) -> Iterator[tuple[list[Block], RunHistory | None]]:
        history = RunHistory(whole_run.config)
        for _, stretches in share:
            history.add(event for _, events in stretches for event in events)
            yield tables.add(stretches), None
        yield list(tables.finish()), history

    gathered: dict[str, list[list[Any]]] = {t: [[] for _ in names] for t, names in tables.columns.items()}
    spans: dict[str, list[tuple[int, int, int, int]]] = defaultdict(list)
    with side_by_side(list(map(blocks_of, shares))) as batches:
        for number, batch in enumerate(batches):
            for history in filter(None, (history for _, history in batch)):
                whole_run.merge(history)
            for block in chain.from_iterable(blocks for blocks, _ in batch):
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
        if name == "time":
            frame[name] = pd.to_datetime(column, utc=True, format="ISO8601")
        elif name in _DATE_COLUMNS:
            frame[name] = pd.to_datetime(column)
        else:
            frame[name] = column.astype(float) if name in _FLOAT_COLUMNS else column.infer_objects()
    return frame
