"""A history comes back from its records to the bit, however it was added to, cut and stored."""

import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tailwatch.core.records import PRICE_ROW, decode_daily
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.table import (
    PRICES,
    RETURNS,
    SCORES,
    Series,
    SubjectTable,
    add_one_score,
    read_series,
    storing,
    write_rows,
)
from tailwatch.core.table import table as tables
from tailwatch.monitor import Monitor
from tests.monitor.markets import simulated

CONFIG = MonitorConfig(window=100, model="garch-normal")
CHANGES = st.lists(st.tuples(st.sampled_from(["add", "cut", "set", "store", "load"]), st.integers(0, 70)))


def new_table(config=CONFIG):
    table = SubjectTable(config, config.slots)
    table.cards[table.add_row()].day = 1
    return table


def store(table, records):
    writes = {}
    write_rows(table, np.array([0]), ["A"], writes)
    records = records | {key.removesuffix(":A"): data for key, data in writes.items()}
    return {part: data for part, data in records.items() if data is not None}


def load(records, config=CONFIG):
    table, daily = new_table(config), decode_daily(records["daily"], config.slots)
    read_series(table, 0, daily, records)
    table.cards[0].days = daily.record.days
    return table


@pytest.mark.parametrize("series", range(7))
@pytest.mark.parametrize("count", [1, 26])
@pytest.mark.parametrize("levels", [(0.99,), tuple(np.linspace(0.9, 0.99, 8))], ids=["2 slots", "16 slots"])
def test_any_bits_are_read_as_they_were_written(series, count, levels):
    config = MonitorConfig(levels=levels, side="both")
    row = new_table(config).row_types[series]
    noise = np.random.default_rng(count).bytes(count * row.itemsize)  # NaNs and infinities too
    for raw in (noise, bytes(len(noise)), b"\xff" * len(noise)):
        table = new_table(config)
        Series(table, 0, series).restart(np.frombuffer(raw, row), 1000)
        assert Series(load(store(table, {}), config), 0, series).last().tobytes() == raw


@given(CHANGES, st.integers(0, 200))
def test_a_history_follows_a_plain_list(changes, phase):
    table, records, truth = new_table(), {}, []
    for turn, (change, size) in enumerate(changes):
        series, card = Series(table, 0, RETURNS), table.cards[0]
        held, card.phase = series.end - series.first, phase
        if change == "add":
            for value in np.random.default_rng(turn).random(size).tolist():
                series.append(value)
                truth.append(value)
            assert series.end - series.first == min(held + size, table.kept_rows[RETURNS])
        elif change == "cut":
            series.truncate(series.end - min(size, held))
            del truth[series.end :]
        elif change == "set" and size < held:
            series[series.first + size] = truth[series.first + size] = -turn
        elif change in ("store", "load"):
            card.days = len(truth)
            records = store(table, records)
            table = load(records) if change == "load" else table
            series = Series(table, 0, RETURNS)
            assert series.end - series.first == held
        assert (series.end, series.last().tolist()) == (len(truth), truth[series.first :])


@pytest.fixture(scope="module")
def stored():
    """A ticker that was written after each of its later closes, so that it has several blocks."""
    monitor, records, prices = Monitor(CONFIG), {}, simulated(420)
    for start, end in [(0, 300), *((day, day + 1) for day in range(300, 420))]:
        monitor.step(prices[start:end])
        records |= {key.removesuffix(":AAA"): data for key, data in monitor.take_writes().items()}
    records = {part: data for part, data in records.items() if data}
    assert sum(part.startswith("history.") for part in records) > 1
    return records


def test_a_lost_block_is_noticed(stored):
    for lost in (part for part in stored if part.startswith("history.")):
        with pytest.raises(ValueError, match="missing"):
            load({part: data for part, data in stored.items() if part != lost})


def test_a_damaged_block_is_refused_or_read_within_its_bounds(stored):
    chance, refused = random.Random(0), 0
    for part in [part for part in stored if part.startswith(("history.", "daily"))] * 300:
        data = bytearray(stored[part])
        data[chance.randrange(min(len(data), chance.choice([40, 300, 100_000])))] = chance.randrange(256)
        try:
            table = load(stored | {part: bytes(data[: chance.choice([None, None, -1])])})
        except (ValueError, OverflowError):
            refused += 1
        else:
            assert all(
                span.end - span.first <= len(rows[0])
                for span, rows in zip(table.spans, table.rows, strict=True)
            )
    assert refused > 300


def test_a_price_can_gain_fields_with_no_new_format(stored, monkeypatch):
    before = Series(load(stored), 0, PRICES).last()
    wider = np.dtype([*PRICE_ROW.descr, ("trades", "<u4"), ("bid", "<f8")])
    rows = list(tables.row_types(len(CONFIG.slots)))
    rows[PRICES] = wider
    monkeypatch.setattr(tables, "row_types", lambda _: tuple(rows))
    monkeypatch.setattr(storing, "_fields", lambda _: tuple(map(storing.fields_of, rows)))

    table = load(stored)
    Series(table, 0, PRICES).append((800_000, 10.0, 1.0, 0.0, 0.01, 0, 0.25, 700, 9.5))
    records = store(table, stored)
    after = Series(load(records), 0, PRICES).last()
    assert after["close"][:-1].tolist() == before["close"][1:].tolist()
    assert set(after[["trades", "bid"]][:-1].tolist()) == {(0, 0.0)}
    assert after[-1].item()[-3:] == (0.25, 700, 9.5)
    monkeypatch.undo()
    with pytest.raises(ValueError, match="unknown kind"):  # rather than dropped in silence
        load(records)


def test_a_figure_too_large_for_single_precision_is_kept_as_infinite():
    table = new_table(MonitorConfig(levels=(0.99,)))
    table.cards[0].scale, table.columns.figures[0] = 1e300, [(-1e39, 2.0)]
    table.reserve(SCORES, 1)
    add_one_score()(table.columns, 0, 0.1, 0.5, 0, 0.0)
    (row,) = Series(table, 0, SCORES).last()
    assert (row["scale"], row["var"][0], row["es"][0]) == (math.inf, -math.inf, 2.0)


def test_a_full_window_of_the_default_model_is_a_few_small_records():
    monitor = Monitor(MonitorConfig())
    monitor.step(simulated(1300))
    sizes = {key: len(data) for key, data in monitor.take_writes().items() if data and key.endswith(":AAA")}
    closes = sum(size for key, size in sizes.items() if key.startswith("given."))
    assert len(sizes) <= 14
    assert closes < 8 * 1300  # every close is kept, and these have all sixteen digits
    assert sum(sizes.values()) - closes < 23_000  # Redis adds about a tenth
