"""What books publish beyond the next session's VaR and ES. A table with no rows is left out."""

from collections.abc import Iterator, Sequence

from tailwatch.core.scorecard import listed
from tailwatch.display import words
from tailwatch.portfolio import LimitUse, limit_uses, unchecked_limits
from tailwatch.printout import Printout, p_value_text
from tailwatch.queries import RunHistory, RunResult, breakdowns_at, with_the_rest

LIMIT_HEADINGS = ("limit on", "risk", "warning", "breach", "used", "state")
GROUPS = 6


def add_further_figures(out: Printout, run: RunHistory) -> None:
    books, config = [book for book in run.books if book.status != "unusable"], run.config
    for title, headings, text_columns, rows_of in (
        (
            f"Books over the next {config.horizon} sessions",
            ("level", "VaR", "ES", "stressed VaR", "stressed ES", "stressed year"),
            1,
            _horizon_rows,
        ),
        ("Against benchmarks", ("benchmark", "level", "VaR", "its VaR", "ratio"), 2, _benchmark_rows),
        (
            "Further backtests",
            ("VaR against", "level", "periods", "violations", "expected", "Kupiec p", "Basel"),
            2,
            _backtest_rows,
        ),
        (
            f"Parts of the {words.level((config.levels[-1], 'long'))} VaR and ES",
            ("by", "group", "value", "VaR", "ES"),
            2,
            _breakdown_rows,
        ),
        ("Stress scenarios", ("scenario", "profit", "of value"), 1, _stress_rows),
    ):
        if rows := [[book.name, *row] for book in books for row in rows_of(book)]:
            out.title(title)
            out.table(["book", *headings], rows, text_columns + 1)
    for book in books:
        for each in book.forecast.stress:
            proxied = [f"A proxy stands in for {listed(each.proxied)}."] if each.proxied else []
            if remarks := [*filter(None, [each.note]), *proxied]:
                out.line(f"{book.name}, {each.scenario}: {' '.join(remarks)}")
    _add_limits(out, run)


def limit_cells(use: LimitUse) -> list[str]:
    own_terms = [
        text.replace("−", "-").replace("–", "-").replace("×", "x") for text in words.limit_terms(use)
    ]
    amounts = own_terms if use.share else map(_money, (use.risk, use.warning, use.breach))
    return [use.title, *amounts, f"{use.use:.0%}", use.state]


def _add_limits(out: Printout, run: RunHistory) -> None:
    rows, limits = [], run.config.limits
    for name, forecast, *_ in run.books:
        rows += [[name, *limit_cells(use)] for use in limit_uses(forecast, limits)]
        rows += [[name, title, *"----", "not checked"] for title in unchecked_limits(forecast, limits)]
    if rows:
        out.gap()
        out.table(["book", *LIMIT_HEADINGS], rows, text_columns=2)


def _horizon_rows(book: RunResult) -> Iterator[Sequence[str]]:
    for f in book.levels if book.forecast.horizon > 1 else ():
        amounts = map(_money, (f.horizon_var, f.horizon_es, f.stressed_var, f.stressed_es))
        yield words.level(f.slot), *amounts, f"{f.stressed_from} to {f.stressed_to}" if f.stressed_to else "-"


def _benchmark_rows(book: RunResult) -> Iterator[Sequence[str]]:
    for f in book.levels if book.forecast.benchmark else ():
        ratio = "-" if f.benchmark_ratio is None else f"{f.benchmark_ratio:.2f}x"
        yield book.forecast.benchmark, words.level(f.slot), _money(f.var), _money(f.benchmark_var), ratio


def _backtest_rows(book: RunResult) -> Iterator[Sequence[str]]:
    titles = {"actual_check": "actual profit", "horizon_check": f"{book.forecast.horizon}-day profit"}
    for name, title in titles.items():
        for figure in book.levels:
            if (check := getattr(figure, name)) and check.observations:
                counts = f"{check.observations:,}", f"{check.violations:,}", f"{check.expected:,.1f}"
                p_value = p_value_text(check.p_value)
                yield title, words.level(figure.slot), *counts, p_value, check.traffic_light or "-"


def _breakdown_rows(book: RunResult) -> Iterator[Sequence[str]]:
    """Leaves out a breakdown that has one group, or that only gives other names to an earlier one's."""
    shown = []
    for by, subtotals in breakdowns_at(book.forecast, book.levels[-1].level).items():
        groups = with_the_rest(subtotals, GROUPS)
        amounts = [[_money(each[name]) for name in ("value", "var", "es")] for each in groups]
        if len(groups) > 1 and amounts not in shown:
            shown.append(amounts)
            for each, cells in zip(groups, amounts, strict=True):
                yield by, words.group_title(each["group"]), *cells


def _stress_rows(book: RunResult) -> Iterator[Sequence[str]]:
    value = book.forecast.value
    for each in book.forecast.stress:
        share = f"{each.pnl / value:z.1%}" if each.pnl is not None and value > 0 else "-"
        yield each.scenario, "none" if each.pnl is None else f"{each.pnl:z,.0f}", share


def _money(amount: float | None) -> str:
    return "-" if amount is None else f"{amount:z,.0f}"
