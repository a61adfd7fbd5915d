"""Prints an explanation for a person to read."""

from typing import Any

from tailwatch.audit import subject_of
from tailwatch.audit.explain import ROUNDING, TOLERANCE, Explanation, FieldComparison, FitUsed
from tailwatch.cli.console import print_table, printable
from tailwatch.core.events import BookForecast
from tailwatch.display import words
from tailwatch.queries import slots_of

SHOWN_ROWS = 25


def print_explanation(explanation: Explanation) -> None:
    figure, working = explanation.published, explanation.working
    _say(f"{subject_of(figure)[0]}: the figure made at the close of {figure.as_of}, for the next session")
    others = ", ".join(str(revision) for revision in explanation.revisions if revision != figure.revision)
    _say(
        f"Event {figure.id}, of release {explanation.release}."
        + f" Other revisions: {others}." * bool(others)
    )

    _heading("Inputs")
    if isinstance(figure, BookForecast):
        currency = f" {figure.currency}" if figure.currency else ""
        _say(
            f"Value {figure.value:,.2f}{currency}, gross {figure.gross:,.2f}, {figure.scenarios:,} scenarios."
        )
    elif window := working.window:
        kind = "simple returns" if explanation.settings.simple_returns else "log returns"
        kind = "differences, in the series' own unit" if figure.absolute is True else kind
        _say(f"A window of {len(window):,} {kind}, from {window[0][0]} to {window[-1][0]}.")
    for title, rows in working.inputs.items():
        _table(title, rows[-SHOWN_ROWS:] if title == "Closes" else rows[:SHOWN_ROWS], len(rows))

    _heading("Fit")
    if isinstance(figure, BookForecast):
        fits = [
            {"ticker": f.ticker, "model": f.model, "version": f.version, "date": f.date} for f in working.fits
        ]
        _table("Each member's; explain the ticker for its parameters", fits[:SHOWN_ROWS], len(fits))
    else:
        _print_fit(working.fits[0], explanation)

    _heading("Arithmetic")
    for step in working.steps:
        result = f"{step.value:.10g}"
        _say(f"{step.name} = {step.formula}")
        sides = [step.arithmetic] * (step.arithmetic.strip("()") != result) + [result]
        _say(" " * len(step.name) + "".join(f" = {side}" for side in sides))
    for note in working.notes:
        _heading(note)

    if explanation.scored_on:
        _heading("Outcome")
        _print_outcome(explanation)
    _heading("Check")
    _print_check(explanation)


def _print_fit(fit: FitUsed, explanation: Explanation) -> None:
    refit = explanation.fit
    how = f", to {refit.observations:,} returns; trigger: {refit.trigger}" if refit else ""
    _say(f"{fit.model}, version {fit.version}, fitted at the close of {fit.date}{how}.")
    if fit.fallback:
        _say(f"It stands in for a fit that was refused{f': {refit.reason}' if refit else '.'}")
    if fit.params:
        print_table(("parameter", "value"), [(name, _text(value)) for name, value in fit.params.items()])


def _print_outcome(explanation: Explanation) -> None:
    if explanation.outcome is None:
        _say(f"The close of {explanation.scored_on} did not score it: it followed a gap, or no trading.")
        return
    what = "profit" if isinstance(explanation.published, BookForecast) else "return"
    _say(f"The {what} of {explanation.scored_on} was {explanation.outcome:.10g}.")
    for entry in explanation.violations:
        said = "".join(f" {text.rstrip('.')}." for text in (entry.reason, entry.cause, entry.comment) if text)
        at = words.level((entry.level, entry.side))
        _say(f"A violation at {at}, by {entry.excess:.6g}: {entry.status}.{said}")
    if not explanation.violations:
        _say("No violation is on record against this revision.")


def _print_check(explanation: Explanation) -> None:
    labels = {"mean": "mean", "volatility": "volatility", "value": "value"}
    for place, slot in enumerate(slots_of(explanation.published)):
        at = words.level(slot)
        labels |= {f"levels[{place}].var": f"VaR {at}", f"levels[{place}].es": f"ES {at}"}
        for field in ("horizon_var", "horizon_es", "stressed_es"):
            labels[f"levels[{place}].{field}"] = f"{field.replace('_', ' ')} {at}"

    def row(c: FieldComparison) -> tuple[str, ...]:
        return labels.get(c.field, c.field), str(c.published), str(c.recomputed), "yes" if c.agrees else "NO"

    comparisons = explanation.comparisons
    wrong = [comparison for comparison in comparisons if not comparison.agrees]
    others = [comparison for comparison in wrong if comparison.field not in labels]
    listed = [comparison for comparison in comparisons if comparison.field in labels] + others[:SHOWN_ROWS]
    print_table(("", "published", "recomputed", "agree"), map(row, listed))
    how = "to the last bit" if explanation.to_the_bit else f"to {TOLERANCE:g} of their size"
    if explanation.within_rounding:
        how = (
            f"to {ROUNDING:g} of the book's undiversified VaR: another build made it, which rounded otherwise"
        )
    verdict = f"They DISAGREE in {len(wrong):,} of {len(comparisons):,} fields."
    _heading(f"Recomputed from the recorded inputs. {verdict if wrong else f'They agree, {how}.'}")


def _table(title: str, rows: list[dict[str, Any]], total: int) -> None:
    if rows:
        _say(title + f" ({len(rows)} of {total:,}; --json has all)" * (total > len(rows)) + ":")
        print_table([name.replace("_", " ") for name in rows[0]], [[*map(_text, r.values())] for r in rows])


def _text(value: object) -> str:
    return (
        f"{value:.10g}" if isinstance(value, float) else words.MISSING if value in (None, "") else str(value)
    )


def _heading(text: str) -> None:
    print()
    _say(text)


def _say(text: str) -> None:
    print(printable(text))
