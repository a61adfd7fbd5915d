"""Bytes that are only ever added to, stored in numbered records of which only the last changes."""

from tailwatch.core.records import Records, Writes, numbered_records

BLOCK_BYTES = 2024  # with its checksum and Redis's header, it fits an allocation of 2 KiB


class BlockLog:
    __slots__ = ("_part", "_unwritten", "blocks")

    def __init__(self, part: str, records: Records) -> None:
        self._part, self.blocks = part, numbered_records(part, records)
        self._unwritten: tuple[int, ...] = ()

    def joined(self) -> bytes:
        return b"".join(self.blocks.values())

    def append(self, piece: bytes) -> None:
        """A piece is never cut in two."""
        number = next(reversed(self.blocks), 0)
        number += len(self.blocks.get(number, b"")) + len(piece) > BLOCK_BYTES
        self.blocks[number] = self.blocks.get(number, b"") + piece
        self._mark(number)

    def keep_last(self, count: int) -> None:
        """Of the blocks."""
        while len(self.blocks) > count:
            self._mark(oldest := next(iter(self.blocks)))
            del self.blocks[oldest]

    def add_writes(self, name: str, writes: Writes) -> None:
        for number in self._unwritten:
            writes[f"{self._part}.{number}:{name}"] = self.blocks.get(number)
        self._unwritten = ()

    def _mark(self, number: int) -> None:
        if number not in self._unwritten:
            self._unwritten += (number,)
