"""Rolls a subject back, to a checkpoint or to its start, and runs it again after a past input has changed.

The result is therefore the same as if the input had been right from the start.
"""

import datetime as dt
from collections.abc import Callable, Iterable

from tailwatch.core.events import BookViolation, Event, Violation
from tailwatch.core.outbox import Outbox
from tailwatch.core.records import Checkpoint
from tailwatch.core.scorecard import Scorecard
from tailwatch.core.subject.subject import Subject


def checkpoint_before(subject: Subject, date: dt.date) -> Checkpoint:
    """The newest one from before the date, or failing that the oldest."""
    checkpoints = subject.checkpoints()
    return checkpoints[-1] if checkpoints[-1].daily.date < date else checkpoints[0]


def has_checkpoint_before(subject: Subject, date: dt.date) -> bool:
    return any(point.daily.date < date for point in subject.checkpoints())


def restate(
    subject: Subject,
    start: dt.date,
    outbox: Outbox,
    days: Iterable[tuple[dt.date, int]],
    run_day: Callable[[dt.date, Outbox], None],
    origin: dt.date | None = None,
) -> tuple[dt.date, ...]:
    """Publishes each day from `start` on under the outbox's revision. Gives the dates that lost a violation.

    `days` is read only after the rollback. It yields each date to run again, and the revision that it had.

    With an `origin` the subject starts again, from after that date. Nothing remembers which revision so old a
    day had, so the forecast that `start` scores is published again too.
    """
    before = _hits_by_day(subject.scorecard)
    if origin is None:
        subject.roll_back(checkpoint_before(subject, start))
    else:
        subject.start_again(origin)
    restated: list[Event] = []
    day_before: list[Event] = []
    for date, revision in days:
        if date >= start:
            run_day(date, Outbox(subject.name, restated, outbox.revision, outbox.with_scores))
        else:
            day_before = []
            run_day(date, Outbox(subject.name, day_before, revision if origin is None else outbox.revision))
    if origin is not None:
        restated[:0] = [event for event in day_before if event.topic != "violations"]
    # A command publishes its day's forecast a second time, and only the last one stands.
    outbox.events.extend({event.id: event for event in restated}.values())
    after, first = _hits_by_day(subject.scorecard), start.toordinal()
    again = {e.date.toordinal() for e in restated if isinstance(e, Violation | BookViolation)}
    after = dict.fromkeys(again, -1) | after  # a longer history has pushed some days out of the scores
    lost = [day for day, hits in before.items() if day >= first and hits & ~after.get(day, 0)]
    return tuple(map(dt.date.fromordinal, lost))


def _hits_by_day(card: Scorecard) -> dict[int, int]:
    rows = card.scores.last()
    return dict(zip(rows["day"].tolist(), rows["hits"].tolist(), strict=True))
