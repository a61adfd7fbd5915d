"""A study's finalists and its recommendation."""

from tailwatch.display import words
from tailwatch.printout import Printout
from tailwatch.study.result import Candidate, Finalist, Scores, Span, Study


def study_printout(study: Study) -> Printout:
    out = Printout()
    out.warn(*study.warnings)
    samples = f"fitted on {_span(study.fit_sample)}; tested on {_span(study.test_sample)}"
    out.title(f"{study.series}: {samples}.")
    out.gap()
    chosen = study.chosen[1]
    headings = ["model", "backtest", "rank", "AIC", "violations in fit", "in test", "pinball"]
    expected = ["expected", "", "", "", _expected(chosen.in_sample), _expected(chosen.out_of_sample), ""]
    out.table(headings, [*(_row(*finalist) for finalist in study.finalists), expected], text_columns=2)
    slots = (words.level((each.level, each.side)) for each in chosen.in_sample.levels)
    out.paragraph(f"Violations are at {', '.join(slots)}; pinball loss is at the highest level, in the test.")
    for candidate in study.candidates:
        if candidate.refusal:
            out.line(f"Not ranked: {candidate.model}. {candidate.refusal}")
    out.title(f"Recommended: {study.worker_flags}")
    for reason in study.reasons:
        out.bullet(reason)
    return out


def _span(span: Span) -> str:
    return f"{span.observations:,} returns" + (f", {span.first} to {span.last}" if span.first else "")


def _row(candidate: Candidate, trial: Finalist) -> list[str]:
    samples = trial.in_sample, trial.out_of_sample
    return [
        candidate.model,
        trial.status.replace("_", " "),
        str(candidate.rank),
        f"{candidate.aic:.1f}",
        *("/".join(str(level.violations) for level in scores.levels) for scores in samples),
        f"{trial.pinball:.3e}",
    ]


def _expected(scores: Scores) -> str:
    return "/".join(f"{level.expected:.1f}" for level in scores.levels)
