"""Makes each stock wait for its index, and restates it when the past of either changes.

Without corrections and deadlines, the events are the same to the byte however the two series are interleaved,
batched or repeated, and across restarts. With corrections, each date's last figure is the same.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable

import msgspec

from tailwatch.core.events import Event, Recall, Replaces
from tailwatch.core.inputs import FIRST_DATE
from tailwatch.core.outbox import Outbox
from tailwatch.core.records import CORRECTABLE_DAYS, FormatStamp, Records, Writes, by_subject
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.subject import Summary
from tailwatch.core.updates import ReturnUpdate
from tailwatch.errors import InputError
from tailwatch.portfolio.capm.link import CapmLink, CapmState
from tailwatch.portfolio.join import Join
from tailwatch.portfolio.market.timeline import Timeline

LONGEST_SILENCE = dt.timedelta(365)
"""For a stock that sends no close for longer, only a window of its index's closes is kept."""


class _LinkRevisions(msgspec.Struct, array_like=True):
    deadline: dt.date = dt.date.min
    """The stock no longer waits for its index's closes up to this date."""
    changed_from: dt.date | None = None
    by_day: dict[int, int] = {}
    silent_since: dt.date | None = None
    """The first deadline since the stock's last close came."""
    published_through: dt.date = dt.date.min


class CapmLinks:
    """(states, updates) → (new states, events) for every stock that is linked to an index, in place."""

    def __init__(self, config: MonitorConfig, records: Records, with_scores: bool = False) -> None:
        self._format, stored = FormatStamp(records), by_subject(records)
        self._joins: dict[str, _LinkJoin] = {}
        self._of_ticker: dict[str, list[_LinkJoin]] = defaultdict(list)
        self._unwritten: dict[_LinkJoin, None] = {}
        for name, stock, index in config.links():
            if stock == index or name in self._joins:
                raise InputError(f"{name} must name one link, between two different tickers.")
            parts = stored.get(name, {})
            join = self._joins[name] = _LinkJoin(
                CapmLink(name, stock, index, config, parts), parts, with_scores
            )
            self._of_ticker[stock].append(join)
            self._of_ticker[index].append(join)
        self._summaries: dict[str, Summary] = {}
        self._summarise(self._joins.values())

    def summaries(self) -> list[Summary]:
        """Each link that has had a close, as last written. Safe to call from another thread during a step."""
        return list(self._summaries.values())

    def link(self, name: str) -> CapmLink:
        return self._joins[name].link

    def take(self, update: ReturnUpdate, events: list[Event]) -> None:
        for join in self._of_ticker.get(update.ticker, ()):
            join.take(update, events)
            self._unwritten[join] = None

    def recalls(self) -> list[Recall]:
        """What the monitor must be asked, before some links can be restated."""
        found = {
            each.ticker: each for join in self._joins.values() if join.must_restate for each in join.recalls()
        }
        return list(found.values())

    def pass_deadline(self, through: dt.date, events: list[Event]) -> None:
        for join in self._joins.values():
            join.pass_deadline(through, events)
            self._unwritten[join] = None

    def take_writes(self) -> Writes:
        writes = {key: data for join in self._unwritten for key, data in join.take_writes().items()}
        self._summarise(self._unwritten)
        self._unwritten.clear()
        return self._format.add_to(writes)

    def _summarise(self, joins: Iterable["_LinkJoin"]) -> None:
        self._summaries.update({j.link.name: j.link.summary() for j in joins if j.link.scorecard.days})


class _LinkJoin(Join):
    """A link's dates are its stock's."""

    def __init__(self, link: CapmLink, records: Records, with_scores: bool) -> None:
        self.link, stored = link, records.get("marks")
        self._state = msgspec.msgpack.decode(stored, type=_LinkRevisions) if stored else _LinkRevisions()
        super().__init__(link, self._state, with_scores)
        self._stock, self._index = (Timeline(key, ReturnUpdate, records) for key in ("stock", "index"))

    def take(self, update: ReturnUpdate, events: list[Event]) -> None:
        timeline = self._stock if update.ticker == self.link.stock else self._index
        last = timeline.at(dt.date.max)
        if update.recalled_from and not self._is_asked_for(update, timeline):
            return
        if timeline is self._stock:
            self._state.silent_since = None
        if last is None or update.place > last.place:  # not a repeat
            timeline.add(update)
            if not update.recalled_from:
                self.mark_changed(update.replaces_from or update.date)
        self.proceed(events)

    def recalls(self) -> list[Recall]:
        return [
            Recall(id=f"recall:{timeline.updates[-1].id}", ticker=timeline.updates[-1].ticker, since=None)
            for timeline in self._cut_short()
            if self._origin()
        ]

    def _is_asked_for(self, update: ReturnUpdate, timeline: Timeline[ReturnUpdate]) -> bool:
        """Every link of an index hears it told again, and most have no use for that."""
        if timeline.is_restating:
            return True
        return timeline in self._cut_short() and (update.replaces_from is not None or not update.can_recall)

    def _cut_short(self) -> list[Timeline[ReturnUpdate]]:
        """Those that lack updates which the pending restatement needs."""
        if not self._is_beyond_checkpoints or not self.link.checkpoints()[0].daily.days:
            return []
        both = (self._stock, self._index)
        return [each for each in both if each.updates and each.updates[0].replaces_from != dt.date.min]

    @property
    def _is_warming_up(self) -> bool:
        return not self.link.fit.settings

    def _origin(self) -> dt.date | None:
        return dt.date.min if all(timeline.can_recall for timeline in self._cut_short()) else None

    def _awaits_history(self) -> bool:
        return bool(self.must_restate and self._cut_short() and self._origin())

    def pass_deadline(self, through: dt.date, events: list[Event]) -> None:
        """It passes for the stock's closes that have come. Any later ones wait again."""
        state = self._state
        state.deadline = max(state.deadline, min(through, self._stock.last_date))
        state.silent_since = state.silent_since or through
        if through - state.silent_since > LONGEST_SILENCE:
            self._index.thin_after(self._stock.last_date, keep=self.link.config.window)
        self.proceed(events)

    def proceed(self, events: list[Event], overdue: dt.date = dt.date.min) -> None:
        card = self.link.scorecard
        before = (card.days - 1) // CORRECTABLE_DAYS, card.revision
        super().proceed(events, overdue)
        if card.days and before != ((card.days - 1) // CORRECTABLE_DAYS, card.revision):
            oldest = self.link.checkpoints()[0].daily  # a new checkpoint may have replaced the one before it
            self._stock.forget_before(oldest.date)
            self._index.forget_before(CapmState.of(oldest.state).index_date)

    def take_writes(self) -> Writes:
        parts = [*self._stock.take_writes(), *self._index.take_writes()]
        parts.append(("marks", msgspec.msgpack.encode(self._state)))
        return self.link.take_writes() | {f"{part}:{self.link.name}": data for part, data in parts}

    def _next_date(self) -> dt.date | None:
        return self._stock.first_date_from(self.link.scorecard.date + dt.timedelta(1))

    def _must_wait(self, date: dt.date, overdue: dt.date) -> bool:
        is_ready = date <= max(self._index.last_date, self._state.deadline, self.link.scorecard.date)
        return not is_ready or self._stock.is_restating or self._index.is_restating

    def _run_day(self, date: dt.date, outbox: Outbox) -> None:
        [close] = self._stock.between(self.link.scorecard.date, date)
        self.link.run_day(close, self._index.between(self.link.state.index_date, date), outbox)

    def _end_restatement(
        self,
        changed: dt.date,
        first: dt.date,
        withdrawn: tuple[dt.date, ...],
        outbox: Outbox,
        replaces: Replaces,
    ) -> None:
        if first > changed or first == FIRST_DATE:
            first = self._stock.first_date_from(first) or first
            changed = first if changed == FIRST_DATE else changed
        sentence = (
            f"The record of {self.link.stock} or of {self.link.index} changed from {changed}; "
            f"figures from {first} are restated."
        )
        outbox.record("restated", first, sentence, by="monitor", withdrawn=withdrawn, replaces=replaces)
