from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from tailwatch.cli.console import print_json, print_table, printable, warn
from tailwatch.cli.flags.common import Json, flag, optional_date
from tailwatch.cli.flags.records import with_source
from tailwatch.errors import InputError

if TYPE_CHECKING:
    from tailwatch.audit import RestatedFigure, Source
    from tailwatch.queries import SignedDay


@with_source
def command(
    source: "Source",
    date: Annotated[str | None, typer.Argument(metavar="[DATE]", help="One day, and what changed.")] = None,
    restated: Annotated[bool, flag("--restated", "Only days that need signing again.")] = False,
    json: Json = False,
) -> None:
    """List the days that are signed off, newest first, and flag those that have been restated since."""
    from tailwatch.audit import gaps_in, read_notes, restated_figures

    asked, notes = optional_date(date, "DATE"), read_notes(source)
    warn(*gaps_in(source))
    if asked is None:
        days = notes.restated() if restated else notes.sign_offs()
        if json:
            print_json(days, indent=False)
        elif days:
            _print_days(days)
        else:
            warn(f"No day in {source} {'was restated after its sign-off' if restated else 'is signed off'}.")
        return
    if (day := notes.sign_off(asked)) is None:
        raise InputError(f"{asked} has not been signed off. `tailwatch admin sign-off {asked}` does that.")
    figures = restated_figures(source, asked, notes.changes_since_sign_off(asked))
    if json:
        print_json(msgspec.structs.asdict(day) | {"figures": figures}, indent=False)
    else:
        _print_day(day, figures)


def _print_days(days: "list[SignedDay]") -> None:
    from tailwatch.display import words

    rows = [
        (str(d.date), d.state, d.by, words.moment(d.at), f"{d.change_count or ''}", d.comment or "")
        for d in days
    ]
    print_table(("date", "state", "by", "when", "changes since", "comment"), rows, text_columns=6)


def _print_day(day: "SignedDay", figures: "list[RestatedFigure]") -> None:
    from tailwatch.display import words

    signatures = [*((each.by, each.at, each.note) for each in day.earlier), (day.by, day.at, day.comment)]
    for by, at, comment in signatures:
        print(printable(f"{day.date} was signed off by {by} on {words.moment(at)}. {comment or ''}".strip()))
    if day.without:
        print(printable(f"These had no figure of that date yet, so are not signed: {day.without}."))
    if not day.changes:
        print("Nothing has been restated since.")
        return
    print(f"It has been RESTATED since, in {words.counted(day.change_count, 'change')}. Sign it again.\n")
    print_table(("name", "by", "what changed"), [(c.name, c.by, c.message) for c in day.changes], 3)
    if day.change_count > len(day.changes):
        print(f"and {day.change_count - len(day.changes):,} more")
    rows = []
    for each in figures:
        losses = each.signed_var, each.var, each.signed_es, each.es
        written = (words.money(x) if each.kind == "book" else words.loss(x, each.absolute) for x in losses)
        rows.append((each.name, words.level((each.level, each.side)), *written))
    if rows:
        print()
        print_table(("name", "level", "VaR signed", "VaR now", "ES signed", "ES now"), rows, 2)
