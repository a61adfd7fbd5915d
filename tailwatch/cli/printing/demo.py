"""The demo's results, at the highest level alone."""

from collections.abc import Mapping

from tailwatch.backtest import pinball_loss
from tailwatch.cli.console import print_table
from tailwatch.display import words
from tailwatch.portfolio import limit_uses
from tailwatch.queries import RiskFigure, RunHistory, RunResult, best_p_value

SIGNIFICANCE = 0.05
_RECORD = ("violations", "expected", "Kupiec")


def print_risk(run: RunHistory) -> None:
    level = words.level(run.tickers[0].levels[-1].slot)
    print(f"\nThe next day's {level} VaR and ES, and how often a loss has passed the VaR")
    rows = [[each.name, *_losses(each), *_record(each.levels[-1])] for each in run.tickers]
    print_table(("ticker", "VaR", "ES", *_RECORD), rows)
    print("\nTwo made-up books, in dollars; the fund's exchange rate and yields are simulated")
    rows = [_book_row(book, run) for book in run.books]
    print_table(("book", "VaR", "ES", "of its limit", "in a repeat of February 2018"), rows)


def print_models(runs: Mapping[str, RunResult]) -> None:
    """The first run is the published model's. All are of the same days."""
    losses = []
    for run in runs.values():
        days = run.scored(run.levels[-1].slot)
        losses.append(pinball_loss(days.gains, days.var, run.levels[-1].level).mean())
    print(f"\nThe models compared, on the same {len(days):,} days of the S&P 500, by quantile loss")
    rows = [
        [model, *_losses(run), *_record(run.levels[-1]), f"{loss / losses[0]:.3f}", f"{run.activity.refused}"]
        for (model, run), loss in zip(runs.items(), losses, strict=True)
    ]
    print_table(("model", "VaR", "ES", *_RECORD, "loss", "refused fits"), rows)


def _losses(run: RunResult) -> list[str]:
    return [f"{run.levels[-1].var:.2%}", f"{run.levels[-1].es:.2%}"]


def _record(figure: RiskFigure) -> list[str]:
    p_value = best_p_value(figure.kupiec)
    verdict = "-" if p_value is None else "passes" if p_value > SIGNIFICANCE else "fails"
    return [f"{figure.violations:,}", f"{figure.expected:,.0f}", verdict]


def _book_row(book: RunResult, run: RunHistory) -> list[str]:
    figure, stress = book.levels[-1], book.forecast.stress[0]
    (limit,) = limit_uses(book.forecast, run.config.limits)
    return [book.name, f"{figure.var:,.0f}", f"{figure.es:,.0f}", f"{limit.use:.0%}", f"{stress.pnl:,.0f}"]
