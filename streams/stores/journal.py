"""The journal: the engine's inputs in order, as JSON Lines, from which any figure can be recomputed."""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

import msgspec

from tailwatch.core.events import Reject, encode
from tailwatch.core.inputs import Boundary, Deadline, Input, Price, Tick, decode_input, encode_input
from tailwatch.core.settings import MonitorConfig
from tailwatch.errors import TailwatchError, UnknownFormatError
from tailwatch.streams.stores.build import build_digest
from tailwatch.version import __version__

FORMAT = 1

encode_lines = msgspec.json.Encoder().encode_lines


class SettingsInForce(msgspec.Struct, tag_field="kind", tag="settings", frozen=True):
    """The release and the configuration that apply to the entries after this one."""

    release: str
    config: MonitorConfig
    format: int = FORMAT
    build: str = ""
    """Its digest. Releases before 0.3 recorded none."""
    ranges: bool = False
    """Whether that build read a price's high and low."""
    quotes: bool = False
    """Whether it took a price that was stamped inside an open session for a quote."""
    edition: int = 1
    """Of that build's methods: see `models.EDITION`."""

    @classmethod
    def of(cls, config: MonitorConfig) -> "SettingsInForce":
        return cls(
            __version__, config, build=build_digest(), ranges=True, quotes=True, edition=config.edition
        )

    def encode(self) -> bytes:
        return encode({**msgspec.to_builtins(self), "config": self.config.to_stored()})


class _Clock(msgspec.Struct, tag_field="kind", tag="clock"):
    now: dt.datetime


@dataclass(frozen=True)
class InitialState:
    """State that came from a backup, and not from the inputs before it."""

    records: Mapping[str, bytes]


JournalEntry = SettingsInForce | InitialState | Input


def encode_journal(entries: Iterable[SettingsInForce | Input]) -> bytes:
    """Leaves out rejects: an input that could not be decoded changed nothing."""
    entries = list(entries)
    # The fast encoder writes a NaN as null, so such batches go through `encode_input`.
    if set(map(type, entries)) == {Price} and b"null" not in (lines := encode_lines(entries)):
        return lines
    return b"".join(_encode_entry(entry) + b"\n" for entry in entries if not isinstance(entry, Reject))


def _encode_entry(entry: SettingsInForce | Input) -> bytes:
    if isinstance(entry, Tick):
        return encode(_Clock(entry.now))
    if isinstance(entry, SettingsInForce):
        return entry.encode()
    return encode(entry) if isinstance(entry, Deadline | Boundary | Reject) else encode_input(entry)


def decode_journal(lines: Iterable[bytes], tickers: Collection[str]) -> Iterator[JournalEntry]:
    """Yields every entry except the closes of tickers that are not in `tickers`."""
    wanted = {b'{"ticker":' + encode(ticker) for ticker in tickers}
    for line in lines:
        if line.startswith(b'{"kind":"settings"'):
            yield decode_settings(line)
        elif line.startswith(b'{"kind":"clock"'):
            yield Tick(msgspec.json.decode(line, type=_Clock).now)
        elif line.startswith((b'{"kind":"deadline"', b'{"kind":"boundary"')):
            yield msgspec.json.decode(line, type=Deadline | Boundary)
        elif not _is_price(line) or line.partition(b',"date":')[0] in wanted:
            yield decode_input(line)


def _is_price(line: bytes) -> bool:
    return line.startswith(b'{"ticker":') and b',"close":' in line


def decode_settings(text: bytes) -> SettingsInForce:
    try:
        if (found := msgspec.json.decode(text, type=dict).get("format")) != FORMAT:
            raise UnknownFormatError("The record", found, FORMAT)
        return msgspec.json.decode(text, type=SettingsInForce)
    except msgspec.DecodeError as error:
        raise TailwatchError(f"The recorded settings cannot be read: {error}.") from None
