"""Runs a subject that needs several tickers: each date when its closes arrive, and again if they change."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Protocol

from msgspec import UNSET

from tailwatch.core.events import Event, Replaces
from tailwatch.core.inputs import FIRST_DATE
from tailwatch.core.outbox import Outbox
from tailwatch.core.subject import Subject, checkpoint_before, has_checkpoint_before, restate


class Revisions(Protocol):
    """The stored state that every join has. It survives a rollback."""

    changed_from: dt.date | None
    """The first published date whose inputs have changed since."""
    by_day: dict[int, int]
    """The revision of each recent date that has been restated."""
    published_through: dt.date
    """The latest date that had been published before a restatement."""


class Join(ABC):
    """Its events do not depend on how the tickers' updates are interleaved, batched or repeated.

    Only a correction, a late position or a passed deadline lets the interleaving show, in which revisions
    come first. Each date's last figure is the same even then.

    The portfolio keeps only the updates since the subject's older checkpoint. To restate an earlier date the
    subject waits while the monitor sends the rest again, and then runs from its start.
    """

    def __init__(self, subject: Subject, revisions: Revisions, with_scores: bool) -> None:
        self._subject, self._revisions, self._with_scores = subject, revisions, with_scores

    @property
    def must_restate(self) -> bool:
        return self._revisions.changed_from is not None

    def mark_changed(self, date: dt.date) -> bool:
        """An input of this date has come. True if that calls for a restatement."""
        card, revisions = self._subject.scorecard, self._revisions
        if is_past := card.days > 0 and date <= card.date:
            revisions.changed_from = min(date, revisions.changed_from or date)
        return is_past

    def proceed(self, events: list[Event], overdue: dt.date = dt.date.min) -> None:
        """Publishes each date that is complete, and each up to `overdue` whether it is or not."""
        card, revisions = self._subject.scorecard, self._revisions
        start = revisions.changed_from
        if (start and self._must_wait(card.date, overdue)) or self._awaits_history():
            return
        if start:
            self._restate(start, events)
        while (date := self._next_date()) and not self._must_wait(date, overdue):
            if date <= revisions.published_through:  # a restatement left this date out, and its ids are taken
                revisions.by_day[date.toordinal()] = card.next_revision()
            revision = revisions.by_day.get(date.toordinal(), 0)
            self._run_day(date, Outbox(self._subject.name, events, revision, self._with_scores))
            card.publish_alerts(events)

    @property
    def _is_beyond_checkpoints(self) -> bool:
        start = self._revisions.changed_from
        return start is not None and not has_checkpoint_before(self._subject, start)

    def _restate(self, start: dt.date, events: list[Event]) -> None:
        subject, card, revisions = self._subject, self._subject.scorecard, self._revisions
        through, origin = card.date, self._origin() if self._is_beyond_checkpoints else None
        rolled_back_to, by_day = origin or checkpoint_before(subject, start).daily.date, revisions.by_day

        # One that cannot go back far enough keeps its dates, in figures that name what they lack.
        last = min(through, end) if (end := self._has_closes_through()) > rolled_back_to else through

        def days() -> Iterator[tuple[dt.date, int]]:
            while (date := self._next_date()) and date <= last:
                yield date, by_day.get(date.toordinal(), 0)

        def run(date: dt.date, outbox: Outbox) -> None:
            if outbox.revision:
                by_day[date.toordinal()] = outbox.revision
            self._run_day(date, outbox)

        # Figures that are published for the first time are scored, as on any day.
        outbox = Outbox(subject.name, events, card.next_revision(), self._with_scores and self._is_warming_up)
        withdrawn = restate(subject, start, outbox, days(), run, origin)
        oldest = min((point.daily.date for point in subject.checkpoints()), default=through).toordinal()
        revisions.by_day = {day: revision for day, revision in by_day.items() if day > oldest}
        revisions.changed_from, revisions.published_through = None, max(through, revisions.published_through)
        first = max(start, rolled_back_to + dt.timedelta(1), FIRST_DATE)
        replaces = (first, through) if origin or card.date < through else UNSET
        self._end_restatement(max(start, FIRST_DATE), first, withdrawn, outbox, replaces)
        card.publish_alerts(events)

    def _has_closes_through(self) -> dt.date:
        """A restatement withdraws the figures of later dates, which then wait for their closes again."""
        return dt.date.max

    @property
    @abstractmethod
    def _is_warming_up(self) -> bool: ...

    @abstractmethod
    def _origin(self) -> dt.date | None:
        """The date after which it would start again, or None if a ticker cannot send its past."""

    @abstractmethod
    def _awaits_history(self) -> bool: ...

    @abstractmethod
    def _next_date(self) -> dt.date | None:
        """The subject's next date, if a close of it has come."""

    @abstractmethod
    def _must_wait(self, date: dt.date, overdue: dt.date) -> bool: ...

    @abstractmethod
    def _run_day(self, date: dt.date, outbox: Outbox) -> None: ...

    @abstractmethod
    def _end_restatement(
        self,
        changed: dt.date,
        first: dt.date,
        withdrawn: tuple[dt.date, ...],
        outbox: Outbox,
        replaces: Replaces,
    ) -> None:
        """Records it. `first` is later than `changed` if it could not be restated so far back."""
