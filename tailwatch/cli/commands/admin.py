import datetime as dt
import uuid
from collections.abc import Callable, Sequence
from typing import Annotated, Any, NamedTuple

import msgspec
import typer

from tailwatch.cli.console import printable
from tailwatch.cli.flags.common import flag_group, parse_date
from tailwatch.cli.flags.connections import with_optional_kafka_options
from tailwatch.cli.flags.files import load_history, with_read_options
from tailwatch.cli.flags.operator import By, Url, Wait, login, send_command
from tailwatch.cli.flags.serving import TokenFile
from tailwatch.core.events import Answer
from tailwatch.core.inputs import Acknowledge, Command, Note, Price, Reload, SignOff, split_ratio
from tailwatch.errors import InputError
from tailwatch.files import ReadOptions
from tailwatch.streams.kafka import KafkaConnection

command = typer.Typer(
    help="Send an operator's command to the monitor, which records it.", no_args_is_help=True
)

Send = Callable[..., None]
Day = Annotated[dt.datetime, typer.Argument(formats=["%Y-%m-%d"], help="The suspect close's date.")]


class _Operator(NamedTuple):
    by: str
    note: str | None
    deliver: Callable[[Any], Answer]


@with_optional_kafka_options
def _operator(
    kafka: KafkaConnection | None,
    url: Url = None,
    token_file: TokenFile = None,
    by: By = None,
    note: Annotated[str | None, typer.Option(help="Why, for the record.")] = None,
    wait: Wait = 60,
) -> _Operator:
    return _Operator(by or login(), note, lambda order: send_command(order, kafka, url, token_file, wait))


@flag_group("operator", _operator)
def _sender(operator: _Operator) -> Send:
    def send(ticker: str, name: str, prices: Sequence[Price] = (), **fields: Any) -> None:
        record = {"id": uuid.uuid4().hex, "by": operator.by, "note": operator.note}
        fields |= {"ticker": ticker, "command": name, **record}
        try:
            order = (
                Reload.of(ticker, prices, **record) if name == "reload" else msgspec.convert(fields, Command)
            )
        except msgspec.ValidationError as error:
            raise InputError(f"The command cannot be sent: {error}.") from None
        action = operator.deliver(order)
        print(printable(f"{action.ticker}: {action.message}"))

    return send


@flag_group("operator", _operator)
def _note_sender(operator: _Operator) -> Send:
    def send(kind: Callable[..., Note], **fields: Any) -> None:
        order = kind(id=uuid.uuid4().hex, by=operator.by, comment=operator.note, **fields)
        print(printable(operator.deliver(order).message))

    return send


@command.command()
@flag_group("send", _note_sender)
def acknowledge(
    key: Annotated[str, typer.Argument(help="As `tailwatch alerts` lists it.")], send: Send
) -> None:
    """Record that you have seen an alert. It goes on firing until its cause ends."""
    send(Acknowledge, key=key)


@command.command("sign-off")
@flag_group("send", _note_sender)
def sign_off(date: Annotated[str, typer.Argument(help="The date of the closes.")], send: Send) -> None:
    """Approve a day's figures as they stand. `tailwatch sign-offs` flags a later restatement."""
    send(SignOff, date=parse_date(date))


def _subcommand(function: Callable[..., None]) -> None:
    command.command()(flag_group("send", _sender)(function))


@_subcommand
def accept(ticker: str, date: Day, send: Send) -> None:
    """Rule that a suspect move was real, or take a close that is held for its date."""
    send(ticker, "accept", date=date.date())


@_subcommand
def refuse(ticker: str, date: Day, send: Send) -> None:
    """Rule that a suspect move was a fault in the feed, and leave it out."""
    send(ticker, "refuse", date=date.date())


@_subcommand
def split(
    ticker: str,
    date: Day,
    ratio: Annotated[str, typer.Argument(help="New shares for each old one: 2, 2:1 or 1:10.")],
    send: Send,
) -> None:
    """Rule that a suspect move was a split, and keep the day's own return."""
    send(ticker, "split", date=date.date(), ratio=split_ratio(ratio))


@_subcommand
def delete(
    ticker: str,
    date: Annotated[dt.datetime, typer.Argument(formats=["%Y-%m-%d"], help="The close's date.")],
    send: Send,
) -> None:
    """Delete a close of any age, and restate the figures that rest on it."""
    send(ticker, "delete", date=date.date())


@_subcommand
@with_read_options
def reload(
    name: Annotated[str, typer.Argument(metavar="TICKER")],
    file: Annotated[str, typer.Argument(help="Prices, in any layout that `replay` reads.")],
    send: Send,
    reading: ReadOptions,
) -> None:
    """Replace a ticker's whole history with a file's, or change nothing."""
    send(name, "reload", load_history(name, file, reading))


@_subcommand
def refit(ticker: str, send: Send) -> None:
    """Fit the ticker's model again now."""
    send(ticker, "refit")


@_subcommand
def model(
    ticker: str, spec: Annotated[str, typer.Argument(help='A model, or "default".')], send: Send
) -> None:
    """Change the ticker's model. It is fitted to the stored history at once."""
    send(ticker, "model", model=spec)


@_subcommand
def rename(ticker: str, to: str, send: Send) -> None:
    """Move the ticker's history to a new name."""
    send(ticker, "rename", to=to)


@_subcommand
def retire(ticker: str, send: Send) -> None:
    """Stop a delisted ticker: its alerts resolve, and its closes are rejected."""
    send(ticker, "retire")


@_subcommand
def resume(ticker: str, send: Send) -> None:
    """Take closes for a retired ticker again."""
    send(ticker, "resume")
