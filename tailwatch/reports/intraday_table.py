"""The rows of a replay's `intraday` table: one for each provisional figure and level."""

from typing import Any

from msgspec.structs import astuple

from tailwatch.core.intraday import Intraday, Provisional

INTRADAY_HEADING = (
    "ticker book time date as_of status price return pnl live level side var used "
    "tonight_var tonight_es tonight_breaches note"
)


def intraday_rows(figure: Provisional) -> list[tuple[Any, ...]]:
    """`tonight_breaches` names the limits that a book would break. A ticker with no forecast has one row."""
    times = figure.time.isoformat(), figure.session, figure.as_of, figure.status
    tonight, broken = figure.tonight.levels if figure.tonight else (), None
    if isinstance(figure, Intraday):
        start: tuple[Any, ...] = (figure.ticker, None, *times, figure.price, figure.return_, None, None)
    else:
        start = (None, figure.book, *times, None, None, figure.pnl, figure.live)
        limits = figure.tonight.limits if figure.tonight else ()
        broken = "; ".join(use.title for use in limits if use.state == "breach") or None
    ahead = {(each.level, getattr(each, "side", "long")): (each.var, each.es) for each in tonight}
    rows = [
        (*start, *astuple(use), *ahead.get((use.level, use.side), (None, None)), broken, figure.note)
        for use in figure.levels
    ]
    return rows or [(*start, *[None] * 7, figure.note)]
