"""Runs a ticker's closes again, from a checkpoint or from its first close, with its operators' commands."""

import datetime as dt
from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

from msgspec import UNSET
from msgspec.structs import replace

from tailwatch.core.events import NO_CHANGE, Event
from tailwatch.core.inputs import FIRST_DATE, Command, RejectedError
from tailwatch.core.outbox import Outbox
from tailwatch.core.records import PastCommand
from tailwatch.core.subject import checkpoint_before, has_checkpoint_before, restate
from tailwatch.core.updates import MarketUpdate, ReturnUpdate
from tailwatch.monitor.batch import run_closes
from tailwatch.monitor.commands import change_model_or_returns
from tailwatch.monitor.price_history import Close, close_at, closes_from
from tailwatch.monitor.ticker import Ticker

_REMOVED_SPANS = 32


def run_again(ticker: Ticker, first: int, outbox: Outbox) -> tuple[dt.date, ...]:
    """Restates the table's closes from that number on. Gives the dates that lost a violation."""
    start = close_at(ticker, first).date
    return run_from(ticker, start, closes_from(ticker, checkpoint_before(ticker, start).daily.days), outbox)


def run_from(
    ticker: Ticker, start: dt.date, closes: Sequence[Close], outbox: Outbox, from_scratch: bool = False
) -> tuple[dt.date, ...]:
    """`closes` follow the checkpoint before `start`, or `from_scratch` are the whole history."""
    commands = defaultdict(list)
    for past in ticker.commands:
        commands[past.after].append(past.command)
    to_run, waiting = deque(closes), []
    last_unpublished = [close.date for close in closes if close.date < start][-2:]

    def run(date: dt.date, own: Outbox) -> None:
        """Days run together until a command comes between them, or their events go elsewhere."""
        waiting.append(close := to_run.popleft())
        is_apart = date < start and (date in last_unpublished or to_run[0].revision != close.revision)
        if is_apart or date in commands or not to_run:
            _run_as_given(ticker, waiting, own)
            waiting.clear()
        for command in commands.get(date, ()):
            change_model_or_returns(ticker, command, own)

    ticker.restating_to = closes[-1].date
    days = [(close.date, close.revision) for close in closes]
    withdrawn = restate(ticker, start, outbox, days, run, dt.date.min if from_scratch else None)
    ticker.restating_to = None
    return withdrawn


def can_rewrite(ticker: Ticker, old: Sequence[Close], day: int) -> bool:
    """Whether the history can change from that day on. `old` are the closes that are kept."""
    before = next((close for close in reversed(old) if close.day < day), None)
    return ticker.has_all_closes or bool(before and has_checkpoint_before(ticker, before.date))


def lacks_closes(ticker: Ticker, old: Sequence[Close], what: str) -> RejectedError:
    return RejectedError(
        "out_of_order",
        f"{what}: {ticker.name} lacks its closes before {old[0].date}, since it was renamed or an earlier "
        "release stored it. Send its whole history once, with `tailwatch admin reload`.",
    )


def rewrite(
    ticker: Ticker,
    old: Sequence[Close],
    new: Sequence[Close],
    outbox: Outbox,
    action: str,
    what: str,
    notes: Sequence[str] = (),
    *,
    is_whole: bool,
    **signed: Any,
) -> None:
    """Puts `new` in place of `old`, the closes that are kept, and restates from where they first differ.

    `is_whole` says that no close comes before `new`. Otherwise `can_rewrite` must hold.
    """
    pairs = zip(old, new, strict=False)
    same = len(
        list(takewhile(lambda pair: pair[0][:5] == pair[1][:5] and pair[0].range == pair[1].range, pairs))
    )
    same *= ticker.has_all_closes or not is_whole
    if same == len(old) == len(new):
        sentence = " ".join([f"{what}; no figure changes.", *notes])
        outbox.record(action, new[-1].date, sentence, cause=NO_CHANGE, **signed)
        return
    changed = min(close.date for close in (*old[same : same + 1], *new[same : same + 1]))
    through, ticker.is_rewritten = _follow_dates(ticker, old, new), True
    # The day before is published again too. If closes were only taken away, nothing else would be.
    before, events = new[same - 1].date if same else dt.date.min, outbox.events
    restated = Outbox(ticker.name, [], outbox.revision, outbox.with_scores and not ticker.fit.settings)
    if has_checkpoint_before(ticker, before):
        first = checkpoint_before(ticker, before).daily.days - ticker.old_closes.first
        withdrawn = run_from(ticker, before, [*old[first:same], *new[same:]], restated)
    else:
        _recover_commands(ticker, new)
        withdrawn = run_from(ticker, changed if same else before, new, restated, from_scratch=True)
    start = changed if same else FIRST_DATE
    replaces = (start, through) if start <= through else UNSET
    sentence = " ".join([f"{what}; figures from {min(changed, new[-1].date)} are restated.", *notes])
    outbox.record(action, changed, sentence, withdrawn=withdrawn, replaces=replaces, **signed)
    events += replacing_from(before, restated.events)


def replacing_from(date: dt.date, events: list[Event]) -> list[Event]:
    """Has the first update of each kind replace all those from the date on."""
    for kind in (MarketUpdate, ReturnUpdate):
        if (place := next((n for n, event in enumerate(events) if type(event) is kind), None)) is not None:
            events[place] = replace(events[place], replaces_from=date)
    return events


def _run_as_given(ticker: Ticker, closes: Sequence[Close], outbox: Outbox) -> None:
    """The kernel takes a return from the close before. One that stood through a resend is put in first."""
    start, previous = 0, ticker.close if ticker.scorecard.days else None
    for place, close in enumerate(closes):
        if previous is not None and close.after(previous, ticker.is_absolute) != close:
            run_closes(ticker, closes[start:place], outbox)
            ticker.prices.append(close)
            start = place
        previous = close.close
    run_closes(ticker, closes[start:], outbox)


def _follow_dates(ticker: Ticker, old: Sequence[Close], new: Sequence[Close]) -> dt.date:
    """Remembers the closes that go. What was tied to one of their dates moves to the close before.

    Gives a date up to which any event to come will have a new revision.
    """
    given, dates = {close.given for close in new}, [close.date for close in new]
    ticker.fingerprints.add(close.given for close in old if close.given not in given)

    def kept(date: dt.date) -> dt.date:
        return dates[count - 1] if (count := bisect_right(dates, date)) else dt.date.min

    gone = [close.date for close in old if kept(close.date) != close.date]
    through = min(old[-1].date, dates[-1]) if old else dt.date.min
    if sum(date > dates[-1] for date in gone) > 1:  # the history is cut short
        gone, through = [min(gone[0], dates[-1]), *gone], old[-1].date
    if gone:
        spans = sorted((*ticker.rewrites.removed, (gone[0], gone[-1])), key=lambda span: span[1])
        if len(spans) > _REMOVED_SPANS:
            spans[:2] = [(min(spans[0][0], spans[1][0]), spans[1][1])]
        ticker.rewrites = replace(ticker.rewrites, removed=tuple(spans))
    ticker.commands = tuple(replace(past, after=max(kept(past.after), dates[0])) for past in ticker.commands)
    if member := ticker.membership:
        is_from_the_start = not old or (ticker.has_all_closes and member.since <= old[0].date)
        since = dt.date.min if is_from_the_start else kept(member.since)
        ticker.membership = replace(
            member, since=since, history_on=member.history_on and kept(member.history_on)
        )
    return through


def _recover_commands(ticker: Ticker, closes: Sequence[Close]) -> None:
    """An earlier release, or a rename, kept only the outcome of an old command."""
    if ticker.has_all_closes:
        return
    known = {(past.command.command, past.command.date) for past in ticker.commands}
    found = [Command(ticker.name, "model", model=ticker.chosen_model)] if ticker.chosen_model else []
    for suspect in ticker.scorecard.suspects:
        if suspect.by_operator:
            ratio = next((each.ratio for each in ticker.jump_ratios if each.date == suspect.date), None)
            name: Any = {"real": "accept", "error": "refuse"}.get(suspect.ruling, "split")
            found.append(Command(ticker.name, name, date=suspect.date, ratio=ratio))
    lost = [PastCommand(c.date or closes[0].date, c) for c in found if (c.command, c.date) not in known]
    ticker.commands = (*lost, *ticker.commands)
