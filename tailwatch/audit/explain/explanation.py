"""Finds a published figure, recomputes it from the recorded inputs, and compares the two."""

import datetime as dt
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise, takewhile

import msgspec

from tailwatch.audit.explain.rerun import Figure, Recomputed, Rerun
from tailwatch.audit.explain.working import FieldComparison, Working, compare
from tailwatch.audit.register import Register, RegisterEntry, Selection
from tailwatch.audit.source import Source, gaps_in, subject_of
from tailwatch.core.events import BookForecast, Forecast, Refit
from tailwatch.core.settings import WARM_UP, MonitorConfig
from tailwatch.errors import InputError, TailwatchError
from tailwatch.queries import outcome_in
from tailwatch.streams.stores import build_digest
from tailwatch.version import __version__


class Explanation(msgspec.Struct, frozen=True, kw_only=True):
    """`revisions` lists every revision of the date's figure. `outcome` is the next return or profit."""

    agrees: bool
    to_the_bit: bool
    published: Figure
    revisions: list[int]
    release: str
    settings: MonitorConfig
    fit: Refit | None
    working: Working
    comparisons: list[FieldComparison]
    scored_on: dt.date | None
    outcome: float | None
    violations: list[RegisterEntry]
    within_rounding: bool = False
    """It agrees only by what is allowed for a book of another build."""


def explain(
    source: Source, name: str, date: dt.date, *, book: bool, scored: bool, revision: int | None
) -> Explanation:
    """Explains the figure made at the close of `date` or, if `scored`, the one which that close scored.

    Where a ticker and a book share the name, it means the ticker unless `book` is set.
    """
    topics = ("books", *["forecasts", "refits"] * (not book), "violations", "actions")
    events = list(source.events(topics, name))
    figures: list[Figure] = [event for event in events if isinstance(event, Forecast)]
    figures = figures or [event for event in events if isinstance(event, BookForecast)]
    dates = sorted({figure.as_of for figure in figures})
    standing = _standing_dates(figures)
    as_of = _date_of_figure(source, name, standing if scored and date in standing else dates, date, scored)
    versions = [figure for figure in figures if figure.as_of == as_of]
    published = _version(versions, revision)

    rerun = Rerun(source, published, {} if source.knows_deadlines else _withheld(published, figures))
    recomputed = _recomputed_version(rerun, published, source)
    comparisons = compare(published, recomputed.figure, allowed=recomputed.allowed)
    fits = [e for e in events if isinstance(e, Refit) and _is_fit_of(e, published, recomputed.working)]
    fit = next((refit for refit in reversed(fits) if refit.id in rerun.refits), None)
    comparisons += compare(fit, rerun.refits[fit.id], "fit.") if fit else []
    if published is _version_first_scored(figures, as_of):
        comparisons += _compare_csv_files(source, recomputed)

    agrees = all(comparison.agrees for comparison in comparisons)
    if not agrees:
        recomputed.working.notes += _causes_of_disagreement(recomputed, rerun, source)
    next_date = dict(pairwise(standing if as_of in standing and published is versions[-1] else dates))
    following = [figure for figure in figures if figure.as_of == next_date.get(as_of)]
    if as_of not in standing:
        recomputed.working.notes.append(f"It no longer stands: a restatement has left out {as_of}.")
        following = [figure for figure in following if figure.revision <= versions[-1].revision]
    violations = Register(events).entries(Selection())
    return Explanation(
        agrees=agrees,
        to_the_bit=all(c.published == c.recomputed for c in comparisons),
        published=published,
        revisions=[version.revision for version in versions],
        release=recomputed.settings.release,
        settings=recomputed.settings.config,
        fit=fit,
        working=recomputed.working,
        comparisons=comparisons,
        scored_on=following[-1].as_of if following else None,
        outcome=outcome_in(following[-1]) if following else None,
        violations=[entry for entry in violations if entry.forecast_id == published.id],
        within_rounding=agrees
        and not all(FieldComparison.of(c.field, c.published, c.recomputed).agrees for c in comparisons),
    )


def _standing_dates(figures: Sequence[Figure]) -> list[dt.date]:
    """A restatement publishes its dates in order up to the latest, so one that it skips has no close."""
    dates: list[dt.date] = []
    for figure in {figure.id: figure for figure in figures}.values():
        dates[bisect_left(dates, figure.as_of) :] = [figure.as_of]
    return dates


def _date_of_figure(source: Source, name: str, dates: list[dt.date], date: dt.date, scored: bool) -> dt.date:
    if not dates:
        raise InputError(
            f"There is no figure for {name} in {source}. Check its spelling and case; "
            f"a ticker has none until it has {WARM_UP} returns, or those of --warm-up."
        )
    choices = {later: earlier for earlier, later in pairwise(dates)} if scored else {d: d for d in dates}
    if date in choices:
        return choices[date]
    problem = f"{name} has no figure {'scored' if scored else 'made'} at a close of {date}."
    if not dates[0] < date < dates[-1]:
        raise InputError(
            f"{problem} Its record in {source} runs from {dates[0]} to {dates[-1]}.{_gap_sentences(source)}"
        )
    before, after = max(d for d in dates if d < date), min(d for d in dates if d > date)
    raise InputError(f"{problem} The nearest closes are of {before} and {after}.")


def _gap_sentences(source: Source) -> str:
    return "".join(f" {gap}" for gap in gaps_in(source))


def _version(versions: list[Figure], revision: int | None) -> Figure:
    for version in reversed(versions):
        if revision in (None, version.revision):
            return version
    known = ", ".join(str(version.revision) for version in versions)
    raise InputError(f"The figure of {versions[0].as_of} has no revision {revision}. It has {known}.")


def _withheld(published: Figure, figures: Sequence[Figure]) -> dict[str, dt.date]:
    """For a record without deadlines: the tickers that a book's figure lacked, and since which date."""
    if not isinstance(published, BookForecast):
        return {}
    until = figures[: figures.index(published) + 1]
    then = sorted({f.as_of: f for f in until if f.as_of <= published.as_of}.items(), reverse=True)

    def first_lacked(name: str) -> dt.date:
        return min(date for date, _ in takewhile(lambda item: name in getattr(item[1], "missing", ()), then))

    return {name: first_lacked(name) for name in published.missing}


def _recomputed_version(rerun: Rerun, published: Figure, source: Source) -> Recomputed:
    """The recomputed version that agrees with the published one, else that with its id, else the last."""
    nearest = None
    for version in rerun.versions():
        is_same = version.figure.id == published.id
        comparisons = compare(published, version.figure, allowed=version.allowed)
        if (is_same or version.joined) and all(c.agrees for c in comparisons):
            return version
        if is_same or not (nearest and nearest.figure.id == published.id):
            nearest = version
    if nearest is None:
        raise TailwatchError(
            f"{published.id} was published, but the inputs in {source} do not lead to a figure for that "
            "date. It came from a restored backup or from inputs that are "
            f"gone.{_gap_sentences(source)}"
        )
    return nearest


def _is_fit_of(refit: Refit, figure: Figure, working: Working) -> bool:
    fit = working.fits[0] if isinstance(figure, Forecast) else None
    return fit is not None and (refit.date, refit.fit_version) == (fit.date, fit.version)


def _version_first_scored(figures: Sequence[Figure], as_of: dt.date) -> Figure | None:
    """The version that was current when the next close came. A replay's CSV file has that one."""
    before = takewhile(lambda figure: figure.as_of <= as_of, figures)
    return next((figure for figure in reversed(list(before)) if figure.as_of == as_of), None)


def _compare_csv_files(source: Source, recomputed: Recomputed) -> list[FieldComparison]:
    figure, allowed = recomputed.figure, recomputed.allowed("levels[0].var")
    name, is_book = subject_of(figure)
    comparisons = []
    for file, level, side, var, es in source.csv_figures(name, figure.as_of, is_book):
        ours = [f for f in figure.levels if f.level == level and side in ("", getattr(f, "side", ""))]
        where = f"{file}, {level * 100:g}%" + " short" * (side == "short")
        comparisons.append(FieldComparison.of(f"{where} var", var, ours[0].var if ours else None, allowed))
        comparisons.append(FieldComparison.of(f"{where} es", es, ours[0].es if ours else None, allowed))
    return comparisons


def _causes_of_disagreement(recomputed: Recomputed, rerun: Rerun, source: Source) -> list[str]:
    causes = gaps_in(source)
    if (made := recomputed.settings).build != build_digest():
        causes.append(
            f"Release {made.release} made it, in build {made.build or 'unknown'}, and this is {__version__}, "
            f"in build {build_digest()}."
        )
    if recomputed.joined and not source.knows_deadlines:
        causes.append("Workers record no deadlines, so a revision that a late close replaced may not recur.")
    if rerun.has_lone_positions and not source.knows_deadlines:
        causes.append(
            "Some positions had no date and no group. Whether one counted in the book's past can depend on "
            "the order in which the workers took them, which is not on record."
        )
    if rerun.inherits:
        causes.append("The state was restored from a backup, and the settings before that are not known.")
    return causes
