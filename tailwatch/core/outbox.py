"""Collects a subject's events, and gives each its id."""

import datetime as dt
from functools import lru_cache
from typing import Any

from tailwatch.core.events import Action, Event


def event_id(kind: str, name: str, date: dt.date, revision: int, *detail: object) -> str:
    return f"{kind}:{name}:{event_id_end(date, revision, *detail)}"


@lru_cache(1 << 14, typed=True)  # a market's events share a few dates
def event_id_end(date: dt.date, revision: int, *detail: object) -> str:
    return ":".join(map(str, (date, *detail, revision)))


class Outbox:
    __slots__ = ("events", "name", "revision", "with_scores")

    def __init__(self, name: str, events: list[Event], revision: int = 0, with_scores: bool = False) -> None:
        self.name = name
        self.events = events
        self.revision = revision
        self.with_scores = with_scores

    def heading(self, kind: str, date: dt.date, *detail: object) -> dict[str, Any]:
        """The fields that every dated event starts with."""
        identity = event_id(kind, self.name, date, self.revision, *detail)
        return {"id": identity, "ticker": self.name, "revision": self.revision}

    def record(self, action: str, date: dt.date, message: str, by: str = "feed", **more: Any) -> None:
        heading = self.heading("action", date, action)
        self.events.append(Action(**heading, date=date, action=action, by=by, message=message, **more))
