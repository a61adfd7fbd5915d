"""Rules again on the jumps that came before the position that explains them, as they do on a live desk."""

import datetime as dt
from contextlib import suppress

from tailwatch.core.events import Event
from tailwatch.core.inputs import Command, Position, RejectedError
from tailwatch.core.position_rules import position_flaw
from tailwatch.core.records import UNSETTLED, SuspectClose
from tailwatch.monitor import commands, corrections, holders, price_history
from tailwatch.monitor.left_out import BEYOND_DOUBT
from tailwatch.monitor.ticker import Ticker


def take_position(ticker: Ticker, position: Position, events: list[Event]) -> None:
    """Recent days are restated, as if the position had come first. An older jump gets a command."""
    before = ticker.holders
    if ticker.is_absolute or position_flaw(position):
        return
    after = ticker.holders = holders.after_position(before, position)
    if (after.held_as, after.changes) == (before.held_as, before.changes) or ticker.retired:
        return
    suspects = [each for each in ticker.scorecard.suspects if not (each.by_operator or each.paired)]
    recent: list[dt.date] = []
    for suspect in suspects:
        is_recent = _is_correctable(ticker, suspect.date)
        if command := _ruling_on(ticker, suspect):
            if is_recent:
                recent.append(suspect.date)
            else:
                with suppress(RejectedError):  # at the limit on commands, the position must still be taken
                    commands.take_command(ticker, command, events)
        elif is_recent and suspect.by_holdings and not holders.split_shown(ticker, suspect):
            recent.append(suspect.date)
    if recent:
        sentence = f"A position of {position.book} changes the ruling on the jump of {recent[0]}"
        corrections.restate_from(ticker, recent[0], "position", sentence, events)


def _ruling_on(ticker: Ticker, suspect: SuspectClose) -> Command | None:
    name, date, held_as = ticker.name, suspect.date, ticker.holders.held_as
    if not suspect.by_holdings and (change := holders.split_shown(ticker, suspect)):
        reason = holders.reason_for(change)
        return Command(name, "split", date=date, ratio=change.ratio, by="monitor", note=reason)
    is_wrong = suspect.ruling == "split" or (held_as == "option" and suspect.ruling in UNSETTLED)
    if held_as != "equity" and is_wrong and abs(suspect.jump) <= BEYOND_DOUBT:
        return Command(name, "accept", date=date, by="monitor", note=f"a book holds it as type {held_as}")
    return None


def _is_correctable(ticker: Ticker, date: dt.date) -> bool:
    number = price_history.number_of(ticker, date.toordinal())
    return price_history.close_at(ticker, number).date == date and price_history.is_correctable(
        ticker, number
    )
