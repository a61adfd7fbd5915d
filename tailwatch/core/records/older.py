"""Reads the records of formats 1 and 2. They are replaced at their subject's next write.

Format 1 kept each series in small pages, keyed `SERIES.PAGE:NAME`. Format 2 kept its older rows compressed in
`SERIES:NAME`, and the newest rows of all the series in `recent:NAME`.
"""

import struct
import zlib
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

import cramjam
import msgspec
import numpy as np
from numpy.typing import NDArray

from tailwatch.core.events import Check
from tailwatch.core.records import layout
from tailwatch.core.records.formats import Records, decode_part, numbered_records
from tailwatch.core.settings import MonitorConfig

OLD_SERIES = ("returns", "scores", "refits", "ledger", "days", "contest", "pairs")
"""In the order of a table's series."""
OLD_FINGERPRINTS = "seen"
OLD_PARTS = (*OLD_SERIES, OLD_FINGERPRINTS, "recent")

_PAGE_BYTES = 376
_PACKED = b"\xc1"
_PACKED_HEAD = struct.Struct("<cII")  # then the unpacked size, and a checksum
_SPAN = struct.Struct("<qq")
_MOST_BYTES = 16 << 20  # above any history, so that a damaged size cannot exhaust memory
_zstd: Any = cramjam.zstd
_decode_recent = msgspec.msgpack.Decoder(dict[str, tuple[int, int, bytes]]).decode
_decode_checks = msgspec.msgpack.Decoder(list[tuple[Check, ...]]).decode
decode_old_daily = msgspec.msgpack.Decoder(layout.DailyRecord).decode


def checks_in(data: bytes) -> tuple[Check, ...]:
    return next(iter(_decode_checks(_unpack(data) if data.startswith(_PACKED) else data)), ())


def old_parts_among(records: Records) -> list[str]:
    return [part for part in records if part.partition(".")[0] in OLD_PARTS]


_ROWS_THEN = {"ledger": np.dtype(layout.PRICE_ROW.descr[:-1]), "days": np.dtype(layout.DAY_ROW.descr[:-1])}
"""They had no range."""


def read_old_series(name: str, row: np.dtype[Any], records: Records) -> tuple[NDArray[Any], int]:
    """The rows, and the number after the last. Raises ValueError if they are damaged."""
    old = _ROWS_THEN.get(name, row)
    first, data = (_read_packed if "recent" in records or name in records else _read_pages)(
        name, old, records
    )
    rows = np.frombuffer(data, old)
    if old != row:
        narrow, rows = rows, np.zeros(len(rows), row)
        rows[list(old.names or ())] = narrow
    if not 0 <= first < 2**31 - len(rows):
        raise ValueError(f"the {name} have an impossible length")
    return rows, first + len(rows)


def _read_packed(name: str, row: np.dtype[Any], records: Records) -> tuple[int, bytes]:
    first, sealed, newest = _decode_recent(records.get("recent", b"\x80")).get(name, (0, 0, b""))
    if not 0 <= first <= sealed < 2**32:
        raise ValueError(f"the {name} have an impossible length")
    data = records.get(name, b"")
    if data[: _SPAN.size] != (_SPAN.pack(first, sealed) if first < sealed else b""):
        raise ValueError(f"a record of the {name} is missing")
    return first, _unpack_rows(data[_SPAN.size :], row, sealed - first) + newest if data else newest


def _unpack(packed: bytes) -> bytearray:
    if body := packed[_PACKED_HEAD.size :]:
        _, size, checksum = _PACKED_HEAD.unpack_from(packed)
        if size <= _MOST_BYTES and checksum == zlib.crc32(body):
            data = bytearray(size)
            with suppress(cramjam.DecompressionError):
                if _zstd.decompress_into(body, data) == size:
                    return data
    raise ValueError("a record fails its checksum")


def _unpack_rows(data: bytes, row: np.dtype[Any], length: int) -> bytes:
    """The same byte of every row lies together. A day is its difference from the day before.

    A score's VaRs and ESs are multiples of its scale, as steps from row to row, and what rounding left.
    """
    count = 2 * row["es"].shape[0] if "es" in (row.names or ()) else 0
    planes = np.frombuffer(_unpack(data), np.uint8).reshape(row.itemsize + 4 * count, length)
    table = planes[: row.itemsize].T.copy()
    days = table[:, : 2 if row.names or row.itemsize == 2 else 0].view("<u2")
    np.cumsum(days, axis=0, out=days)
    if count:
        words = np.stack([planes[-8 * count + byte :: 4] for byte in range(4)], axis=2)
        figures, steps = words.view("<u4").reshape(2, count, length)
        steps[:, 1:] -= 128
        with np.errstate(all="ignore"):
            product = np.cumsum(steps, axis=1, dtype=np.uint32).view("<f4") * table.view(row)["scale"].ravel()
            figures += product.view("<u4") * (np.abs(product) > 1e-20) - 1
        table[:, -4 * count :].view("<u4")[:] = figures.T
    return table.tobytes()


def _read_pages(name: str, row: np.dtype[Any], records: Records) -> tuple[int, bytes]:
    pages, per_page = numbered_records(name, records), _rows_per_page(row)
    first, rows = min(pages, default=0) * per_page, b"".join(pages.values())
    if pages and (first + len(rows) // row.itemsize - 1) // per_page != max(pages):
        raise ValueError("a page of a history is missing")
    return first, rows


async def fetch_pages(
    read: Callable[[list[str]], Awaitable[dict[str, bytes]]], records: dict[str, bytes], config: MonitorConfig
) -> dict[str, bytes]:
    """`read` gives the subject's other records along with the pages that it is asked for.

    No record lists the pages, but a checkpoint says roughly where they are. They have no holes, so a range
    that has no page at either end holds them all.
    """
    width, daily = 1, records.get("daily")
    while "standing" in records:
        ranges = _likely_pages(records, config, width)
        records = await read([f"{name}.{page}" for name, pages in ranges.items() for page in pages])
        is_whole = all(_holds_all(pages, numbered_records(name, records)) for name, pages in ranges.items())
        if is_whole or records.get("daily") != daily:  # its next close may have replaced the pages meanwhile
            return records
        width *= 2
    return {}


def _rows_per_page(row: np.dtype[Any]) -> int:
    return _PAGE_BYTES // row.itemsize or 1


def _likely_pages(records: Records, config: MonitorConfig, width: int) -> dict[str, range]:
    points: list[layout.Checkpoint] = [decode_part(p, records[p]) for p in ("even", "odd") if p in records]

    def around(row: np.dtype[Any], ends: list[int], keep: int) -> range:
        rows, end = _rows_per_page(row), max(ends, default=0)
        margin = width * (3 * layout.CORRECTABLE_DAYS // rows + 2)
        return range(max((end - width * keep) // rows - margin, 0), end // rows + margin)

    score_row = layout.score_row(len(decode_part("standing", records["standing"]).slots))
    scored = max(config.check_window, layout.MIN_SCORES)
    return {
        "scores": around(score_row, [p.scores_end for p in points], scored),
        "refits": around(layout.REFIT_ROW, [p.refits_end for p in points], layout.REMEMBERED_REFITS),
        "ledger": around(_ROWS_THEN["ledger"], [p.daily.days for p in points], layout.ROLLBACK_ROWS),
        "returns": around(np.dtype("<f8"), [p.returns_end for p in points], config.window),
        "days": around(_ROWS_THEN["days"], [p.returns_end for p in points], config.window),
    }


def _holds_all(asked: range, pages: dict[int, bytes]) -> bool:
    return asked[-1] not in pages and (asked[0] == 0 or (bool(pages) and asked[0] not in pages))
