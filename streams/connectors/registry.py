"""From the sources that a user names to their connectors."""

import os
import re
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

from tailwatch.errors import InputError, TailwatchError
from tailwatch.streams.connectors.file_feed import FileFeed
from tailwatch.streams.connectors.folder import WatchedFolders
from tailwatch.streams.connectors.protocol import Connector, ConnectorFactory, SourceOptions

ENTRY_POINTS = "tailwatch.connectors"

_POLLERS = "tailwatch.streams.connectors.pollers"
_BUILT_IN = {
    "yahoo": f"{_POLLERS}.yahoo:connector",
    "stooq": f"{_POLLERS}.stooq:connector",
    "alphavantage": f"{_POLLERS}.alpha_vantage:connector",
    "ccxt": f"{_POLLERS}.crypto:connector",
    "url": f"{_POLLERS}.url:connector",
}
_SOURCE = re.compile(r"([A-Za-z][\w-]+):(.*)", re.DOTALL)  # one letter is a Windows drive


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
        else:
            files.append(source)
    others = [_factory(scheme)(found, options) for scheme, found in targets.items()]
    if folders:
        others.append(WatchedFolders(folders, options))
    return FileFeed(files, options), others


def _factory(scheme: str) -> ConnectorFactory:
    points = {point.name.lower(): point for point in metadata.entry_points(group=ENTRY_POINTS)}
    points |= {name: metadata.EntryPoint(name, value, ENTRY_POINTS) for name, value in _BUILT_IN.items()}
    if scheme not in points:
        raise InputError(
            f'There is no such file, and no connector called "{scheme}". '
            f"The connectors are: {', '.join(sorted(points))}."
        )
    try:
        factory: ConnectorFactory = points[scheme].load()
    except (ImportError, AttributeError) as error:
        raise TailwatchError(f'The connector "{scheme}" does not load: {error}. Install it again.') from None
    return factory
