"""Prints a run's results."""

from collections.abc import Iterable

from tailwatch.cli.console import show
from tailwatch.core.inputs import Position
from tailwatch.display.printouts import run_printout
from tailwatch.queries import RunHistory


def print_results(run: RunHistory, tickers: Iterable[str], positions: Iterable[Position] = ()) -> None:
    show(run_printout(run, tickers, positions))
