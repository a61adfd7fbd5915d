"""Sets each figure that was restated after a sign-off beside the one that was signed."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from itertools import chain
from typing import Literal

import msgspec

from tailwatch.audit.notes import FIGURE_TOPICS
from tailwatch.audit.source import Source, subject_of
from tailwatch.core.events import BookForecast, Forecast, Side
from tailwatch.core.settings import Slot
from tailwatch.queries import AnyAction, Rulings, slots_of

_MOST_LOOKED_UP = 1_000  # beyond that, one pass over every figure is quicker


class RestatedFigure(msgspec.Struct, frozen=True):
    """A figure is null if it had not been published by the sign-off, or has been withdrawn since."""

    name: str
    kind: Literal["ticker", "book"]
    level: float
    side: Side
    absolute: bool
    signed_var: float | None
    var: float | None
    signed_es: float | None
    es: float | None


def restated_figures(source: Source, date: dt.date, changes: Iterable[AnyAction]) -> list[RestatedFigure]:
    """Books first. The signed figure is the one that stood before the revision of the first change."""
    first: dict[tuple[str, bool], int] = {}
    rulings: dict[tuple[str, bool], Rulings] = defaultdict(Rulings)
    for action in changes:
        rulings[subject_of(action)].add(action)
        if action.revision:
            first.setdefault(subject_of(action), action.revision)
    names = {name for name, _ in first}
    if not names or (source.finds_by_name and len(names) <= _MOST_LOOKED_UP):
        events = chain.from_iterable(source.events(FIGURE_TOPICS, name) for name in names)
    else:
        events = chain(source.events(FIGURE_TOPICS))
    signed: dict[tuple[str, bool], Forecast | BookForecast | None] = {}
    now = signed.copy()
    for event in events:
        if isinstance(event, Forecast | BookForecast) and (subject := subject_of(event)) in first:
            if event.revision >= first[subject]:
                signed.setdefault(subject, now.get(subject))
            if event.as_of <= date:  # it replaces its own date and all later ones
                now[subject] = event if event.as_of == date else None
    for subject, figure in now.items():
        signed.setdefault(subject, figure)
        if figure and rulings[subject].replacing(date, figure.revision):
            now[subject] = None
    subjects = sorted(now, key=lambda subject: (not subject[1], subject[0]))
    return [row for each in subjects for row in _compared(*each, signed[each], now[each])]


def _losses(figure: Forecast | BookForecast | None) -> dict[Slot, tuple[float, float]]:
    if figure is None:
        return {}
    return dict(zip(slots_of(figure), [(each.var, each.es) for each in figure.levels], strict=True))


def _compared(
    name: str, is_book: bool, *versions: Forecast | BookForecast | None
) -> Iterable[RestatedFigure]:
    before, after = map(_losses, versions)
    absolute = any(getattr(version, "absolute", None) is True for version in versions)
    for slot in before | after:
        (signed_var, signed_es), (var, es) = (each.get(slot, (None, None)) for each in (before, after))
        kind: Literal["ticker", "book"] = "book" if is_book else "ticker"
        yield RestatedFigure(name, kind, *slot, absolute, signed_var, var, signed_es, es)
