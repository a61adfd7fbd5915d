"""The kernel takes ordinary days alone, and it makes no difference which days Python sees."""

import datetime as dt

import pytest

from tailwatch.core.events import Forecast, Reject, encode
from tailwatch.core.inputs import Command, Price, Tick
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.trace import traced_by
from tailwatch.monitor import Monitor, batch
from tailwatch.queries import headline_zone
from tests.monitor.markets import changed, only, scaled, simulated
from tests.portfolio.desks import by_date
from tests.recorded.runs import faults_and_commands


@pytest.mark.parametrize("model", ["auto", "gjr-t", "hs"])
def test_the_events_are_the_same_if_python_sees_every_step(model):
    inputs, config = faults_and_commands()[1], MonitorConfig(model=model, side="both", window=100)
    plain = Monitor(config, whole_desk=True, with_scores=True).step(inputs)
    with traced_by(lambda *_: None):
        seen = Monitor(config, whole_desk=True, with_scores=True).step(inputs)
    assert list(map(encode, plain)) == list(map(encode, seen))


def test_python_sees_few_days_of_a_calm_market(monkeypatch):
    prices, monitor, seen = (
        by_date(*(simulated(600, n, f"T{n}") for n in range(5))),
        Monitor(MonitorConfig()),
        [],
    )
    monitor.step(prices[:1500])
    flagged_day = batch.FlaggedDay
    monkeypatch.setattr(batch, "FlaggedDay", lambda *parts: seen.append(1) or flagged_day(*parts))
    assert len(only(Forecast, monitor.step(prices[1500:]))) == 1500
    assert 1500 / 20 <= len(seen) < 1500 / 4


def test_other_inputs_keep_their_places_among_a_batchs_closes():
    first, second = simulated(260, 1, "A"), simulated(260, 2, "B")
    monitor = Monitor(MonitorConfig(model="zero-ewma-normal", check_every=999, refit_every=999))
    monitor.step(first[:258] + second[:258])
    inputs = [
        first[258],
        changed(second[258], close=-1),
        second[258],
        Price("", first[0].date, 1),
        first[259],
    ]
    events = [event for event in monitor.step(inputs) if isinstance(event, Forecast | Reject)]
    assert [(type(event), event.ticker) for event in events] == [
        *((Forecast, "A"), (Reject, "B"), (Forecast, "B"), (Reject, None), (Forecast, "A"))
    ]


def test_rejected_names_take_no_rows():
    monitor = Monitor(MonitorConfig())
    monitor.step([Price(f"T{n}", dt.date(2020, 1, 2), -1) for n in range(100)] + simulated(3))
    assert monitor._table.size == 1 and monitor.summaries()[0].returns == 2


def test_the_groups_say_what_the_summaries_do():
    markets = [simulated(300, n, f"T{n}") for n in range(8)]
    markets[0], markets[1], markets[2] = markets[0][-40:], markets[1][:280], scaled(markets[2], 0.5, 299)
    monitor = Monitor(MonitorConfig(side="both"))
    now = dt.datetime.combine(markets[3][-1].date, dt.time(23), dt.UTC)
    monitor.step([*by_date(*markets), Command("T3", "retire"), Tick(now, 0.0)])
    expected = {
        s.ticker: (s.status, s.alerts, s.alarm, headline_zone(s.status, s.alerts, s.counts))
        for s in monitor.summaries()
    }
    assert {status for status, *_ in expected.values()} == {"live", "warming_up", "stale", "retired"}
    assert expected == {
        name: (group.status, group.alerts, alarm, headline_zone(*group[:3]))
        for group in monitor.groups()
        for name, alarm in zip(group.names, group.alarms, strict=True)
    }
