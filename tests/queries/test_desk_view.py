import asyncio
import datetime as dt
import sqlite3
from contextlib import ExitStack, closing
from functools import partial

import msgspec
import pytest

from tailwatch.core.events import Alert, Check, Forecast, Refit, Score, Violation
from tailwatch.core.inputs import Command, Position, Price, Tick
from tailwatch.core.records import alert_log
from tailwatch.core.settings import Limit
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.errors import TailwatchError
from tailwatch.monitor.monitor import Monitor
from tailwatch.queries import DeskView
from tailwatch.streams.embedded import Desk
from tailwatch.streams.metrics import Metrics
from tailwatch.streams.stores.sqlite_shard import SqliteShard
from tests.queries.sample import TODAY, WORST_FIRST, calm_returns, desk_prices, prices_of, wild_returns

TOP = (0.99, "long")


class WatchedShard(SqliteShard):
    def __init__(self, store):
        super().__init__(store)
        self.asked, self.failing = [], False

    async def read(self, keys):
        if self.failing:
            raise TailwatchError("away")
        self.asked += keys
        return await super().read(keys)


@pytest.fixture
def run():
    with asyncio.Runner() as runner:
        yield runner.run


@pytest.fixture
def open_desk(tmp_path):
    with ExitStack() as desks:

        def open_(now=None, live=True, **settings):
            desks.close()
            config = MonitorConfig(**settings)
            desk = desks.enter_context(closing(Desk(tmp_path, config, Metrics(), with_scores=True)))
            shard = WatchedShard(desk.store)
            joins = partial(SqliteShard, desk.store)
            return (
                desk,
                DeskView([shard], config, joins=joins, live=live, **{"now": now} if now else {}),
                shard,
            )

        yield open_


def of_kind(events, kind, ticker):
    return [event for event in events if isinstance(event, kind) and event.ticker == ticker]


def detail(run, view, ticker):
    run(view.refresh())
    return run(view.detail(ticker))


def test_rows_hold_the_last_published_figures_worst_first(run, open_desk):
    desk, view, _ = open_desk(position=1e6)
    events = desk.ingest(desk_prices())
    snapshot = run(view.refresh())

    assert [row.ticker for row in snapshot.worst_first] == WORST_FIRST
    assert snapshot.counts == {
        "critical": 1,
        "warning": 1,
        "stale": 1,
        "warming_up": 2,
        "ok": 1,
        "retired": 0,
    }
    for ticker in ("WILD", "CALM"):
        forecast = of_kind(events, Forecast, ticker)[-1].levels[-1]
        check = [check for check in of_kind(events, Check, ticker) if check.level == 0.99][-1]
        shown = snapshot.rows[ticker].at(TOP)
        assert (shown.var, shown.es, shown.var_money) == (forecast.var, forecast.es, forecast.var_money)
        assert (shown.violations, shown.traffic_light) == (check.violations, check.traffic_light)
        assert shown.christoffersen.p_value == check.tests["conditional_coverage"].p_value


def test_only_current_and_checked_figures_are_green_even_before_the_monitor_ticks(run, open_desk):
    desk, view, _ = open_desk()
    events = desk.ingest(desk_prices())
    rows = run(view.refresh()).rows
    for ticker in ("OLD", "STUCK"):
        assert of_kind(events, Check, ticker)[-1].traffic_light == "green"
    green = {name for name, row in rows.items() for at in row.levels if at.traffic_light == "green"}
    assert green - {"WILD"} == {name for name, row in rows.items() if row.condition == "ok"} == {"CALM"}


@pytest.mark.parametrize(("live", "condition"), [(True, "stale"), (False, "ok")])
def test_a_ticker_goes_stale_by_the_clock_alone_unless_the_desk_shows_history(
    run, open_desk, live, condition
):
    clock = [dt.datetime.now(dt.UTC)]
    desk, view, _ = open_desk(lambda: clock[0], live)
    desk.ingest(prices_of("CALM", calm_returns()))
    assert detail(run, view, "CALM").row.condition == "ok"
    clock[0] += dt.timedelta(10)
    assert detail(run, view, "CALM").row.condition == view.snapshot.rows["CALM"].condition == condition


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"check_window": 20, "refit_every": 3},
        {"check_window": 600, "side": "both", "levels": tuple(1 - n / 1000 for n in range(1, 9))},
    ],
)
def test_the_history_is_the_published_forecasts_and_their_outcomes(run, open_desk, settings):
    desk, view, _ = open_desk(**{"refit_every": 100, "check_every": 1000, **settings})
    events = desk.ingest(prices_of("A", [*calm_returns(600, seed=5), *wild_returns()[:320]]))
    found, config = detail(run, view, "A"), desk.config

    forecasts, scores = of_kind(events, Forecast, "A"), of_kind(events, Score, "A")
    pairs = list(zip(forecasts[:-1], scores, strict=True))[-config.check_window :]
    for index, slot in enumerate(config.slots):
        assert list(found.history(slot).records()) == [
            {
                "date": score.date,
                "return": pytest.approx(score.return_, rel=2e-7),
                "var": pytest.approx(forecast.levels[index].var, rel=2e-7),
                "es": pytest.approx(forecast.levels[index].es, rel=2e-7),
                "volatility": pytest.approx(forecast.volatility, rel=2e-7),
                "violation": score.hits[index],
            }
            for forecast, score in pairs
        ]
    refits = of_kind(events, Refit, "A")[::-1][:26]
    assert [msgspec.structs.astuple(refit) for refit in found.refits] == [
        (r.date, r.trigger, r.accepted, r.fit_version, pytest.approx(r.loglik, rel=2e-7)) for r in refits
    ]


def test_refits_far_beyond_the_last_checkpoint_are_found(run, open_desk):
    desk, view, _ = open_desk()
    prices = prices_of("A", calm_returns(299))
    desk.ingest(prices[:-20])
    refit = Command("A", "refit")
    events = desk.ingest([*prices[-20:], *[refit] * 99])
    assert detail(run, view, "A").refits[0].fit_version == of_kind(events, Refit, "A")[-1].fit_version > 99


def test_a_close_that_proves_a_fault_leaves_the_history(run, open_desk):
    desk, view, _ = open_desk()
    *prices, last = prices_of("A", calm_returns())
    events = desk.ingest([*prices, Price("A", last.date, last.close / 100)])
    assert of_kind(events, Violation, "A")[-1].date == last.date
    history = detail(run, view, "A").history(TOP)
    assert (history.date(-1), history.hits[-1]) == (last.date, True)

    desk.ingest([Command("A", "refuse", date=last.date)])
    history = detail(run, view, "A").history(TOP)
    assert history.date(-1) < last.date and not history.hits.any()


def test_a_renamed_ticker_keeps_its_history_and_its_old_name_is_retired(run, open_desk):
    desk, view, _ = open_desk()
    desk.ingest(prices_of("A", wild_returns()))
    before = list(detail(run, view, "A").history(TOP).records())
    desk.ingest([Command("A", "rename", to="B")])
    assert list(detail(run, view, "B").history(TOP).records()) == before
    retired = view.snapshot.rows["A"]
    assert (retired.condition, retired.at(TOP).var, retired.at(TOP).traffic_light) == ("retired", None, None)


def test_a_level_added_at_a_restart_shows_no_other_levels_figures(run, open_desk):
    prices = prices_of("A", calm_returns())
    desk, _, _ = open_desk()
    desk.ingest(prices[:-3])
    desk, view, _ = open_desk(levels=(0.99, 0.999))
    found = detail(run, view, "A")
    assert (found.row.at((0.999, "long")).var, len(found.history((0.999, "long")))) == (None, 0)
    desk.ingest(prices[-3:])
    found = detail(run, view, "A")
    assert (len(found.history((0.999, "long"))), len(found.history(TOP))) == (2, 150)


def test_a_refresh_reads_only_what_has_changed(run, open_desk):
    desk, view, shard = open_desk()
    desk.ingest([Price(f"T{n}", TODAY - dt.timedelta(1), 1.0) for n in range(600)])
    first = run(view.refresh())
    shard.asked.clear()
    assert (len(first.rows), run(view.refresh()) is first, shard.asked) == (600, True, ["settings:"])

    desk.ingest([Price("T7", TODAY, 1.2), Price("LATE", TODAY, 3.0)])
    rows = run(view.refresh()).rows
    assert (rows["T7"].close, rows["LATE"].close, first.rows["T7"].close) == (1.2, 3.0, 1.0)
    assert {key.partition(":")[2] for key in shard.asked} == {"T7", "LATE", ""}


def test_a_failed_read_loses_no_change(run, open_desk):
    desk, view, shard = open_desk()
    run(view.refresh())
    desk.ingest([Price("A", TODAY, 1.0)])
    shard.failing = True
    with pytest.raises(TailwatchError, match="away"):
        run(view.refresh())
    shard.failing = False
    assert list(run(view.refresh()).rows) == ["A"]


def test_a_damaged_record_is_an_error_and_never_a_row(run, open_desk):
    desk, view, _ = open_desk()
    desk.ingest([Price("A", TODAY, 1.0)])
    with closing(sqlite3.connect(desk.store.path)) as connection, connection:
        connection.execute("UPDATE records SET value = x'c1' WHERE key = 'standing:A'")
    with pytest.raises(TailwatchError, match="stored state is damaged"):
        run(view.refresh())


def test_every_firing_alert_is_listed_though_the_log_keeps_only_the_latest(run, open_desk):
    desk, view, _ = open_desk()
    run(view.refresh())
    count, events = alert_log.KEPT + 50, []
    for names in (range(100), range(100, count)):
        desk.ingest([Price(f"T{n}", TODAY - dt.timedelta(30), 1.0) for n in names])
        events += desk.tick()
        snapshot = run(view.refresh())
    assert {alert.id for alert in snapshot.firing} == {event.id for event in events}
    assert (len(snapshot.firing), snapshot.log) == (count, events[-alert_log.KEPT :])

    events = desk.ingest([Price("T249", TODAY, 1.0)]) + desk.tick()
    [resolved] = [event for event in events if isinstance(event, Alert)]
    snapshot = run(view.refresh())
    assert (len(snapshot.firing), snapshot.resolved) == (count - 1, {resolved.key: TODAY})


def test_a_books_alerts_are_listed_as_published_until_they_resolve(run, open_desk):
    desk, view, _ = open_desk(limits=(Limit.parse("desk:var:0.99=10/20"),))
    *prices, last = prices_of("A", calm_returns(260))
    events = desk.ingest([Position("desk", "A", 1000), *prices])
    published = {event for event in events if isinstance(event, Alert)}
    assert {(a.id, a.message) for a in run(view.refresh()).firing} == {(a.id, a.message) for a in published}
    assert {(alert.book, alert.name) for alert in published} == {
        ("desk", "limit_breach"),
        ("desk", "limit_warning"),
    }
    desk.ingest([Position("desk", "A", 0.001, date=last.date), last])
    assert run(view.refresh()).firing == []


def test_the_lag_alert_comes_and_goes(run, open_desk):
    desk, view, _ = open_desk()
    monitor = Monitor(desk.config)
    for behind, firing in ((1000, ["worker_lag"]), (0, [])):
        monitor.step([Tick(dt.datetime.now(dt.UTC), behind)])
        desk.store.commit(monitor.take_writes(), [])
        assert [alert.name for alert in run(view.refresh()).firing] == firing
