"""Every scored day of one ticker or book, from its published events. The state keeps only the latest."""

from tailwatch.audit.source import Source, gaps_in, subject_of
from tailwatch.core.events import Action, BookAction, BookForecast, Forecast
from tailwatch.core.settings import Slot
from tailwatch.errors import InputError
from tailwatch.queries import EventHistory, Rulings, ScoreHistory

_EVERY_DAY = 10**6


def every_scored_day(source: Source, name: str, is_book: bool, slot: Slot) -> ScoreHistory:
    """Each day as it stands after corrections, without the closes that proved to be faults."""
    rulings, history = Rulings(), None
    for event in source.events(("books" if is_book else "forecasts", "actions"), name):
        if subject_of(event) != (name, is_book):
            continue
        if isinstance(event, Forecast | BookForecast):
            history = history or EventHistory(event, rulings)
            history.restate(event, _EVERY_DAY)
        elif isinstance(event, Action | BookAction):
            rulings.add(event)
    history = history if history and history.drop_replaced() else None
    if history is None or slot not in history.slots or not (scored := history.scored(slot)):
        raise InputError(
            " ".join([f"No scored figure of {name} at that level is on record.", *gaps_in(source)])
        )
    return scored
