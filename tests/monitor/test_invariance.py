"""Events depend on a ticker's inputs alone: not on later ones, on batches, or on a restart."""

import datetime as dt
import math
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tailwatch.core.events import Forecast, Reject, decode_event, encode
from tailwatch.core.inputs import Command, decode_input, encode_input
from tailwatch.core.records import by_subject, encode_part
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.errors import TailwatchError
from tailwatch.monitor.monitor import Monitor
from tailwatch.monitor.table import TickerTable
from tailwatch.monitor.ticker import Ticker
from tests.monitor.markets import changed, only, run, scaled, simulated

SETTINGS = {"model": "gjr-t", "window": 260, "refit_every": 7, "check_every": 50}
FACTORS = st.sampled_from([0.01, 0.2, 0.5, 0.8, 0.999, 1.03, 2.0, 100.0])


@st.composite
def troubled_feeds(draw):
    """A feed with faults, corrections, late closes and commands at random places."""
    prices = simulated(340, seed=draw(st.integers(0, 5)))
    places = st.integers(235, 335)
    for start in draw(st.lists(places, max_size=3)):
        prices = scaled(prices, draw(FACTORS), start, start + draw(st.sampled_from([1, 3, 500])))
    after = {place: [price] for place, price in enumerate(prices)}
    for place in draw(st.lists(places, max_size=8, unique=True)):
        past = place - draw(st.integers(0, 40))
        date = prices[past].date
        match draw(st.sampled_from(["correct", "late", "readjust", "rule", "order"])):
            case "correct":
                after[place].append(changed(prices[past], close=prices[past].close * draw(FACTORS)))
            case "late" if after[past]:
                after[place].append(after[past].pop(0))
            case "readjust":
                after[place] += scaled(prices[past : place + 1], draw(FACTORS))
            case "rule":
                name = draw(st.sampled_from(["accept", "refuse", "split"]))
                dates = [p.date for p in prices[past : place + 1]] or [date]
                after[place] += [Command("AAA", name, date=day, ratio=2.0) for day in dates]
            case "order":
                name = draw(st.sampled_from(["refit", "model", "retire", "resume", "rename"]))
                after[place].append(Command("AAA", name, model="gjr-normal", to="BBB"))
    return [item for items in after.values() for item in items]


def run_with_restarts(inputs, cuts, **changes):
    records, events = {}, []
    for start, stop in pairwise([0, *sorted(cuts), len(inputs)]):
        monitor = Monitor(MonitorConfig(**SETTINGS, **changes), records, whole_desk=True)
        events += monitor.step(decode_input(encode_input(item)) for item in inputs[start:stop])
        records = {k: v for k, v in (records | monitor.take_writes()).items() if v is not None}
    return events, records


def state_in(records):
    """All that the records hold. How the histories are cut into blocks depends on when they were written."""
    state = {}
    for name, parts in by_subject(records).items():
        state[name] = {
            part: data for part, data in parts.items() if not part.startswith(("daily", "history", "checks"))
        }
        if "daily" in parts:
            ticker = Ticker(name, TickerTable(MonitorConfig(**SETTINGS)), parts)
            histories = [(each.end, each.last().tobytes()) for each in map(ticker.series, range(7))]
            state[name]["row"] = encode_part(ticker.capture()), histories, ticker.scorecard.checks
    return state


@given(st.integers(0, 50), st.integers(251, 339), FACTORS)
@settings(max_examples=20)
def test_what_follows_a_date_leaves_every_earlier_event_as_it_was(seed, cut, factor):
    prices = simulated(340, seed)
    earlier = run(prices[:cut], **SETTINGS)
    assert only(Forecast, earlier)[-1].as_of == prices[cut - 1].date
    for whole in (prices, scaled(prices, factor, cut)):
        assert run(whole, **SETTINGS)[: len(earlier)] == earlier


@given(troubled_feeds(), st.lists(st.integers(235, 400), max_size=12))
@settings(max_examples=25)
def test_batches_and_restarts_change_no_byte(inputs, cuts):
    events, records = run_with_restarts(inputs, cuts)
    assert list(map(encode, events)) == list(map(encode, run(inputs, **SETTINGS)))
    assert state_in(records) == state_in(run_with_restarts(inputs, [])[1])


@given(troubled_feeds())
def test_no_two_events_with_one_id_differ_and_every_figure_is_sound(inputs):
    by_id = {}
    for event in run(inputs, **SETTINGS):
        assert by_id.setdefault(event.id, event) == event == decode_event(encode(event))
        if isinstance(event, Forecast):
            assert all(0 < level.var <= level.es < math.inf for level in event.levels)


def test_a_tickers_events_do_not_depend_on_other_tickers():
    first, second = simulated(300, 1, "AAA"), simulated(300, 2, "BBB")
    together = run([price for pair in zip(first, second, strict=True) for price in pair])
    assert [event for event in together if event.ticker == "BBB"] == run(second)


def test_a_days_update_writes_little():
    prices, monitor = simulated(1300), Monitor(MonitorConfig())
    monitor.step(prices[:1200])
    monitor.take_writes()
    sizes = []
    for price in prices[1200:]:
        monitor.step([price])
        sizes.append(sum(len(value or b"") for value in monitor.take_writes().values()))
    assert sorted(sizes)[50] < 600 and sum(sizes) < 100 * 1_100  # the window alone is 8,000


def test_new_settings_take_effect_at_the_next_close():
    prices, before = simulated(330), Monitor(MonitorConfig())
    before.step(prices[:300])
    records = {key: value for key, value in before.take_writes().items() if value is not None}
    after = Monitor(MonitorConfig(model="gjr-normal", levels=(0.9, 0.99)), records)
    events = after.step(prices[300:])
    assert {(f.model, len(f.levels)) for f in only(Forecast, events)} == {("gjr-normal", 2)}
    observations = {check.level: check.observations for check in after.summaries()[0].checks}
    assert observations[0.99] > 50 > observations.get(0.9, 0)


@pytest.mark.parametrize(
    ("records", "advice"), [({"format:": b"99"}, "Upgrade"), ({"daily:AAA": b"\xc1"}, "backup")]
)
def test_state_that_cannot_be_read_is_refused(records, advice):
    with pytest.raises(TailwatchError, match=advice):
        Monitor(MonitorConfig(), records)


@pytest.mark.parametrize("lost", ["daily", "fitted", "notes", "standing", "history.6"])
def test_state_that_has_lost_a_record_is_refused(lost):
    _, records = run_with_restarts(simulated(300), [])
    del records[f"{lost}:AAA"]
    with pytest.raises(TailwatchError, match="missing"):
        Monitor(MonitorConfig(**SETTINGS), records)


def test_a_close_that_is_not_a_number_is_the_same_reject_by_every_way():
    price = changed(simulated(2)[0], close=math.nan, date=dt.date(2020, 1, 2))
    (direct,), (sent,) = run([price]), run([decode_input(encode_input(price))])
    assert isinstance(direct, Reject)
    assert direct == sent
