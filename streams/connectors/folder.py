"""Watched folders. Files are read where they lie, and never moved or changed."""

import datetime as dt
import os
from contextlib import suppress
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from tailwatch.core.inputs import ActualPnl, Position, Price, unreadable_file
from tailwatch.errors import InputError
from tailwatch.files import read_positions_and_prices
from tailwatch.streams.connectors.protocol import Outlet, SourceOptions

SCAN_SECONDS = 1.0
UNTERMINATED_SETTLE_FACTOR = 15
"""Text with no final newline may end inside a number, so it must be idle this many times `settle`."""
GROUP_SETTLE_FACTOR = 30
"""Files that arrive together are sent together, in date order, but wait at most this many times `settle`."""

_IN_PROGRESS = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".download", ".swp", "~")
_HIDDEN = (".", "~$")
_SYSTEM_FILES = ("thumbs.db", "desktop.ini")
# These either are not lines of text, or cannot be read at all until they are whole.
_SELF_CHECKING = (b"PK", b"PAR1", b"\x1f\x8b", b"BZh", b"\xfd7z", b"\xd0\xcf", b"{", b"[")


class _FileVersion(NamedTuple):
    modified: int
    size: int
    inode: int


class WatchedFolders:
    def __init__(self, folders: list[Path], options: SourceOptions) -> None:
        self._folders = [folder.resolve() for folder in folders]
        self._options = options
        self._handled: dict[Path, _FileVersion] = {}
        self._waiting: dict[Path, tuple[_FileVersion, dt.datetime]] = {}
        self._unreachable: set[Path] = set()
        self._refused = 0

    def run(self, outlet: Outlet) -> None:
        while True:
            self._scan(outlet)
            self._send(self._settled(outlet.now()), outlet)
            if self._options.once and not self._waiting:
                break
            outlet.wait(min(SCAN_SECONDS, self._options.settle))
        if failures := self._refused + len(self._unreachable):
            raise InputError(f"{failures:,} of the files or folders could not be read. The rest were sent.")

    def _scan(self, outlet: Outlet) -> None:
        present = {path: version for folder in self._folders for path, version in self._list(folder, outlet)}
        self._handled = {path: old for path, old in self._handled.items() if present.get(path) == old}
        self._waiting = {path: seen for path, seen in self._waiting.items() if present.get(path) == seen[0]}
        for path in present.keys() - self._handled.keys() - self._waiting.keys():
            if outlet.recall(_key(path)) == _stored(present[path]):
                self._handled[path] = present[path]
            else:
                self._waiting[path] = (present[path], outlet.now())

    def _list(self, folder: Path, outlet: Outlet) -> list[tuple[Path, _FileVersion]]:
        try:
            paths = [path for path in folder.iterdir() if _is_candidate(path.name.lower())]
        except OSError as error:
            if folder not in self._unreachable:
                outlet.warn(f"{folder}: {error.strerror}. It is read again when it is back.")
            self._unreachable.add(folder)
            return []
        self._unreachable.discard(folder)
        return [(path, version) for path in paths if (version := _version(path))]

    def _settled(self, now: dt.datetime) -> list[Path]:
        idle = {
            path: (now - since).total_seconds() / self._options.settle
            for path, (_, since) in self._waiting.items()
        }
        ready = [
            p
            for p, periods in idle.items()
            if periods >= UNTERMINATED_SETTLE_FACTOR or (periods >= 1 and _is_terminated(p))
        ]
        if len(ready) < len(idle) and max(idle.values()) < GROUP_SETTLE_FACTOR:
            return []
        return sorted(ready, key=lambda path: (self._waiting[path][0].modified, path))

    def _send(self, paths: list[Path], outlet: Outlet) -> None:
        positions: list[Position] = []
        actual_pnl: list[ActualPnl] = []
        prices: list[Price] = []
        read = []
        for path in paths:
            try:
                found, trouble = read_positions_and_prices([path], self._options.reading), None
            except InputError as error:
                found, trouble = None, error
            if _version(path) != self._waiting[path][0]:  # it changed while it was read
                continue
            self._handled[path] = self._waiting.pop(path)[0]
            if found is None:
                self._refused += 1
                message = f"{trouble} None of it was sent; it is read again when it changes."
                outlet.warn(message)
                outlet.deliver([unreadable_file(path.name, message)])
                continue
            for note in found.notes:
                outlet.warn(note)
            positions += found.positions
            actual_pnl += found.actual_pnl
            prices += found.prices
            read.append(path)
        if read:
            outlet.deliver([*positions, *actual_pnl, *sorted(prices, key=attrgetter("date"))])
        for path in read:
            outlet.remember(_key(path), _stored(self._handled[path]))


def _is_candidate(name: str) -> bool:
    return not (name.startswith(_HIDDEN) or name.endswith(_IN_PROGRESS) or name in _SYSTEM_FILES)


def _version(path: Path) -> _FileVersion | None:
    with suppress(OSError):
        if path.is_file():
            about = path.stat()
            return _FileVersion(about.st_mtime_ns, about.st_size, about.st_ino)
    return None


def _is_terminated(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            start = file.read(4)
            file.seek(max(file.seek(0, os.SEEK_END) - 4, 0))
            return start.startswith(_SELF_CHECKING) or file.read().rstrip(b"\0").endswith((b"\n", b"\r"))
    except OSError:
        return True  # the reader says what is wrong


def _key(path: Path) -> str:
    return f"file:{path}"


def _stored(version: _FileVersion) -> bytes:
    """Without the inode, which a share or a container may number afresh."""
    return f"{version.modified} {version.size}".encode()
