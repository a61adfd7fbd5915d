"""The kernels' own sorts, against numpy's."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tailwatch.models.kernels.ordering import sort_ends, sorted_residuals
from tests.models.cases import RETURNS


@numba.njit
def with_sorted_ends(values, count):
    sort_ends(values, count)
    return values


@given(st.integers(0, 3000), st.integers(1, 2000), st.sampled_from([1, 3, 10**9]), st.booleans())
def test_both_ends_are_those_of_a_full_sort(size, count, distinct, is_ordered):
    values = np.random.default_rng(size).integers(distinct, size=size).astype(float)
    expected = np.sort(values).tolist()
    result = with_sorted_ends(np.sort(values) if is_ordered else values, count).tolist()
    assert (result[:count], result[-count:]) == (expected[:count], expected[-count:])
    assert sorted(result) == expected


@pytest.mark.parametrize("share", [0.1, 0.9, 1.0])
def test_sorting_ends_even_among_missing_values(share):
    values = np.where(np.random.default_rng(0).random(RETURNS.size) < share, np.nan, RETURNS)
    assert with_sorted_ends(values, 500).size == RETURNS.size
    assert in_order(values).size == RETURNS.size


@numba.njit
def in_order(values):
    return sorted_residuals(values)


@given(st.integers(0, 3000), st.sampled_from([0, 1e-9, 1, 1e3, 1e300]), st.sampled_from([0, 0.7]))
def test_residuals_of_any_spread_are_sorted(size, spread, unchanged):
    generator = np.random.default_rng(size)
    values = spread * generator.standard_t(3, size) * (generator.random(size) > unchanged)
    assert in_order(values).tolist() == np.sort(values).tolist()
