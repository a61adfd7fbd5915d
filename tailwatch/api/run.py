"""What `tailwatch.replay` gives: its tables, their summary and a plot."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, NamedTuple, Self

import pandas as pd

from tailwatch.core.inputs import Position
from tailwatch.core.scorecard import listed
from tailwatch.display.printouts import add_loss_scores, run_printout
from tailwatch.errors import InputError
from tailwatch.printout import Displayed, Printout
from tailwatch.queries import RunHistory, best_p_value

_RESULTS = "name is_book as_of level side var es days violations expected"
_RESULTS += " kupiec_p_value christoffersen_p_value traffic_light status"


class RunEnd(NamedTuple):
    """What a summary is made from. `tickers` names every ticker of the input."""

    history: RunHistory
    tickers: Iterable[str]
    positions: Sequence[Position]


class _Ended(Displayed):
    __slots__ = ("_end",)  # so that `vars(run)` holds the tables alone
    _end: RunEnd

    def _ending(self, end: RunEnd) -> Self:
        object.__setattr__(self, "_end", end)
        return self

    def __setstate__(self, state: Any) -> None:
        """pickle would assign the slot, which a frozen class forbids."""
        tables, slots = state if isinstance(state, tuple) else (state, {})
        for name, value in (tables | slots).items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True, eq=False, repr=False)
class Run(_Ended):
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
    intraday: pd.DataFrame

    @property
    def results(self) -> pd.DataFrame:
        """Each ticker's and book's last forecast, with its backtest over the whole run."""
        history = self._end.history
        rows = [
            (
                *(each.name, each.history.is_book, pd.Timestamp(each.forecast.as_of), *f.slot, f.var, f.es),
                *(f.observations, f.violations, f.expected, *map(best_p_value, (f.kupiec, f.christoffersen))),
                *(f.traffic_light, each.status),
            )
            for each in (*history.tickers, *history.books)
            for f in each.levels
        ]
        return pd.DataFrame(rows, columns=_RESULTS.split())

    def summary(self) -> Printout:
        """What `tailwatch replay` prints, and the tables that have rows."""
        # A run that a caller has put together from tables has only those.
        out = run_printout(*self._end) if hasattr(self, "_end") else Printout()
        if isinstance(self, CapmRun):
            add_loss_scores(out, "The Koyck-lag CAPM, out of sample", list(self.scores.itertuples()))
        filled = [f"{name} {len(table):,}" for name, table in vars(self).items() if len(table)]
        out.paragraph(f"Rows in the tables: {', '.join(filled) or 'none'}.")
        return out

    def plot(self, ticker: str | None = None, level: float | None = None, *, book: bool = False) -> Any:
        """A matplotlib figure of a ticker's or a book's outcomes against its VaR and ES.

        A lone ticker needs no name. `level` defaults to the highest. `book` picks a book over a ticker.
        """
        from tailwatch.plots import var_plot

        config = self._end.history.config
        tickers = [] if book else self.forecasts["ticker"].unique().tolist()
        name = _chosen(ticker, [*tickers, *self.books["book"].unique().tolist()])
        level = config.levels[-1] if level is None else level
        if level not in config.levels:
            raise InputError(f"This run has the levels {', '.join(map(str, config.levels))}, not {level!r}.")
        is_ticker = name in tickers
        table, key = (self.forecasts, "ticker") if is_ticker else (self.books, "book")
        rows = table[(table[key] == name) & (table["level"] == level) & table["violation"].notna()]
        if rows.empty:
            raise InputError(f"No close has followed a forecast of {name} yet, so there is nothing to plot.")
        sides = {str(side): own for side, own in rows.groupby("side")} if "side" in rows else {"long": rows}
        daily, relative = next(iter(sides.values())), is_ticker and not config.is_absolute(name)
        outcome = "Return" if relative else "Change" if is_ticker else "Profit"
        title = f"{name}: {100 * level:g}% VaR and ES, each forecast the session before"
        return var_plot(
            title, outcome, relative, daily["date"], daily["return" if is_ticker else "pnl"], sides
        )


@dataclass(frozen=True, eq=False, repr=False)
class CapmRun(Run):
    """`scores` has Lopez II and QPS, for each stock and level."""

    scores: pd.DataFrame


def _chosen(name: str | None, names: list[str]) -> str:
    if name in names or (name is None and len(names) == 1):
        return name or names[0]
    if not names:
        raise InputError("This run has no such forecasts to plot. Its summary says why.")
    problem = "Name what to plot" if name is None else f"This run has no forecast of {name}"
    likely = get_close_matches(str(name).upper(), names, 1) if name else []
    raise InputError(
        f"{problem}. " + (f"Did you mean {likely[0]}?" if likely else f"It has {listed(names)}.")
    )
