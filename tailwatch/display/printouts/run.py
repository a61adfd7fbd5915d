"""A run's last forecasts and its backtests."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from tailwatch.backtest import BASEL_DAYS
from tailwatch.core.bars import sentence_on
from tailwatch.core.inputs import ABSOLUTE_ADVICE, Position
from tailwatch.core.scorecard import listed
from tailwatch.core.settings import WARM_UP
from tailwatch.display import words
from tailwatch.display.printouts.books import add_further_figures
from tailwatch.portfolio import unmatched
from tailwatch.printout import Printout, p_value_text
from tailwatch.queries import RiskFigure, RunHistory, RunResult, best_p_value

_FORECAST_HEADINGS = ("as of", "level", "VaR", "ES")
_HEADINGS = (*_FORECAST_HEADINGS, "days", "violations", "expected", "Kupiec p", "Christoffersen p", "Basel")
_CONTENDER_HEADINGS = ("model", "days", "violations", "loss", "DM p", "in 90% set", "days on EWMA")


def run_printout(run: RunHistory, tickers: Iterable[str], positions: Iterable[Position] = ()) -> Printout:
    """`tickers` names every ticker of the input, with or without a forecast."""
    out, limits = Printout(), run.config.limits
    if lines := [(ticker, figure) for ticker in run.tickers for figure in ticker.levels]:
        has_money = any(figure.var_money is not None for _, figure in lines)
        rows = (_cells(ticker, f) + [_money(f.var_money)] * has_money for ticker, f in lines)
        out.table(["ticker", *_HEADINGS, *["VaR in money"] * has_money], rows, text_columns=3)
        if absolute := [ticker.name for ticker in run.tickers if ticker.history.absolute]:
            out.paragraph(f"In differences, with VaR and ES in the series' own unit: {listed(absolute)}.")
        _add_ranges(out, run)
        _add_horizon(out, lines)
        _add_comparisons(out, lines)
    if run.books:
        out.gap()
        rows = (_cells(book, figure) for book in run.books for figure in book.levels)
        out.table(["book", *_HEADINGS], rows, text_columns=3)
        add_further_figures(out, run)
    if (window := run.config.check_window) != BASEL_DAYS and (lines or run.books):
        out.warn(f"The zone covers the check window of {window:,} days. Basel's own covers {BASEL_DAYS}.")
    forecasts = [book.forecast for book in run.books]
    for name in unmatched(limits, [forecast.book for forecast in forecasts]):
        out.warn(f"The limit on {name} matches no book that has a figure, so nothing was held to it.")
    for forecast in forecasts:
        if forecast.missing:
            out.warn(
                f"The last figure of {forecast.book} is incomplete: it lacks {listed(forecast.missing)}."
            )
        if forecast.suspect:
            out.warn(f"The last figure of {forecast.book} rests on a close that is not settled.")
        if forecast.proxied:
            out.warn(f"In {forecast.book}, a proxy stands in for the history of {listed(forecast.proxied)}.")
    out.warn(*run.book_warnings(positions))
    if doubted := [f"{book} (first on {date})" for book, date in sorted(run.first_suspect.items())]:
        out.warn(
            f"Some figures and profits of {listed(doubted)} rest on a suspect close, and are false if it was "
            "a split or a fault. book_figures.csv marks those dates: declare the split, or correct the close."
        )
    if unknown := run.alerts["unknown_ticker"]:
        out.warn(f"Alerts on positions with no price or no rate, which figures leave out: {unknown:,}.")
    if count := run.alerts["unknown_holidays"]:
        out.warn(
            f"Tickers with closes in years whose holidays are not known: {count:,}. The alerts name them."
        )
    if count := run.alerts["undeclared_rescale"]:
        out.warn(
            f"Rescaled histories that may be splits, and changed no quantity: {count:,}. See the alerts."
        )
    if held := [f"{alert.ticker} on {alert.since}" for alert in run.firing() if alert.name == "close_ahead"]:
        out.warn(f"Left out, as they are dated far ahead of their tickers' other closes: {listed(held)}.")
    if without := sorted(ticker for ticker in tickers if ticker not in run.ticker_histories):
        needs = f"A ticker needs {run.config.warm_up} returns that vary."
        out.warn(f"Warming up, with no figure yet: {listed(without)}. {needs}")
    if young := [ticker.name for ticker in run.tickers if getattr(ticker.forecast, "cautious", None) is True]:
        out.warn(
            f"Cautious figures, from the pooled prior, until there are {WARM_UP} returns: {listed(young)}."
        )
    if run.rejects:
        counts = (f"{count:,} {cause.replace('_', ' ')}" for cause, count in run.reject_counts)
        out.warn(f"Rejected inputs: {', '.join(counts)}.")
    if run.rejects["bad_close"]:
        out.warn(f"A close must be positive. {ABSOLUTE_ADVICE}")
    if run.refused_fits:
        out.warn(f"Refused fits: {run.refused_fits:,}. The last good model, or EWMA, stood in.")
    if suspects := run.alerts["suspect_close"]:
        out.warn(f"Suspect closes: {suspects:,}. The alerts name them.")
    return out


def add_loss_scores(out: Printout, title: str, scores: Sequence[Any]) -> None:
    """`scores` are `LossScores`."""
    if scores:
        out.title(title)
        rows = (
            [
                *(row.ticker, words.level((row.level, row.side))),
                *(f"{row.days:,}", f"{row.violations:,}", f"{row.lopez:,.4f}", f"{row.qps:.6f}"),
            ]
            for row in scores
        )
        out.table(["ticker", "level", "days", "violations", "Lopez II", "QPS"], rows, text_columns=2)


def _add_ranges(out: Printout, run: RunHistory) -> None:
    counts: Counter[str] = Counter()
    for refit in (ticker.activity.last_refit for ticker in run.tickers):
        counts.update(refit.ranges if refit and refit.ranges else {})
    if counts:
        out.paragraph(f"In the windows of the last fits, {sentence_on(counts)}")


def _add_horizon(out: Printout, lines: list[tuple[RunResult, RiskFigure]]) -> None:
    if (horizon := lines[0][0].forecast.horizon) > 1:
        out.title(f"Over the next {horizon} sessions")
        rows = (
            [
                ticker.name,
                words.level(f.slot),
                *(_loss(ticker, each) for each in (f.horizon_var, f.horizon_es, f.stressed_es)),
            ]
            for ticker, f in lines
        )
        out.table(["ticker", "level", "VaR", "ES", "stressed ES"], rows, text_columns=2)


def _add_comparisons(out: Printout, lines: list[tuple[RunResult, RiskFigure]]) -> None:
    rows = [
        [
            *(ticker.name, words.level(figure.slot), each.model + " (published)" * each.published),
            *(f"{each.observations:,}", f"{each.violations:,}", _loss(ticker, each.mean_loss, ".4%")),
            *(p_value_text(each.diebold_mariano_p_value), "yes" if each.in_confidence_set else "no"),
            f"{each.fallback_days:,}",
        ]
        for ticker, figure in lines
        for each in ticker.activity.comparisons.get(figure.slot, ())
    ]
    if rows:
        out.title("Challengers at the latest check, from the least quantile loss up")
        out.table(["ticker", "level", *_CONTENDER_HEADINGS], rows, text_columns=3)


def _cells(result: RunResult, figure: RiskFigure) -> list[str]:
    def loss(amount: float | None) -> str:
        if result.history.is_book:
            return f"{amount:,.0f} {result.forecast.currency or ''}".rstrip()
        return _loss(result, amount)

    zone = figure.traffic_light
    if zone != figure.hypothetical_light:  # the counts beside it are hypothetical
        zone = f"{zone} (actual)"
    return [
        *(result.name, str(result.forecast.as_of), words.level(figure.slot)),
        *map(loss, (figure.var, figure.es)),
        *(f"{figure.observations:,}", f"{figure.violations:,}", f"{figure.expected:,.1f}"),
        *(p_value_text(best_p_value(test)) for test in (figure.kupiec, figure.christoffersen)),
        zone or ("-" if result.status in ("live", "fallback") else result.status),
    ]


def _loss(ticker: RunResult, value: float | None, form: str = ".2%") -> str:
    return "-" if value is None else words.own_unit(value) if ticker.history.absolute else format(value, form)


def _money(amount: float | None) -> str:
    return "-" if amount is None else f"{amount:,.2f}"
