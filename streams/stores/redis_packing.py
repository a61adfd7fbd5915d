"""Many small strings as two: their sizes, and their bytes end to end.

The Redis client spends microseconds of Python on each string that it sends or reads, and a ticker has scores.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import msgspec

_FEWEST = 32
_MOST_BYTES = 6 << 20  # Redis holds several copies of a packed call while it runs

_UNPACK_ARGUMENTS = """
local packed, from, ARGV = ARGV[2], 1, cmsgpack.unpack(ARGV[1])
for i = 1, #ARGV do
  local after = from + ARGV[i]
  ARGV[i], from = string.sub(packed, from, after - 1), after
end
"""

SCAN_HASH = """
local found, sizes = redis.call('HSCAN', KEYS[1], ARGV[1], 'COUNT', 2000), {}
for i, text in ipairs(found[2]) do sizes[i] = #text end
return {found[1], cmsgpack.pack(sizes), table.concat(found[2])}
"""


def packed_call(
    script: str, arguments: Sequence[bytes | str | int]
) -> tuple[str, Sequence[bytes | str | int]]:
    """A script and arguments that do the same as these."""
    if len(arguments) < _FEWEST:
        return script, arguments
    strings = [each if isinstance(each, bytes) else str(each).encode() for each in arguments]
    sizes = list(map(len, strings))
    if sum(sizes) > _MOST_BYTES:
        return script, strings
    return _UNPACK_ARGUMENTS + script, (msgspec.msgpack.encode(sizes), b"".join(strings))


def unpacked_fields(sizes: bytes, packed: bytes) -> dict[str, bytes]:
    ends = accumulate(msgspec.msgpack.decode(sizes), initial=0)
    strings = [packed[start:end] for start, end in pairwise(ends)]
    return dict(zip(map(bytes.decode, strings[::2]), strings[1::2], strict=True))
