"""Operators' commands. Each is checked, carried out once, and recorded."""

import math
from functools import partial
from typing import Any

from msgspec.structs import replace

from tailwatch.core.events import Event
from tailwatch.core.inputs import (
    LARGEST_SPLIT,
    NO_SPLITS,
    SMALLEST_SPLIT,
    Command,
    RejectedError,
    Reload,
)
from tailwatch.core.outbox import Outbox
from tailwatch.core.records import PastCommand, SuspectClose, Trigger
from tailwatch.core.scorecard import run_backtests
from tailwatch.errors import InputError
from tailwatch.models import parse_spec
from tailwatch.monitor import challengers, forecasting, renames, screen, splits, updates
from tailwatch.monitor.price_history import close_at, set_revision
from tailwatch.monitor.ticker import Ticker

RULINGS = ("accept", "refuse", "split")
MAX_RECENT_COMMANDS, MAX_PAST_COMMANDS = 100, 500


def is_due(ticker: Ticker, order: Command | Reload) -> bool:
    """False if it has been carried out. Raises if the ticker can take no such order."""
    name = order.command if isinstance(order, Command) else "reload"
    if not ticker.scorecard.days and name != "reload":
        raise refused(f"No close of {ticker.name} has been seen. Check its spelling and case.")
    if order.id is not None and order.id in ticker.command_ids:
        return False
    if ticker.retired != (name == "resume"):
        state = 'is retired; send "resume" first' if ticker.retired else "is not retired"
        raise refused(f"{ticker.name} {state}.")
    return True


def signature(ticker: Ticker, order: Command | Reload) -> dict[str, Any]:
    """What its action says of the order, which from now on counts as carried out."""
    if order.id is not None:
        ticker.remember_command(order.id)
    return {"by": order.by, "note": order.note, "command_id": order.id}


def take_command(ticker: Ticker, command: Command, events: list[Event]) -> None:
    """One that `is_due`."""
    name = command.command
    if name == "split" and ticker.is_absolute:
        raise refused(f"{NO_SPLITS} Accept or refuse the close.")
    if name in ("split", "accept") and (rescale := splits.rescale_near(ticker, command.date)):
        ratio = _ratio_in(command) if name == "split" else 1.0
        splits.set_rescale(ticker, rescale.date, replace(rescale, split=ratio))
        sentence = f"The rescale of {rescale.date} was ruled to give {ratio:g} new shares for each old one."
        _record(ticker, command, sentence, events)
        updates.send_updates(ticker, events)
    elif name == "rename":
        new_name = renames.checked_new_name(ticker, command.to)
        sentence = f"{ticker.name} was renamed {new_name}, which takes over its history."
        events.append(renames.hand_over(ticker, new_name, _record(ticker, command, sentence, events)))
        ticker.retired, ticker.renamed_to = True, new_name
    elif name in ("retire", "resume"):
        _record(ticker, command, f"{ticker.name} was {name}d.", events)
        ticker.retired, ticker.renamed_to = name == "retire", None
    else:
        sentence = _describe(ticker, command)
        _keep_for_restatements(ticker, command)
        outbox = _record(ticker, command, sentence, events, withdraws=name in ("refuse", "split"))
        change_model_or_returns(ticker, command, outbox)
        set_revision(ticker, ticker.prices.end - 1, outbox.revision)


def change_model_or_returns(ticker: Ticker, command: Command, outbox: Outbox) -> None:
    """Carries out a ruling, a refit or a change of model. A restatement does so again."""
    card = ticker.scorecard
    trigger: Trigger | None = "operator"
    if command.command == "model":
        ticker.chosen_model = _model_in(command)
    elif command.command in RULINGS:
        if (suspect := card.suspect_on(command.date)) is None:  # a correction has since removed the jump
            return
        trigger = "ruling" if _rule(ticker, suspect, command) else None
        run_backtests(card, card.slots, outbox, partial(challengers.compare, ticker))
    forecasting.refit_and_forecast(ticker, trigger, outbox)
    updates.send_updates(ticker, outbox.events)


def refused(message: str) -> RejectedError:
    return RejectedError("bad_command", message)


def _record(
    ticker: Ticker, command: Command, sentence: str, events: list[Event], withdraws: bool = False
) -> Outbox:
    """Publishes the action under a new revision. Gives the outbox for what follows from it."""
    outbox = Outbox(ticker.name, events, ticker.scorecard.next_revision())
    date = command.date if command.date and command.command in RULINGS else ticker.scorecard.date
    signed = signature(ticker, command)
    outbox.record(command.command, date, sentence, withdrawn=(date,) if withdraws else (), **signed)
    return outbox


def _describe(ticker: Ticker, command: Command) -> str:
    """A sentence for the record. It raises if the command cannot be carried out."""
    if command.command == "refit":
        return "A refit was ordered."
    if command.command == "model":
        return f"The model is now {_model_in(command) or ticker.default_model}."
    if ticker.scorecard.suspect_on(command.date) is None:
        dates = ", ".join(str(suspect.date) for suspect in ticker.scorecard.suspects[-5:])
        known = f"Its latest suspect closes are of {dates}." if dates else "It has none."
        raise refused(f"{ticker.name} has no suspect close on {command.date}. {known}")
    if command.command == "accept":
        return f"The move of {command.date} was ruled real."
    if command.command == "refuse":
        return f"The jump of {command.date} was ruled a fault, and is left out."
    return (
        f"The jump of {command.date} was ruled a split of {_ratio_in(command):g} new shares for each old one."
    )


def _keep_for_restatements(ticker: Ticker, command: Command) -> None:
    oldest_day = close_at(ticker, ticker.prices.first).day
    kept = list(ticker.commands)
    if sum(past.after.toordinal() >= oldest_day for past in kept) >= MAX_RECENT_COMMANDS:
        raise refused(f"{ticker.name} has had {MAX_RECENT_COMMANDS} recent commands, which is the limit.")
    if len(kept) >= MAX_PAST_COMMANDS:  # an old refit matters least
        kept.remove(min(kept[:-MAX_RECENT_COMMANDS], key=lambda past: past.command.command != "refit"))
    ticker.commands = (*kept, PastCommand(ticker.scorecard.date, replace(command, id=None, note=None)))


def _rule(ticker: Ticker, suspect: SuspectClose, command: Command) -> bool:
    if command.command == "accept":
        return screen.rule(ticker, suspect, "real", suspect.jump, by_operator=True)
    if command.command == "split" and command.ratio:
        return screen.rule(ticker, suspect, "split", suspect.jump + math.log(command.ratio), by_operator=True)
    return screen.rule(ticker, suspect, "error", math.nan, by_operator=True)


def _ratio_in(command: Command) -> float:
    if command.ratio is None or not SMALLEST_SPLIT < command.ratio < LARGEST_SPLIT:
        raise refused('A split needs a "ratio": new shares for each old one, such as 2.')
    return command.ratio


def _model_in(command: Command) -> str | None:
    try:
        return None if command.model == "default" else str(parse_spec(command.model or ""))
    except InputError as error:
        raise refused(str(error)) from None
