"""Prints the answer to a what-if question."""

from tailwatch.cli.console import print_table, printable, warn
from tailwatch.cli.printing.books import LIMIT_HEADINGS, limit_cells
from tailwatch.core.scorecard import listed
from tailwatch.portfolio.whatif import Answer, BookRisk, PositionProfit, Question

SHOWN = 20
_MEASURES = {
    "var": "VaR",
    "es": "ES",
    "horizon_var": "horizon VaR",
    "horizon_es": "horizon ES",
    "stressed_var": "stressed VaR",
    "stressed_es": "stressed ES",
    "benchmark_var": "benchmark's VaR",
}


def print_answer(question: Question, answer: Answer) -> None:
    before, after = answer.before, answer.after
    currency = f", in {answer.currency}" if answer.currency else ""
    pending = listed([f"{t.ticker} {t.quantity:,.10g} from {t.date}" for t in answer.pending])
    print(printable(f"{answer.book} as of {answer.as_of}{currency}"))
    print(f"With the pending positions: {printable(pending)}\n" if pending else "")
    profit = "profit under the shocks" if question.shocks else "profit over the period"
    now = _amounts(before, profit)
    if after:
        then = _amounts(after, profit)
        rows = ([title, *_before_and_after(now.get(title), then.get(title))] for title in now | then)
        print_table(["", "now", "after the trade", "change"], rows)
    else:
        print_table(["", "now"], ([title, f"{amount:z,.0f}"] for title, amount in now.items()))
    if after and after.limits:
        print("\nLimits, after the trade:")
        print_table(LIMIT_HEADINGS, map(limit_cells, after.limits))
    if outcomes := (after or before).positions:
        _print_outcomes(question, outcomes)


def _print_outcomes(question: Question, outcomes: list[PositionProfit]) -> None:
    if period := question.period:
        cause = f"Replaying {f'{period.name}, ' if period.name else ''}{period.start} to {period.end}"
    else:
        cause = f"Under {listed(list(map(str, question.shocks)))}{', propagated' * question.propagate}"
    which = f"the {SHOWN} largest of {len(outcomes):,} positions" if outcomes[SHOWN:] else "by position"
    print(f"\n{printable(cause)}{', after the trade' * bool(question.trades)}, {which}:")
    largest = sorted(sorted(outcomes, key=lambda o: -abs(o.pnl))[:SHOWN], key=lambda o: o.pnl)
    cells = (
        [
            o.ticker,
            *[o.source] * bool(period),
            f"{o.value:z,.0f}",
            f"{o.pnl / o.value:+z.1%}" if o.value else "-",
            f"{o.pnl:+z,.0f}",
        ]
        for o in largest
    )
    names = ["ticker", *["closes from"] * bool(period)]
    print_table([*names, "value", "move", "profit"], cells, text_columns=len(names))


def print_warnings(answer: Answer) -> None:
    risk = answer.after or answer.before
    if answer.status == "stale":
        warn(f"The book is stale: it has had no figure since {answer.as_of}.")
    if risk.missing:
        warn(f"The figures are incomplete: they lack {listed(risk.missing)}.")
    if risk.proxied:
        warn(f"A proxy stands in for the history of {listed(risk.proxied)}.")
    if risk.suspect:
        warn("A member has a suspect close, so the figures may move when it is settled.")
    warn(*answer.notes)


def _amounts(risk: BookRisk, profit: str) -> dict[str, float]:
    amounts: dict[str, float | None] = {"value": risk.value, "gross value": risk.gross}
    for figures in risk.levels:
        amounts |= {f"{figures.level * 100:g}% {t}": getattr(figures, name) for name, t in _MEASURES.items()}
    return {title: amount for title, amount in (amounts | {profit: risk.pnl}).items() if amount is not None}


def _before_and_after(before: float | None, after: float | None) -> list[str]:
    change = "-" if before is None or after is None else f"{after - before:+z,.0f}"
    return [*("-" if amount is None else f"{amount:z,.0f}" for amount in (before, after)), change]
