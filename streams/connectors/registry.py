"""Opens a connector for each source that a user names."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from importlib import metadata
from itertools import groupby, islice
from operator import attrgetter
from pathlib import Path
from typing import TypeVar, cast

from tailwatch.core.inputs import as_initial
from tailwatch.core.quotes import Quote, by_minute
from tailwatch.errors import InputError, TailwatchError
from tailwatch.files import read_positions_and_prices, read_quotes
from tailwatch.streams.connectors.folder import WatchedFolders
from tailwatch.streams.connectors.protocol import Connector, Outlet, SourceOptions

ENTRY_POINTS = "tailwatch.connectors"

_VENDORS = {
    "yahoo": "yahoo:Yahoo",
    "stooq": "stooq:Stooq",
    "alphavantage": "alpha_vantage:AlphaVantage",
    "ccxt": "crypto:Exchanges",
    "url": "url:Urls",
}
"""The built-in schemes, and their classes in `pollers`. Each is imported only when it is used."""
_SOURCE = re.compile(r"([A-Za-z][\w-]+):(.*)", re.DOTALL)  # one letter is a Windows drive

T = TypeVar("T")


class FileFeed:
    """Sends files, at full speed or paced. Quotes go last."""

    def __init__(self, paths: list[str], options: SourceOptions) -> None:
        self._found = read_positions_and_prices(paths, options.reading)
        self._pace, reading = options.pace, options.reading
        known = {price.ticker for price in self._found.prices} if options.quote_files else ()
        self._quotes, self._quote_notes = read_quotes(
            options.quote_files, reading.for_another_file(reading.ticker), options.time_zone, known
        )

    def __len__(self) -> int:
        found = self._found
        return len(found.positions) + len(found.actual_pnl) + len(found.prices) + len(self._quotes)

    def run(self, outlet: Outlet) -> None:
        for note in (*self._found.notes, *self._quote_notes):
            outlet.warn(note)
        if self._found.positions:
            outlet.deliver(as_initial(self._found.positions))  # these files are sent again at every start
        if self._found.actual_pnl:
            outlet.deliver(self._found.actual_pnl)
        if self._pace is None:
            outlet.deliver(self._found.prices)
            if self._quotes:
                outlet.deliver_quotes(self._quotes)
            return
        for _, prices in _paced(groupby(self._found.prices, attrgetter("date")), self._pace, outlet):
            outlet.deliver(list(prices))
        minutes = cast(Iterator[Sequence[Quote]], filter(None, by_minute(self._quotes)))
        for quotes in islice(minutes, 1):  # this may wait for the workers, so it is not timed
            outlet.deliver_quotes(quotes)
        for quotes in _paced(minutes, self._pace, outlet):
            outlet.deliver_quotes(quotes)


def _paced(items: Iterable[T], pace: float, outlet: Outlet) -> Iterator[T]:
    start = outlet.now()
    for number, item in enumerate(items):
        outlet.wait(number / pace - (outlet.now() - start).total_seconds())
        yield item


def open_sources(sources: Iterable[str], options: SourceOptions) -> tuple[FileFeed, list[Connector]]:
    """The files, already read, and the other connectors. A bad source is refused before anything is sent."""
    files: list[str] = []
    folders: list[Path] = []
    targets: dict[str, list[str]] = {}
    for source in sources:
        parts = _SOURCE.fullmatch(source)
        if source.lower().startswith(("http://", "https://")):
            targets.setdefault("url", []).append(source)
        elif os.path.isdir(source):  # noqa: PTH112 - Path raises on a list of symbols too long for a name
            folders.append(Path(source))
        elif parts and not os.path.lexists(source):
            targets.setdefault(parts[1].lower(), []).append(parts[2])
        elif source not in options.reading.curves:
            files.append(source)
    watched = [folder.resolve() for folder in folders]  # a curve there goes in step with the folder's prices
    files += [file for file in options.reading.curves if Path(file).resolve().parent not in watched]
    others = [_open(scheme, found, options) for scheme, found in targets.items()]
    if folders:
        others.append(WatchedFolders(folders, options))
    return FileFeed(files, options), others


def _open(scheme: str, targets: list[str], options: SourceOptions) -> Connector:
    points = {point.name.lower(): point for point in metadata.entry_points(group=ENTRY_POINTS)}
    for name, vendor in _VENDORS.items():
        points[name] = metadata.EntryPoint(
            name, f"tailwatch.streams.connectors.pollers.{vendor}", ENTRY_POINTS
        )
    if scheme not in points:
        raise InputError(
            f'There is no such file, and no connector called "{scheme}". '
            f"The connectors are: {', '.join(sorted(points))}."
        )
    try:
        factory = points[scheme].load()
    except (ImportError, AttributeError) as error:
        raise TailwatchError(f'The connector "{scheme}" does not load: {error}. Install it again.') from None
    if scheme not in _VENDORS:
        return cast(Connector, factory(targets, options))
    from tailwatch.streams.connectors.pollers.poller import Poller  # loads numba, which files do not need

    return Poller(factory(targets, options), options)
