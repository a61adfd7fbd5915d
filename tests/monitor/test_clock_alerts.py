"""Clock alerts that fire on the topic, and that the state has lost."""

import datetime as dt

from msgspec.structs import replace

from tailwatch.core.inputs import Price, Tick
from tailwatch.core.settings import MonitorConfig
from tailwatch.monitor import Monitor

CONFIG = MonitorConfig()
TICK = Tick(dt.datetime(2024, 6, 28, 12, tzinfo=dt.UTC), 0.0, "partition 1")
OLDER, OLD, NEW = (Price("A", dt.date(2024, 6, day), 100.0 + day) for day in (3, 4, 27))
(STALE,) = Monitor(CONFIG).step([OLD, TICK])


def reloaded(monitor):
    return Monitor(CONFIG, {key: data for key, data in monitor.take_writes().items() if data is not None})


def changes(monitor, *inputs):
    return [(alert.key, alert.state) for alert in monitor.step(inputs)]


def test_one_whose_ticker_is_up_to_date_or_gone_resolves():
    for closes in ([OLD, NEW], []):
        assert changes(Monitor(CONFIG), *closes, replace(TICK, firing=(STALE,))) == [(STALE.key, "resolved")]


def test_one_whose_ticker_is_still_stale_goes_on_and_ends_with_the_next_close():
    monitor = Monitor(CONFIG)
    monitor.step([OLD])
    records = monitor.take_writes()
    assert not changes(monitor, replace(TICK, firing=(STALE,)))
    records = {key: data for key, data in (records | monitor.take_writes()).items() if data is not None}
    for each in (monitor, Monitor(CONFIG, records)):
        assert changes(each, TICK, NEW) == [(STALE.key, "resolved")]


def test_one_that_the_state_has_is_left_to_it():
    monitor = Monitor(CONFIG)
    monitor.step([OLD, TICK])
    monitor = reloaded(monitor)
    assert changes(monitor, replace(TICK, behind=None), NEW) == [(STALE.key, "resolved")]
    assert not changes(monitor, replace(TICK, firing=(STALE,)))


def test_an_older_copy_of_the_state_keeps_its_own_and_ends_the_other():
    monitor = Monitor(CONFIG)
    monitor.step([OLDER, TICK])
    assert changes(reloaded(monitor), replace(TICK, firing=(STALE,))) == [(STALE.key, "resolved")]


def test_each_partition_resolves_its_own_lag_and_only_once():
    late = replace(TICK, behind=999.0)
    (other,) = Monitor(CONFIG).step([replace(late, source="partition 11")])
    (own,) = (knows := Monitor(CONFIG)).step([late])
    for monitor in (Monitor(CONFIG), knows):
        assert changes(monitor, replace(TICK, firing=(other, own))) == [(own.key, "resolved")]
