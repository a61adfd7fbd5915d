"""Tables on standard output; warnings and progress on standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import msgspec

from tailwatch.printout import Printout, printable


def warn(*messages: str) -> None:
    for message in messages:
        print(f"tailwatch: {printable(message)}", file=sys.stderr, flush=True)


def print_json(value: object, *, indent: bool = True) -> None:
    text = msgspec.json.encode(value).decode()
    print(msgspec.json.format(text) if indent else text)


def show(printout: Printout) -> None:
    if body := printout.body:
        print(body)
    warn(*printout.warnings)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    out = Printout()
    out.table(headings, rows, text_columns)
    show(out)


def announce_compiling() -> None:
    from tailwatch.models import on_compile

    on_compile(lambda: warn("Compiling the model for this machine. It takes some seconds, once."))


@contextmanager
def progress(description: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Yields a function that advances a bar. The bar shows only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda _count: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(description), total=total)
        yield lambda count: bar.advance(task, count)
