"""A ticker's whole history of true returns: what it holds, what reads it, and how it is stored."""

import math
from itertools import pairwise

import msgspec
import numpy as np
import pytest

from tailwatch.core.events import Forecast, Handover, Reject, encode
from tailwatch.core.inputs import MAX_HANDOVER_BYTES, Command, Position, decode_input, encode_input
from tailwatch.core.records import by_subject, decode_part, encode_part
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.updates import HISTORY_ROW, MarketUpdate
from tailwatch.errors import TailwatchError
from tailwatch.monitor import Monitor, history_for_what_if, renames
from tests.monitor.markets import changed, garch_returns, levels_of, only, prices_of, scaled, simulated

SETTINGS = {"model": "zero-ewma-normal", "window": 100, "check_window": 100, "levels": (0.975,)}
PRICES = simulated(900)
HELD = Position("desk", "AAA", 1)


def stepped(inputs, records=None, cuts=(), **settings):
    """The events and the records, with a restart at each cut."""
    records, events = records or {}, []
    for start, stop in pairwise([0, *cuts, len(inputs)]):
        monitor = Monitor(MonitorConfig(**SETTINGS | settings), records, whole_desk=True)
        events += monitor.step(inputs[start:stop])
        records = {key: data for key, data in (records | monitor.take_writes()).items() if data is not None}
    return events, records


def kept(records, name="AAA", **settings):
    found = history_for_what_if(name, MonitorConfig(**SETTINGS | settings), by_subject(records)[name])
    return dict(zip(found.dates, found.returns, strict=True))


def moves_of(prices):
    return {now.date: math.log(now.close / before.close) for before, now in pairwise(prices)}


def sent(events):
    """Each history that books got, by the date of its update."""
    updates = [each for each in only(MarketUpdate, events) if each.history is not None]
    return [(each.date, np.frombuffer(each.history, HISTORY_ROW)) for each in updates]


def assert_rows(rows, prices):
    assert rows["day"].tolist() == [price.date.toordinal() for price in prices[1:]]
    assert rows["move"].tolist() == pytest.approx(list(moves_of(prices).values()))


def test_every_return_outlives_the_window_in_under_five_bytes():
    _, records = stepped(PRICES)
    assert kept(records) == pytest.approx(moves_of(PRICES))
    count = decode_part("standing", records["standing:AAA"]).archived.count
    assert (
        4 * count < sum(len(data) for key, data in records.items() if key.startswith("archive")) < 4.6 * count
    )
    assert count > 750


def test_the_oldest_returns_go_once_there_are_more_than_the_limit():
    prices = prices_of(np.random.default_rng(1).normal(0, 0.01, 22_000), start="1930-01-06")
    _, records = stepped(prices, cuts=[20_500, 21_300])
    found = kept(records)
    assert 20_000 < len(found) < 21_000
    assert found == pytest.approx(moves_of(prices[-len(found) - 1 :]))


def test_a_return_over_a_gap_is_whole_however_many_gaps_there_are():
    prices = [price for number, price in enumerate(PRICES) if number % 5 != 2]
    calendars = (("*", "XNYS"),)
    _, records = stepped(prices, calendars=calendars, window=500)
    assert kept(records, calendars=calendars, window=500) == pytest.approx(moves_of(prices))


@pytest.mark.parametrize("check_window", [100, 400])
def test_splits_and_slips_of_unit_are_taken_out(check_window):
    faulty = scaled(scaled(scaled(PRICES, 100, 200, 201), 100, 230, 236), 0.1, 300)
    _, records = stepped(faulty, cuts=range(90, 900, 37), check_window=check_window)
    assert kept(records, check_window=check_window) == pytest.approx(moves_of(PRICES))


@pytest.mark.parametrize("closes", [210, 900])
def test_a_bad_close_counts_as_unchanged_and_the_next_has_both_moves(closes):
    right = [*PRICES[:200], changed(PRICES[200], close=PRICES[199].close), *PRICES[201:closes]]
    _, records = stepped(scaled(PRICES[:closes], 0.62, 200, 201))
    assert kept(records) == pytest.approx(moves_of(right))


def test_a_bad_level_of_an_absolute_series_is_taken_out():
    levels = levels_of(garch_returns(600, 1), 3.0)
    _, records = stepped(scaled(levels, 100, 200, 204), absolute=("AAA",))
    moves = list(kept(records, absolute=("AAA",)).values())
    assert moves[199:204] == pytest.approx([0, 0, 0, 0, levels[204].close - levels[199].close])
    assert sum(moves) == pytest.approx(levels[-1].close - 3.0)


def test_a_refused_jump_that_never_ends_has_no_known_move():
    faulty = scaled(PRICES, 0.7, 200)
    _, records = stepped([*faulty[:205], Command("AAA", "refuse", date=PRICES[200].date), *faulty[205:]])
    assert kept(records) == pytest.approx(moves_of(PRICES) | {PRICES[200].date: math.nan}, nan_ok=True)


@pytest.mark.parametrize("closes", [520, 900])
def test_a_ruling_reaches_a_return_that_has_left_the_window(closes):
    halved, ruling = (
        scaled(PRICES[:closes], 0.5, 200),
        Command("AAA", "split", date=PRICES[200].date, ratio=2),
    )
    _, records = stepped([*halved[:500], ruling, *halved[500:]], check_window=400)
    assert kept(records, check_window=400) == pytest.approx(moves_of(PRICES[:closes]))


def test_corrections_and_late_closes_give_the_history_of_a_feed_that_was_right():
    inputs = []
    for number, price in enumerate(PRICES):
        if number % 50 != 20:
            inputs.append(changed(price, close=price.close * 1.01) if number % 50 == 10 else price)
        if number % 50 in (35, 45):
            inputs.append(changed(PRICES[number - 25], correction=True))
    assert kept(stepped(inputs)[1]) == pytest.approx(moves_of(PRICES))


def test_a_narrower_window_loses_nothing():
    _, records = stepped(PRICES[:700], window=600)
    assert kept(stepped(PRICES[700:], records, cuts=[1])[1]) == pytest.approx(moves_of(PRICES))


def test_state_that_has_lost_a_block_is_refused():
    _, records = stepped(PRICES)
    del records["archive.0:AAA"]
    with pytest.raises(TailwatchError, match="missing"):
        stepped([], records)


def test_books_get_the_history_once_and_only_of_a_ticker_that_has_closes():
    ((date, rows),) = sent(stepped([*PRICES[:800], HELD, *PRICES[800:], HELD])[0])
    assert date == PRICES[799].date
    assert_rows(rows, PRICES[:800])
    assert not sent(stepped([HELD, *PRICES])[0])


def test_books_get_it_again_after_a_correction_of_a_close_that_it_covers():
    wrong = scaled(PRICES[:805], 1.01, 795, 796)
    events, _ = stepped([*wrong[:800], HELD, *wrong[800:], changed(PRICES[795], correction=True)])
    assert [date for date, _ in sent(events)] == [PRICES[799].date] * 2
    assert_rows(sent(events)[-1][1], PRICES[:800])


def test_a_held_close_is_sent_as_no_move_and_again_once_it_is_settled():
    fallen = scaled(PRICES[:810], 0.7, 799)
    (_, first), (date, second) = sent(stepped([*fallen[:800], HELD, *fallen[800:]])[0])
    assert (first["move"][-1], date) == (0, PRICES[800].date)
    assert_rows(second, fallen[:801])


def test_a_ticker_of_an_earlier_release_starts_at_its_window_and_sends_that_at_its_next_close():
    _, records = stepped([HELD, *PRICES[:100]])
    records = stepped(PRICES[100:500], records)[1]
    records = {key: data for key, data in records.items() if not key.startswith(("archive", "given"))}
    for key, fields in (("standing:AAA", 15), ("membership:AAA", 2)):
        records[key] = encode_part(msgspec.msgpack.decode(records[key])[:fields])
    events, records = stepped(PRICES[500:], records, cuts=[1, 2])
    ((date, rows),) = sent(events)
    assert date == PRICES[500].date
    assert_rows(rows, PRICES[399:501])
    assert kept(records) == pytest.approx(moves_of(PRICES[399:]))


def test_a_rename_takes_the_history_along_and_tells_books():
    later = [changed(price, ticker="NEW") for price in PRICES[600:]]
    inputs = [
        Position("desk", "NEW", 1),
        *scaled(PRICES[:600], 100, 550, 552),
        Command("AAA", "rename", to="NEW"),
    ]
    events, records = stepped([*inputs, *later], cuts=[len(inputs)])
    assert kept(records, "NEW") == pytest.approx(moves_of(PRICES))
    ((_, rows),) = sent(events)
    assert_rows(rows, PRICES[:600])


def handover():
    monitor = Monitor(MonitorConfig(**SETTINGS))
    return only(Handover, monitor.step([*PRICES, Command("AAA", "rename", to="NEW")]))[0]


def test_a_handover_has_as_much_of_the_history_as_fits(monkeypatch):
    limit = len(encode(handover())) - 1_000
    assert limit < MAX_HANDOVER_BYTES
    monkeypatch.setattr(renames, "MAX_HANDOVER_BYTES", limit)
    raw = encode_input(handover())
    found = kept(stepped([decode_input(raw)])[1], "NEW")
    assert limit - 20 < len(raw) <= limit
    assert found == pytest.approx(moves_of(PRICES[-len(found) - 1 :]))


@pytest.mark.parametrize(
    "rows", [[(735_700, math.inf)], [(735_701, 0), (735_700, 0)], [(-1, 0)], [(2**30, 0)]]
)
def test_a_handover_with_an_impossible_history_is_refused(rows):
    events, _ = stepped([changed(handover(), history=np.array(rows, HISTORY_ROW).tobytes())])
    assert [each.cause for each in only(Reject, events)] == ["malformed"]


def worst_year(returns, days, level):
    totals = [sum(returns[start : start + days]) for start in range(len(returns) - days + 1)]
    count, losses = (1 - level) * (251 - days), []
    for start in range(len(returns) - 249):
        lowest = sorted(totals[start : start + 251 - days])[: int(count) + 1]
        losses.append(-(sum(lowest[:-1]) + count % 1 * lowest[-1]) / count)
    return max(losses)


def test_stressed_es_is_searched_over_the_whole_history_so_far():
    returns = garch_returns(700, 3)
    returns[30:50] -= 0.01
    returns[395:415] -= 0.02
    prices = prices_of(returns)
    events, _ = stepped(prices, horizon=5)
    found = {each.as_of: each.levels[0].stressed_es for each in only(Forecast, events)}
    for count in (250, 300, 394, 405, 470, 520, 700):
        assert found[prices[count].date] == pytest.approx(worst_year(returns[:count].tolist(), 5, 0.975))
    assert list(map(encode, stepped(prices, cuts=range(255, 700, 23), horizon=5)[0])) == list(
        map(encode, events)
    )


def test_stressed_es_follows_a_ruling_on_an_archived_close():
    halved, ruling = scaled(PRICES[:500], 0.5, 200), Command("AAA", "split", date=PRICES[200].date, ratio=2)
    before, after = only(Forecast, stepped([*halved, ruling], horizon=5, check_window=400)[0])[-2:]
    for forecast, prices in ((before, halved), (after, PRICES[:500])):
        right = worst_year(list(moves_of(prices).values()), 5, 0.975)
        assert forecast.levels[0].stressed_es == pytest.approx(right)
