"""What a desk does with one request, and across a restart."""

import datetime as dt
from contextlib import closing

import pytest

from tailwatch.audit.desk_source import DeskSource
from tailwatch.audit.explain.explanation import explain
from tailwatch.core.events import Alert, BookAction, BookViolation, Forecast, Reject, decode_event
from tailwatch.core.inputs import Position, as_initial
from tailwatch.monitor import monitor
from tailwatch.streams import embedded as desk_module
from tailwatch.streams.embedded import Desk
from tailwatch.streams.metrics import Metrics
from tests.monitor.markets import alerts, changed, garch_returns, only, prices_of, scaled
from tests.portfolio.desks import book, by_date, figures, run, settings, top_var

RETURNS = garch_returns(299, 1)
A, B = prices_of(RETURNS, "A"), prices_of(RETURNS + 0.1 * garch_returns(299, 2), "B")
PAIR = book(A=1_000, B=-1_000 * A[-1].close / B[-1].close)


def opened(folder, **changes):
    return closing(Desk(folder, settings(**changes), Metrics()))


def logged(desk):
    return [decode_event(body) for _, body in desk.store.events()]


@pytest.mark.parametrize("insists", [True, False])
@pytest.mark.parametrize("day", [295, 299])
@pytest.mark.parametrize("factors", [(1.015, 1.015), (1.04, 1.04), (0.96, 0.96), (1.019, 1.021)])
def test_one_request_restates_a_book_once(tmp_path, factors, day, insists):
    right = [scaled(prices, factor, day, day + 1) for prices, factor in zip((A, B), factors, strict=True)]
    with opened(tmp_path) as desk:
        desk.ingest([*PAIR, *by_date(A, B)])
        events = desk.ingest([changed(prices[day], correction=insists) for prices in right])
    expected = run([*PAIR, *by_date(*right)])
    assert [action.action for action in only(BookAction, events)] == ["restated"]
    assert top_var(events).items() <= top_var(expected).items()
    assert {v.date for v in only(BookViolation, events)} <= {v.date for v in only(BookViolation, expected)}
    source = DeskSource(desk.store.path)
    assert explain(source, "desk", A[day].date, book=True, scored=False, revision=None).to_the_bit


def test_limit_alerts_follow_the_limits_of_each_start(tmp_path):
    with opened(tmp_path) as desk:
        var = top_var(desk.ingest([*book(A=1_000), *A]))[A[-1].date]
    seen = []
    for share in (0.5, 0.5, 2, 0.5):
        with opened(tmp_path, limits=(f"desk:var:0.99={share * var}/{share * var}",)) as desk:
            seen.append([e for e in only(Alert, logged(desk)) if e.name == "limit_breach"])
    assert [len(each) for each in seen] == [1, 1, 2, 3]
    assert [alert.state for alert in seen[-1]] == ["firing", "resolved", "firing"]
    assert len({alert.id for alert in seen[-1]}) == 3


@pytest.mark.parametrize("date", [None, A[-1].date], ids=["undated", "dated at the last close"])
def test_a_restart_with_the_same_positions_does_not_undo_a_trade(tmp_path, date):
    def start_with(**quantities):
        with opened(tmp_path) as desk:
            return desk.ingest(as_initial(changed(row, date=date) for row in book(**quantities)))

    def held(events):
        return [position.quantity for position in figures(events)[A[-1].date].positions]

    start_with(A=100, B=5)
    with opened(tmp_path) as desk:
        desk.ingest([*by_date(A, B), *book(A=900)])
    events = start_with(A=100, B=5)
    assert [event.action for event in events] == ([] if date else ["position_kept"])
    assert held(start_with(A=100, B=6)) == [900, 6]
    assert held(start_with(A=200, B=6)) == [200, 6]
    assert held(start_with(A=100, B=6)) == [100, 6]


def test_positions_that_an_earlier_release_took_count_as_initial(tmp_path):
    with opened(tmp_path) as desk:
        desk.ingest([*book(A=100), *A, Position("desk", "A", 900)])
        assert [event.action for event in desk.ingest(as_initial(book(A=100)))] == ["position_kept"]


def test_an_input_that_crashes_the_monitor_is_a_reject_and_the_rest_are_taken(tmp_path, monkeypatch):
    def step(self, inputs):
        events = sound(self, inputs := list(inputs))
        if B[270] in inputs:
            raise ZeroDivisionError("planted")
        return events

    sound = monitor.Monitor.step
    expected = run([*by_date(A, B[:270] + B[271:])])
    monkeypatch.setattr(monitor.Monitor, "step", step)
    with opened(tmp_path) as desk:
        events = desk.ingest(by_date(A, B))
    (reject,) = only(Reject, events)
    assert (reject.cause, reject.ticker) == (
        "crashed",
        "B",
    ) and "ZeroDivisionError: planted" in reject.message
    assert only(Forecast, events) == only(Forecast, expected)


def test_a_first_load_raises_no_stale_alert_and_a_close_ends_one_at_once(tmp_path, monkeypatch):
    today = dt.datetime.now(dt.UTC).date()
    monkeypatch.setattr(desk_module, "TICK_SECONDS", 0)
    monkeypatch.setattr(desk_module, "PAUSE_SECONDS", 3_600)
    with opened(tmp_path) as desk:
        desk.ingest(A[:100])
        assert not desk.tick_is_due()
        monkeypatch.setattr(desk_module, "PAUSE_SECONDS", 0)
        assert desk.tick_is_due() and alerts(desk.tick(), "stale")
        assert not alerts(desk.ingest(A[100:]), "stale", "resolved")
        assert alerts(desk.ingest([changed(A[-1], date=today, correction=True)]), "stale", "resolved")
