"""Sums, moments and loops over series. Sums keep sixteen running totals, to be the same on any processor."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tailwatch.models.kernels.compiler import COUNT, READ_ONLY, REAL, VECTOR, Floats, entry, kernel
from tailwatch.models.kernels.elementary import log

_LANES = 16
_FACTORS, _WIDEST_FACTOR = 8, 1e38  # a product of so many can neither overflow nor vanish


def _sum_blocks(_context: Any, factors: Any, blocks: Any) -> Any:
    """Σ_t Π_i factors[i][t] over the first `blocks` whole blocks of contiguous arrays."""

    def generate(context: Any, builder: Any, _signature: Any, operands: Any) -> Any:
        block = ir.VectorType(ir.DoubleType(), _LANES)
        starts = [
            builder.bitcast(context.make_array(kind)(context, builder, array).data, block.as_pointer())
            for kind, array in zip(factors, cgutils.unpack_tuple(builder, operands[0]), strict=True)
        ]
        totals = cgutils.alloca_once_value(builder, ir.Constant(block, [0.0] * _LANES))
        with cgutils.for_range(builder, operands[1]) as loop:
            product, *others = [builder.load(builder.gep(start, [loop.index]), align=8) for start in starts]
            for other in others:
                product = builder.fmul(product, other)
            builder.store(builder.fadd(builder.load(totals), product), totals)
        lanes = [builder.extract_element(builder.load(totals), ir.IntType(32)(i)) for i in range(_LANES)]
        while len(lanes) > 1:
            lanes = [builder.fadd(a, b) for a, b in zip(lanes[::2], lanes[1::2], strict=True)]
        return lanes[0]

    return types.float64(factors, types.int64), generate


def _local_reals(_context: Any, count: Any) -> Any:
    """An array of constant length on the stack. Nothing else can point to it, so it can stay in registers."""

    def generate(context: Any, builder: Any, _signature: Any, _operands: Any) -> Any:
        room = cgutils.alloca_once(builder, ir.ArrayType(ir.DoubleType(), count.literal_value))
        array, whole = context.make_array(VECTOR)(context, builder), cgutils.intp_t
        start, shape = builder.bitcast(room, ir.DoubleType().as_pointer()), [whole(count.literal_value)]
        context.populate_array(
            array, data=start, shape=shape, strides=[whole(8)], itemsize=whole(8), meminfo=None
        )
        return array._getvalue()

    return VECTOR(count), generate


sum_blocks: Any = intrinsic(_sum_blocks)
local_reals: Any = intrinsic(prefer_literal=True)(_local_reals)


@kernel
def total(a: Floats) -> float:
    result: float = sum_blocks((a,), a.size // _LANES)
    for t in range(a.size - a.size % _LANES, a.size):
        result += a[t]
    return result


@kernel
def dot(a: Floats, b: Floats) -> float:
    result: float = sum_blocks((a, b), a.size // _LANES)
    for t in range(a.size - a.size % _LANES, a.size):
        result += a[t] * b[t]
    return result


@kernel
def total_log(a: Floats, spare: Floats) -> float:
    """Σ ln a[t], from the logarithms of products where that is safe."""
    wild = 0
    for t in range(a.size):
        wild += not (a[t] > 1.0 / _WIDEST_FACTOR) & (a[t] < _WIDEST_FACTOR)
    count = a.size if wild else (a.size + _FACTORS - 1) // _FACTORS
    products = spare[:count]
    copy(products, a)
    for first in range(count, a.size, max(count, 1)):
        factors = a[first : first + count]
        for t in range(factors.size):
            products[t] *= factors[t]
    for t in range(count):
        products[t] = log(products[t])
    return total(products)


@kernel
def fill(target: Floats, value: float) -> None:
    for t in range(target.size):
        target[t] = value


@kernel
def copy(target: Floats, source: Floats) -> None:
    for t in range(target.size):
        target[t] = source[t]


@kernel
def add_scaled(target: Floats, source: Floats, weight: float) -> None:
    for t in range(target.size):
        target[t] += weight * source[t]


@kernel
def add_before(target: Floats, lag: int, value: float) -> None:
    """Adds `value` on the days that look back `lag` days to before the sample."""
    for t in range(min(lag, target.size)):
        target[t] += value


@kernel
def add_lagged(target: Floats, source: Floats, lag: int, before: float) -> None:
    """target[t] += source[t − lag], where the source is `before` until the sample begins."""
    add_before(target, lag, before)
    add_scaled(target[lag:], source, 1.0)


@entry(types.UniTuple(REAL, 2)(READ_ONLY), brief=True)
def mean_and_deviation(returns: Floats) -> tuple[float, float]:
    mean = total(returns) / returns.size
    deviations = returns.copy()
    for t in range(returns.size):
        deviations[t] -= mean
    return mean, math.sqrt(dot(deviations, deviations) / returns.size)


@kernel
def root_mean_square(a: Floats) -> float:
    return math.sqrt(dot(a, a) / a.size)


@entry(types.UniTuple(COUNT, 2)(READ_ONLY, REAL, REAL), brief=True)
def count_outside(series: Floats, lowest: float, highest: float) -> tuple[int, int]:
    """How many lie below `lowest`, and how many above `highest`."""
    below = above = 0
    for t in range(series.size):
        below += series[t] < lowest
        above += series[t] > highest
    return below, above
