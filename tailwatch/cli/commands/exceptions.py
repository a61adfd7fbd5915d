import datetime as dt
import uuid
from typing import TYPE_CHECKING, Annotated

import typer

from tailwatch.cli.console import print_json, print_table, printable, warn
from tailwatch.cli.flags.common import AsBook, Json, flag, optional_date, parse_date
from tailwatch.cli.flags.connections import with_optional_kafka_options
from tailwatch.cli.flags.operator import By, Url, Wait, login, send_command
from tailwatch.cli.flags.records import with_source
from tailwatch.cli.flags.serving import TokenFile
from tailwatch.core.inputs import Annotate
from tailwatch.errors import InputError
from tailwatch.files import csv_table
from tailwatch.streams.kafka import KafkaConnection

if TYPE_CHECKING:
    from tailwatch.audit import RegisterEntry, Source

command = typer.Typer(help="The register of violations, with their causes.", no_args_is_help=True)


@command.command("list")
@with_source
def list_(
    source: "Source",
    name: Annotated[str | None, typer.Argument(metavar="[TICKER|BOOK]")] = None,
    first: Annotated[str | None, flag("--from", "The first date.", "DATE")] = None,
    last: Annotated[str | None, flag("--to", "The last date.", "DATE")] = None,
    level: Annotated[float | None, typer.Option(help="Only this level, such as 0.99.")] = None,
    unexplained: Annotated[bool, flag("--unexplained", "Only those that lack a cause.")] = False,
    json: Json = False,
    as_csv: Annotated[bool, flag("--csv", "Print CSV.")] = False,
) -> None:
    """List every violation, oldest first. Withdrawn and restated ones stay, and are marked."""
    from tailwatch.audit import Selection, gaps_in, list_exceptions

    if json and as_csv:
        raise InputError("Pass --json or --csv, not both.")
    start, end = optional_date(first, "--from"), optional_date(last, "--to")
    entries = list_exceptions(source, Selection(name, start, end, level, unexplained))
    warn(*gaps_in(source))
    if json:
        print_json(entries, indent=False)
    elif as_csv:
        _print_csv(entries)
    elif entries:
        _print_table(entries)
    else:
        warn(f"No violation in {source} matches.")


def _print_csv(entries: "list[RegisterEntry]") -> None:
    from tailwatch.audit import RegisterEntry

    fields = [field for field in RegisterEntry.__struct_fields__ if field not in ("notes", "absolute")]
    rows = ([*(getattr(e, field) for field in (*fields, "by", "absolute")), _iso(e.at)] for e in entries)
    print(*csv_table([*fields, "by", "absolute", "at"], rows), sep="", end="")


def _iso(moment: dt.datetime | None) -> str | None:
    return moment.isoformat() if moment else None


def _print_table(entries: "list[RegisterEntry]") -> None:
    from tailwatch.display import words

    rows = []
    for e in entries:
        figures = (
            f"{loss:,.2f}" if e.kind == "book" else words.loss(loss, e.absolute) for loss in (e.loss, e.var)
        )
        status = e.status + ", suspect" * e.suspect
        level = words.level((e.level, e.side))
        noted = f"{e.by}, {words.moment(e.at)}" if e.at else e.by or ""
        rows.append((str(e.date), e.name, level, *figures, status, e.cause or "", noted, e.comment or ""))
    headings = ("date", "name", "level", "loss", "VaR", "status", "cause", "noted by", "comment")
    print_table(headings, rows, text_columns=len(headings))


@command.command()
@with_optional_kafka_options
def annotate(
    name: Annotated[str, typer.Argument(metavar="TICKER|BOOK")],
    date: Annotated[str, typer.Argument(metavar="DATE", help="The violation's date.")],
    kafka: KafkaConnection | None,
    cause: Annotated[str | None, typer.Option(help='A few words to count by, such as "market move".')] = None,
    comment: Annotated[str | None, typer.Option(help="The rest of the story.")] = None,
    book: AsBook = False,
    by: By = None,
    url: Url = None,
    token_file: TokenFile = None,
    wait: Wait = 60,
) -> None:
    """Attach a cause or a comment to a day's violations, through `serve` or the workers."""
    order = Annotate(
        ticker="" if book else name,
        book=name if book else "",
        date=parse_date(date),
        cause=cause,
        comment=comment,
        by=by or login(),
        id=uuid.uuid4().hex,
    )
    action = send_command(order, kafka, url, token_file, wait)
    print(printable(f"{name}: {action.message}"))
