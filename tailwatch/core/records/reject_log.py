"""The latest rejects, stored beside the monitor's state so that the page can list them.

Whatever runs the engine keeps this record, since it says when each came. No figure depends on it.
"""

import datetime as dt
from collections.abc import Iterable, Mapping

import msgspec

from tailwatch.core.events import Event, Reject
from tailwatch.core.inputs import UNREADABLE_FILE

KEY = "rejects:"
KEPT = 100
_LONGEST_TEXT = 1_000


class LoggedReject(msgspec.Struct, frozen=True):
    """The latest of `count` rejects of one ticker and cause, so that a flood does not push out the others."""

    at: dt.datetime
    ticker: str | None
    cause: str
    message: str
    input: str
    count: int


def decode_rejects(data: bytes | None) -> list[LoggedReject]:
    """Oldest first."""
    return msgspec.msgpack.decode(data, type=list[LoggedReject]) if data else []


class RejectLog:
    def __init__(self, records: Mapping[str, bytes]) -> None:
        self._latest = {_kind_of(each): each for each in decode_rejects(records.get(KEY))}

    def writes_for(self, events: Iterable[Event], seconds: float) -> dict[str, bytes | None]:
        """The record with these events' rejects added, if there are any. `seconds` is the time since 1970."""
        rejects = [event for event in events if type(event) is Reject]
        if not rejects:
            return {}
        at = dt.datetime.fromtimestamp(seconds, dt.UTC)
        for reject in rejects:
            earlier = self._latest.pop(kind := _kind_of(reject), None)
            texts = reject.message[:_LONGEST_TEXT], reject.input[:_LONGEST_TEXT]
            count = earlier.count + 1 if earlier else 1
            self._latest[kind] = LoggedReject(at, reject.ticker, reject.cause, *texts, count)
        self._latest = dict(list(self._latest.items())[-KEPT:])
        return {KEY: msgspec.msgpack.encode(list(self._latest.values()))}


def _kind_of(reject: Reject | LoggedReject) -> tuple[str | None, str]:
    """Each file is listed by itself."""
    return reject.input[:_LONGEST_TEXT] if reject.cause == UNREADABLE_FILE else reject.ticker, reject.cause
