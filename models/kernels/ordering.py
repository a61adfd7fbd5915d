"""Sorting for kernels, which cannot call numpy's, and seldom need more than a sample's two ends."""

import numpy as np

from tailwatch.models.kernels.compiler import Floats, allocating, inlined, kernel
from tailwatch.models.kernels.vectors import local_reals

_FEW = 12  # a range this short is sorted by insertion
_STACK = 128  # two bounds for each halving of the longest array


@inlined
def _move_to_front(values: Floats, pivot: float, with_equals: bool) -> int:
    """Moves the values below the pivot to the front, and counts them. It has no branch to mispredict."""
    count = 0
    for place in range(values.size):
        value = values[place]
        values[place] = values[count]
        values[count] = value
        count += not value > pivot if with_equals else value < pivot
    return count


@inlined
def _insertion_sort(values: Floats) -> None:
    for last in range(1, values.size):
        value = values[last]
        for place in range(last):
            value, values[place] = max(value, values[place]), min(value, values[place])
        values[last] = value


@kernel
def sort_ends(values: Floats, count: int) -> None:
    """Puts the `count` smallest and the `count` largest values where a full sort would.

    This is quicksort, without the ranges that lie wholly in the middle. A NaN spoils the order.
    """
    stack, depth = local_reals(_STACK), 0
    start, end = 0, values.size
    while True:
        if start < count or end > values.size - count:
            part = values[start:end]
            if part.size > _FEW:
                a, b, c = part[part.size // 4], part[part.size // 2], part[part.size * 3 // 4]
                pivot = max(min(a, b), min(max(a, b), c))
                split = start + _move_to_front(part, pivot, False)
                if split == start:  # the pivot is the least, so it and its equals are done
                    start += _move_to_front(part, pivot, True)
                elif split - start < end - split:  # the longer side waits, which bounds the stack
                    stack[depth], stack[depth + 1], end, depth = split, end, split, depth + 2
                else:
                    stack[depth], stack[depth + 1], start, depth = start, split, split, depth + 2
                continue
            _insertion_sort(part)
        if depth == 0:
            return
        depth -= 2
        start, end = int(stack[depth]), int(stack[depth + 1])


@allocating
def sorted_residuals(values: Floats) -> Floats:
    """Any finite values in ascending order, and soonest those that are spread like standardised residuals.

    They are dealt into buckets that hold about one each, which leaves few out of place.
    """
    size, middle = values.size, float(values.size)
    buckets, ends = np.empty(size, np.uint32), np.empty(2 * size + 2, np.uint32)
    for place in range(size):
        squashed = values[place] / (1.0 + abs(values[place]))
        buckets[place] = middle + middle * (squashed if abs(squashed) <= 1.0 else 0.0)
    for bucket in range(ends.size):
        ends[bucket] = 0
    for place in range(size):
        ends[buckets[place]] += 1
    end = fullest = 0
    for bucket in range(ends.size):
        fullest = max(fullest, ends[bucket])
        end += ends[bucket]
        ends[bucket] = end
    result = np.empty(size)
    for place in range(size):
        ends[buckets[place]] -= 1
        result[ends[buckets[place]]] = values[place]
    for bucket in range(ends.size - 1 if fullest > _FEW else 0):
        if ends[bucket + 1] - ends[bucket] > _FEW:
            sort_ends(result[ends[bucket] : ends[bucket + 1]], size)
    for last in range(1, size):
        value, place = result[last], last
        while place and result[place - 1] > value:
            result[place] = result[place - 1]
            place -= 1
        result[place] = value
    return result
