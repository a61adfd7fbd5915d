"""The answer to a what-if question."""

from tailwatch.core.scorecard import listed
from tailwatch.display.printouts.books import LIMIT_HEADINGS, limit_cells
from tailwatch.portfolio.whatif import Answer, BookRisk, PositionProfit, Question
from tailwatch.printout import Printout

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


def what_if_printout(question: Question, answer: Answer) -> Printout:
    out, before, after = Printout(), answer.before, answer.after
    currency = f", in {answer.currency}" if answer.currency else ""
    pending = listed([f"{t.ticker} {t.quantity:,.10g} from {t.date}" for t in answer.pending])
    out.title(f"{answer.book} as of {answer.as_of}{currency}")
    if pending:
        out.line(f"With the pending positions: {pending}")
    out.gap()
    profit = "profit under the shocks" if question.shocks else "profit over the period"
    now = amounts_of(before, profit)
    if after:
        then = amounts_of(after, profit)
        rows = ([title, *_before_and_after(now.get(title), then.get(title))] for title in now | then)
        out.table(["", "now", "after the trade", "change"], rows)
    else:
        out.table(["", "now"], ([title, f"{amount:z,.0f}"] for title, amount in now.items()))
    if after and after.limits:
        out.title("Limits, after the trade:")
        out.table(LIMIT_HEADINGS, map(limit_cells, after.limits))
    if outcomes := (after or before).positions:
        _add_outcomes(out, question, outcomes)
    _add_warnings(out, answer)
    return out


def risk_printout(risk: BookRisk) -> Printout:
    """The book on one side of the trades."""
    out = Printout()
    out.table(["", "amount"], ([title, f"{n:z,.0f}"] for title, n in amounts_of(risk, "profit").items()))
    return out


def _add_outcomes(out: Printout, question: Question, outcomes: list[PositionProfit]) -> None:
    if period := question.period:
        cause = f"Replaying {f'{period.name}, ' if period.name else ''}{period.start} to {period.end}"
    else:
        cause = f"Under {listed(list(map(str, question.shocks)))}{', propagated' * question.propagate}"
    which = f"the {SHOWN} largest of {len(outcomes):,} positions" if outcomes[SHOWN:] else "by position"
    out.title(f"{cause}{', after the trade' * bool(question.trades)}, {which}:")
    largest = sorted(sorted(outcomes, key=lambda o: -abs(o.pnl))[:SHOWN], key=lambda o: o.pnl)
    cells = (
        [
            o.ticker,
            *["history" if o.source == "window" else o.source] * bool(period),
            f"{o.value:z,.0f}",
            f"{o.pnl / o.value:+z.1%}" if o.value else "-",
            f"{o.pnl:+z,.0f}",
        ]
        for o in largest
    )
    names = ["ticker", *["closes from"] * bool(period)]
    out.table([*names, "value", "move", "profit"], cells, text_columns=len(names))


def _add_warnings(out: Printout, answer: Answer) -> None:
    risk = answer.after or answer.before
    if answer.status == "stale":
        out.warn(f"The book is stale: it has had no figure since {answer.as_of}.")
    if risk.missing:
        out.warn(f"The figures are incomplete: they lack {listed(risk.missing)}.")
    if risk.proxied:
        out.warn(f"A proxy stands in for the history of {listed(risk.proxied)}.")
    if risk.suspect:
        out.warn("A member has a suspect close, so the figures may move when it is settled.")
    out.warn(*answer.notes)


def amounts_of(risk: BookRisk, profit: str) -> dict[str, float]:
    amounts: dict[str, float | None] = {"value": risk.value, "gross value": risk.gross}
    for figures in risk.levels:
        amounts |= {f"{figures.level * 100:g}% {t}": getattr(figures, name) for name, t in _MEASURES.items()}
    return {title: amount for title, amount in (amounts | {profit: risk.pnl}).items() if amount is not None}


def _before_and_after(before: float | None, after: float | None) -> list[str]:
    change = "-" if before is None or after is None else f"{after - before:+z,.0f}"
    return [*("-" if amount is None else f"{amount:z,.0f}" for amount in (before, after)), change]
