"""The `intraday_breach` alerts of one stage. They are all that is stored of quotes."""

import datetime as dt
import hashlib
from collections.abc import Callable, Iterable

import msgspec
from msgspec.structs import replace

from tailwatch.core.calendars import Calendar
from tailwatch.core.events import Alert, Event
from tailwatch.core.inputs import Tick
from tailwatch.core.intraday import BREACH, LevelUse, most_used
from tailwatch.core.records import UNSETTLED, AlertCondition, Records, Writes, under_prefix
from tailwatch.core.scorecard.alerts import fired, of_book, resolved
from tailwatch.core.scorecard.backfill import is_history
from tailwatch.core.scorecard.counts import score_on
from tailwatch.core.scorecard.scorecard import Scorecard

BREACH_PREFIX = "breach:"
_CONFIRMED, _SIMULATED = "is confirmed by", "Simulated: "
_UNSCORED = "ends unconfirmed, since no close of that date was scored"
LONGEST_WAIT = dt.timedelta(7)
"""A breach whose close has not come by then ends without it."""


class Breach(msgspec.Struct, frozen=True):
    """A ticker's or a book's latest alert. It stays once resolved, so that the session has no second one."""

    alert: Alert
    fired_at: dt.datetime | None = None


decode_breach = msgspec.msgpack.Decoder(Breach).decode


class Breaches:
    """An alert waits here for the stage's next step, so that it is committed together with its record."""

    def __init__(
        self, records: Records, card_of: Callable[[str], Scorecard | None], prefix: str = ""
    ) -> None:
        self._prefix, self._card_of = prefix + BREACH_PREFIX, card_of
        self._latest = {
            name: decode_breach(data) for name, data in under_prefix(self._prefix, records).items()
        }
        self.firing = {name for name, breach in self._latest.items() if breach.alert.state == "firing"}
        self.waiting: dict[str, Breach] = {}
        self._writes: Writes = {}

    def alerts(self) -> list[Alert]:
        """Those that fire. Any thread may ask."""
        return [self._latest[name].alert for name in list(self.firing)]

    def may_fire(self, name: str, session: dt.date) -> bool:
        return name not in self.waiting and (self.last_session(name) or dt.date.min) < session

    def last_session(self, name: str) -> dt.date | None:
        """That of its latest alert."""
        return self._latest[name].alert.since if name in self._latest else None

    def fire(
        self,
        card: Scorecard,
        session: dt.date,
        message: str,
        now: dt.datetime | None,
        calendars: Iterable[Calendar | None],
    ) -> None:
        """Quotes are not logged, so the key has a digest of the message: no other alert can have its id."""
        condition = AlertCondition(BREACH, session, 0, "warning", message)
        alert = fired(
            card.label, condition, session, hashlib.blake2b(message.encode(), digest_size=4).hexdigest()
        )
        alert = replace(alert, backfill=is_history(session, calendars, now))
        self.waiting[card.book or card.label] = Breach(
            of_book(card.book, [alert])[0] if card.book else alert, now
        )

    def publish(self, events: list[Event]) -> None:
        waiting, self.waiting = self.waiting, {}
        for name, breach in waiting.items():
            if name in self.firing:  # in a session that has no close, such as a currency's Sunday evening
                self._end(name, _UNSCORED, events)
            self._keep(name, breach)
            events.append(breach.alert)

    def settle(self, names: Iterable[str], events: list[Event]) -> None:
        """Ends the alerts of those whose close has come."""
        for name in sorted(self.firing.intersection(names)):
            card, session = self._card_of(name), self._latest[name].alert.since
            if card and card.days and card.date >= session:
                self._end(name, _verdict(card, session), events)

    def take_tick(self, tick: Tick, is_own: Callable[[Alert], bool], events: list[Event]) -> None:
        """Takes back the alerts that were lost with the state, and ends those that have waited too long."""
        for shown in (alert for alert in tick.firing if alert.name == BREACH and is_own(alert)):
            name = shown.book or shown.ticker or ""
            known = self._latest.get(name)
            if known and known.alert.key == shown.key:
                continue
            if name in self.firing:
                events.append(
                    resolved(shown, shown.date, f"{_label(shown)}: another alert replaces this one.")
                )
            else:
                self._keep(name, Breach(shown, tick.now))
        self.settle(self.firing, events)
        for name in sorted(self.firing) if tick.has_caught_up else ():
            if tick.now - (self._latest[name].fired_at or tick.now) > LONGEST_WAIT:
                self._end(name, "ends unconfirmed, since no close has come", events)

    def take_writes(self) -> Writes:
        writes, self._writes = self._writes, {}
        return writes

    def _end(self, name: str, verdict: str, events: list[Event]) -> None:
        alert = self._latest[name].alert
        label = _SIMULATED * alert.message.startswith(_SIMULATED) + _label(alert)
        ended = resolved(alert, alert.since, f"{label}: the intraday breach of {alert.since} {verdict}.")
        self._keep(name, Breach(ended))
        events.append(ended)

    def _keep(self, name: str, breach: Breach) -> None:
        self._latest[name], self._writes[self._prefix + name] = breach, msgspec.msgpack.encode(breach)
        (self.firing.add if breach.alert.state == "firing" else self.firing.discard)(name)


def breach_message(label: str, loss: str, time: dt.datetime, use: LevelUse, var: str, simulated: bool) -> str:
    return (
        f"{_SIMULATED * simulated}{label} {loss} at {time:%H:%M %Z} on {time.date()}, beyond its "
        f"{use.level * 100:g}% {'short ' * (use.side == 'short')}VaR of {var}. "
        "This is provisional until the close."
    )


def is_confirmed(alert: Alert) -> bool:
    """Whether it is the end of a breach that the close has borne out, which is no good news."""
    return alert.name == BREACH and _CONFIRMED in alert.message.rpartition(" the intraday breach of ")[2]


def _label(alert: Alert) -> str:
    return f"Book {alert.book}" if alert.book else alert.ticker or ""


def _verdict(card: Scorecard, session: dt.date) -> str:
    score = score_on(session, card.scores.last(), card)
    top = (
        most_used(LevelUse.of(*slot, var, score.outcome) for slot, var, _ in score.levels) if score else None
    )
    if not (score and top and top.used is not None):
        return _UNSCORED
    share = f"{top.used:.0%} of its {top.level * 100:g}% VaR"
    if not any(hit for (level, _), _, hit in score.levels if level == top.level):
        return f"is not confirmed: it closed with {f'a loss of {share}' if top.used > 0 else 'no loss'}"
    is_suspect = (suspect := card.suspect_on(session)) is not None and suspect.ruling in UNSETTLED
    return f"{_CONFIRMED} {'a suspect' if is_suspect else 'the'} close, with a loss of {share}"
