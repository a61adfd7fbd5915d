"""Closes are kept as they were given, in few bytes."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tailwatch.core.inputs import difference
from tailwatch.core.records import PRICE_ROW
from tailwatch.core.settings import MonitorConfig
from tailwatch.errors import TailwatchError
from tailwatch.monitor import Monitor
from tailwatch.monitor.close_packing import PIECE_ROWS, pack_closes, unpack_closes
from tests.monitor.markets import changed, simulated

CONFIG = MonitorConfig(model="zero-ewma-normal", check_every=999, refit_every=999)
ANY_CLOSE = st.floats(-1e20, 1e20)
ROUNDINGS = [float, round, lambda close: round(close, 2), lambda close: float(np.float32(close))]
ROW = st.tuples(
    st.sampled_from([1, 1, 2, 3, 4000]),
    ANY_CLOSE,
    st.sampled_from([0, 0, 0, 0.5]),
    st.booleans(),
    st.sampled_from([0, 0, 0, 0.25, -1]),
)


@given(st.lists(ROW, min_size=1, max_size=PIECE_ROWS), st.sampled_from(ROUNDINGS))
@settings(max_examples=150)
def test_packing_loses_no_bit(drawn, rounded):
    rows, day, previous = [], 700_000, 1.0
    for gap, close, dividend, has_own_return, width in drawn:
        day, close = day + gap, float(rounded(close))
        move = 0.123 if has_own_return else difference(previous, close, dividend)
        rows.append((day, previous := close, 1.0, dividend, move, 0, width))
    piece = pack_closes(np.array(rows, PRICE_ROW), 1.0, True)
    found, previous = [], 1.0
    for day, close, split, dividend, move, _, width in unpack_closes(piece + piece).tolist()[len(rows) :]:
        found.append((day, close, split, dividend, close - previous if math.isnan(move) else move, 0, width))
        previous = close
    assert found == rows
    with pytest.raises(ValueError, match="block of closes"):
        unpack_closes(piece[:-1])


@pytest.fixture(scope="module")
def stored():
    prices = [changed(price, close=round(price.close, 2)) for price in simulated(3_000)]
    monitor = Monitor(CONFIG)
    monitor.step(prices)
    return prices, {key: data for key, data in monitor.take_writes().items() if data}


def test_a_close_in_cents_takes_under_three_bytes_and_a_repeat_of_any_age_changes_nothing(stored):
    prices, records = stored
    assert 0 < sum(len(data) for key, data in records.items() if key.startswith("given.")) < 3 * len(prices)
    monitor = Monitor(CONFIG, records)
    assert monitor.step(prices) == monitor.settlements() == []


def test_a_lost_block_of_closes_is_refused(stored):
    with pytest.raises(TailwatchError, match="missing"):
        Monitor(CONFIG, {key: data for key, data in stored[1].items() if key != "given.1:AAA"})
