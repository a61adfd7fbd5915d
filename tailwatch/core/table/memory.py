"""Lets kernels read and write packed bytes. Nothing here checks an index."""

from typing import Any

from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from tailwatch.models.kernels import inlined

_external: Any = types.ExternalFunction
_memmove = _external("memmove", types.uintp(types.uintp, types.uintp, types.uintp))


@inlined
def move_bytes(target: NDArray[Any], source: NDArray[Any], count: int) -> None:
    """The two may overlap."""
    _memmove(target.ctypes.data, source.ctypes.data, count)


def _pointer(context: Any, builder: Any, signature: Any, operands: Any, kind: Any) -> Any:
    start = context.make_array(signature.args[0])(context, builder, operands[0]).data
    return builder.bitcast(builder.gep(start, [operands[1]]), context.get_data_type(kind).as_pointer())


def _item_at(_context: Any, buffer: Any, place: Any, dtype: Any) -> Any:
    """The number or the record of this dtype that starts at a byte. A record is a view, and can be set."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        pointer = _pointer(context, builder, signature, operands, dtype.dtype)
        return context.unpack_value(builder, dtype.dtype, pointer, align=1)

    return dtype.dtype(buffer, types.intp, dtype), generate


def _put_at(_context: Any, buffer: Any, place: Any, number: Any) -> Any:
    """Writes a number in as many bytes as its type has."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> None:
        builder.store(operands[2], _pointer(context, builder, signature, operands, number), align=1)

    return types.void(buffer, types.intp, number), generate


item_at: Any = intrinsic(_item_at)
put_at: Any = intrinsic(_put_at)
