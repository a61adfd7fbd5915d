"""Prints the answer to a what-if question."""

from tailwatch.cli.console import print_table, printable, warn
from tailwatch.cli.printing.books import LIMIT_HEADINGS, limit_cells
from tailwatch.core.scorecard import listed
from tailwatch.portfolio.whatif import Answer, BookRisk

SHOWN = 20


def print_answer(answer: Answer) -> None:
    before, after = answer.before, answer.after
    currency = f", in {answer.currency}" if answer.currency else ""
    pending = listed([f"{t.ticker} {t.quantity:,.10g} from {t.date}" for t in answer.pending])
    print(printable(f"{answer.book} as of {answer.as_of}{currency}"))
    print(f"With the pending positions: {printable(pending)}\n" if pending else "")
    now = _amounts(before)
    if after:
        rows = (
            [title, f"{now[title]:z,.0f}", f"{amount:z,.0f}", f"{amount - now[title]:+z,.0f}"]
            for title, amount in _amounts(after).items()
        )
        print_table(["", "now", "after the trade", "change"], rows)
    else:
        print_table(["", "now"], ([title, f"{amount:z,.0f}"] for title, amount in now.items()))
    if after and after.limits:
        print("\nLimits, after the trade:")
        print_table(LIMIT_HEADINGS, map(limit_cells, after.limits))
    if outcomes := (after or before).positions:
        named = f"{answer.period}, " if answer.period else ""
        which = f"the {SHOWN} largest of {len(outcomes):,} positions" if outcomes[SHOWN:] else "by position"
        print(
            f"\nReplaying {named}{answer.start} to {answer.end}{', after the trade' * bool(after)}, {which}:"
        )
        largest = sorted(sorted(outcomes, key=lambda o: -abs(o.pnl))[:SHOWN], key=lambda o: o.pnl)
        cells = (
            [
                o.ticker,
                o.source,
                f"{o.value:z,.0f}",
                f"{o.pnl / o.value:+.1%}" if o.value else "-",
                f"{o.pnl:+z,.0f}",
            ]
            for o in largest
        )
        print_table(["ticker", "closes from", "value", "move", "profit"], cells, text_columns=2)


def print_warnings(answer: Answer) -> None:
    risk = answer.after or answer.before
    if answer.status == "stale":
        warn(f"The book is stale: it has had no figure since {answer.as_of}.")
    if risk.missing:
        warn(f"The figures are incomplete: they lack {listed(risk.missing)}.")
    if risk.proxied:
        warn(f"In VaR and ES, a proxy stands in for the history of {listed(risk.proxied)}.")
    if risk.suspect:
        warn("A member has a suspect close, so the figures may move when it is settled.")
    warn(*answer.notes)


def _amounts(risk: BookRisk) -> dict[str, float]:
    amounts = {"value": risk.value, "gross value": risk.gross}
    for figures in risk.levels:
        amounts |= {f"{figures.level * 100:g}% VaR": figures.var, f"{figures.level * 100:g}% ES": figures.es}
    return amounts if risk.pnl is None else amounts | {"profit over the period": risk.pnl}
