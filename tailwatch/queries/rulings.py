"""The rulings, restatements and notes on each day of one ticker or book, gathered from its actions."""

import datetime as dt
from collections import defaultdict

from tailwatch.core.events import ANNOTATE, Action, BookAction
from tailwatch.core.updates import Ruling

AnyAction = Action | BookAction

_AS_RULED: dict[str, Ruling] = {"error": "error", "refuse": "error", "split": "split", "open": "open"}
_LEAVE_OUT = ("error", "split", "refuse")
_SETTLE = (*_LEAVE_OUT, "real", "accept")


def is_note(action: AnyAction) -> bool:
    return action.action == ANNOTATE


class Rulings:
    def __init__(self) -> None:
        self.notes: dict[dt.date, list[AnyAction]] = defaultdict(list)
        self._rulings: dict[dt.date, AnyAction] = {}
        self._restatements: dict[dt.date, AnyAction] = {}
        self._replacements: list[tuple[dt.date, dt.date, AnyAction]] = []

    def add(self, action: AnyAction) -> None:
        """In the order of publication."""
        if is_note(action):
            self.notes[action.date].append(action)
        elif action.action in (*_SETTLE, "open"):
            for date in action.withdrawn or (action.date,):
                # A restatement publishes the monitor's ruling again, but not the operator's that overrode it.
                earlier = self._rulings.get(date)
                if not (earlier and _by_operator(earlier) and not _by_operator(action)):
                    self._rulings[date] = action
        else:
            self._restatements.update(dict.fromkeys(action.withdrawn, action))
            if isinstance(action.replaces, tuple):
                self._replacements.append((*action.replaces, action))

    def leaving_out(self, date: dt.date, revision: int, suspect: bool) -> AnyAction | None:
        """The ruling that the close was a fault, unless a later revision has a close that is not suspect."""
        ruling = self._rulings.get(date)
        holds = ruling and ruling.action in _LEAVE_OUT and (suspect or ruling.revision >= revision)
        return ruling if holds else None

    def faults(self) -> list[dt.date]:
        """The dates ruled to be faults. `leaving_out` says whether a correction has since replaced one."""
        return [date for date, ruling in self._rulings.items() if ruling.action in _LEAVE_OUT]

    def ruling_on(self, date: dt.date, revision: int, suspect: bool) -> Ruling | None:
        """The ruling in the monitor's terms. None for a real move, or a close that was since corrected."""
        ruling = self._rulings.get(date)
        return _AS_RULED.get(ruling.action) if ruling and (suspect or ruling.revision >= revision) else None

    def withdrawing(self, date: dt.date, revision: int) -> AnyAction | None:
        """The restatement that did not publish this revision's violation again."""
        restatement = self._restatements.get(date)
        if restatement and restatement.revision > revision:
            return restatement
        return self.replacing(date, revision)

    def replacing(self, date: dt.date, revision: int) -> AnyAction | None:
        """The restatement after which this revision's figure no longer stands."""
        spans = self._replacements
        return next((a for first, last, a in spans if first <= date <= last and a.revision > revision), None)

    def has_settled(self, date: dt.date) -> bool:
        return date in self._rulings and self._rulings[date].action in _SETTLE


def _by_operator(action: AnyAction) -> bool:
    return action.by != "monitor"
