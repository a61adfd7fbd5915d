import datetime as dt
import math

import pytest

from tailwatch.core.events import encode
from tailwatch.core.inputs import (
    ActualPnl,
    Position,
    Tick,
    decode_input,
    decode_inputs,
    encode_input,
    input_key,
)
from tailwatch.core.updates import ActualUpdate, decode_update
from tailwatch.streams.stores import decode_journal, encode_journal
from tests.monitor.markets import changed, run, simulated

ACTUAL = ActualPnl("firm/equities", dt.date(2024, 6, 3), -12500)
NOW = Tick(dt.datetime(2024, 6, 4, tzinfo=dt.UTC))


def test_it_is_passed_on_under_an_id_from_its_content():
    (sent,) = decode_inputs([b'{"book": "firm/equities", "date": "2024-06-03", "pnl": -12500}'])
    first, again, other = run([NOW, sent, ACTUAL, changed(ACTUAL, pnl=-12501)])
    assert first == ActualUpdate(id=first.id, book="firm/equities", date=ACTUAL.date, pnl=-12500)
    assert encode(first) == encode(again)
    assert first.id != other.id
    assert (decode_update(encode(first)), input_key(sent)) == (first, "firm/equities")


def test_it_keeps_its_place_among_the_closes():
    prices = simulated(260)
    assert run([*prices[:255], ACTUAL, *prices[255:]]).index(run([ACTUAL])[0]) == len(run(prices[:255]))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        *(({"pnl": pnl}, "bad_pnl") for pnl in (math.nan, -math.inf, 1e20)),
        *(({"book": book}, "bad_pnl") for book in ("", "a//b", "a" * 65)),
        ({"date": dt.date(1, 1, 1)}, "bad_pnl"),
        ({"date": dt.date(2024, 6, 6)}, "future_date"),
    ],
)
def test_a_flawed_one_is_the_same_reject_by_every_way(fields, cause):
    flawed = changed(ACTUAL, **fields)
    direct, sent = run([NOW, flawed, decode_input(encode_input(flawed))])
    assert (direct.cause, direct) == (cause, sent)


@pytest.mark.parametrize(
    "rest", [b'"pnl":null', b'"pnl":true', b'"pnl":1,"currency":"EUR"', b'"pnl":1,"ticker":"A"']
)
def test_one_that_says_more_or_less_is_malformed(rest):
    assert decode_input(b'{"book":"a","date":"2024-06-03",%s}' % rest).cause == "malformed"


def test_a_position_with_a_pnl_stays_a_position():
    assert decode_input(b'{"book":"a","ticker":"A","quantity":5,"pnl":-3}') == Position("a", "A", 5)


def test_the_journal_keeps_it():
    assert list(decode_journal(encode_journal([ACTUAL]).splitlines(), ())) == [ACTUAL]
