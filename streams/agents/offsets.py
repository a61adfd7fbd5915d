"""Where to resume a partition, given what the store remembers and what the log still holds."""

from typing import NamedTuple

from tailwatch.errors import TailwatchError


class LogOffsets(NamedTuple):
    """`committed` is the consumer group's offset, or None if the group has never read the partition."""

    first: int
    end: int
    committed: int | None


class Resumption(NamedTuple):
    offset: int
    warning: str | None = None


def resume(name: str, stored: int | None, log: LogOffsets, *, accept_gap: bool) -> Resumption:
    if stored is None and log.committed is None:
        return Resumption(log.first)
    needed = stored or 0
    if needed > log.end:
        raise TailwatchError(
            f"{name} ends at offset {log.end}, but Redis has processed it up to {needed}: Kafka has lost "
            "records. Restore Kafka, or feed the prices again under a new --prefix."
        )
    if needed < log.first:
        gap = f"{name}: Redis needs offsets {needed} to {log.first - 1}, which Kafka no longer holds."
        if not accept_gap:
            raise TailwatchError(
                f"{gap} Restore a newer copy of Redis, or pass --accept-gap to go on without those prices."
            )
        return Resumption(log.first, f"{gap} Going on without those prices.")
    if needed < (log.committed or 0):
        return Resumption(needed, f"{name}: Redis has lost its latest writes. Reading again from {needed}.")
    return Resumption(needed)
