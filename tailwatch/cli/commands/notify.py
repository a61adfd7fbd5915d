from typing import TYPE_CHECKING

import typer

from tailwatch.cli.console import print_table
from tailwatch.cli.flags.notifying import VARIABLE, with_notify_options
from tailwatch.errors import InputError, TailwatchError

if TYPE_CHECKING:
    from tailwatch.streams.notify import Target
    from tailwatch.web import Notifying

command = typer.Typer(help="Check where alerts are sent.", no_args_is_help=True)


@command.command("test")
@with_notify_options
def send_tests(notifying: "Notifying | None") -> None:
    """Send a test message to every target. No desk need be running."""
    from tailwatch.streams.notify import DeliveryError, Notification, send

    if notifying is None:
        raise InputError(f"There is no target. Set {VARIABLE} to an apprise URL, or pass --notify-file.")
    rows, failures = [], 0
    for target in notifying.targets:
        text = f'This is a test. As "{target.label}", this address gets {_choice(target)}.'
        try:
            send(target.service, Notification("tailwatch: a test", "info", [[text]], notifying.page_url))
            outcome = "sent"
        except DeliveryError as error:
            outcome, failures = f"failed: {error}", failures + 1
        rows.append((target.label, _choice(target), outcome))
    print_table(("target", "gets", "test"), rows, text_columns=3)
    if failures:
        raise TailwatchError(
            f"{failures} of {len(rows)} did not take the message. Check the URL and the network."
        )


def _choice(target: "Target") -> str:
    severities = {"info": "all", "warning": "warning and critical"}.get(target.severity, target.severity)
    names = "" if target.names == ("*",) else f" named {', '.join(target.names)}"
    return f"{severities} alerts{names}" + ("" if target.takes_resolved else ", only as they fire")
