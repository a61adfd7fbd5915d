from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from tailwatch.cli.console import print_json, print_table, warn
from tailwatch.cli.flags.common import Json, flag
from tailwatch.cli.flags.records import with_source

if TYPE_CHECKING:
    from tailwatch.audit import Source


@with_source
def command(
    source: "Source",
    name: Annotated[str | None, typer.Argument(metavar="[TICKER|BOOK]")] = None,
    unacknowledged: Annotated[bool, flag("--unacknowledged", "Only those that nobody has seen.")] = False,
    json: Json = False,
) -> None:
    """List the alerts that are firing, with their keys, and who has acknowledged each."""
    from tailwatch.audit import gaps_in, latest_alerts, read_notes, subject_of
    from tailwatch.display import words
    from tailwatch.queries import most_severe_first

    firing = (a for a in latest_alerts(source) if a.state == "firing" and name in (None, subject_of(a)[0]))
    notes = read_notes(source)
    found = [(alert, notes.acknowledgement(alert.key)) for alert in most_severe_first(firing)]
    found = [(alert, seen) for alert, seen in found if not (seen and unacknowledged)]
    warn(*gaps_in(source))
    if json:
        print_json([msgspec.to_builtins(a) | {"acknowledgement": seen} for a, seen in found], indent=False)
    elif found:
        rows = [
            (a.key, a.severity, f"{seen.by}, {words.moment(seen.at)}" if seen else "", a.message)
            for a, seen in found
        ]
        print_table(("key", "severity", "acknowledged", "what happened"), rows, text_columns=4)
    else:
        warn(f"No alert that is firing in {source} matches.")
