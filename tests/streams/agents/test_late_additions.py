"""A benchmark or a book that joins running workers, whose partitions overtake each other."""

import datetime as dt
from types import SimpleNamespace

import msgspec
import pytest
from msgspec.structs import replace

from tailwatch.audit.explain import explain
from tailwatch.audit.kafka_source import KafkaSource
from tailwatch.audit.source import decode_with_nulls, subject_of
from tailwatch.core.events import BookForecast, encode
from tailwatch.core.inputs import Command, Position
from tailwatch.core.settings import MonitorConfig, StoredSettings
from tailwatch.core.topics import JOINS, PRICES
from tailwatch.core.updates import Pause
from tailwatch.engine import Engine
from tailwatch.streams.kafka import home_partition
from tailwatch.streams.stores import SettingsHistory, SettingsInForce
from tailwatch.streams.stores.settings_history import SettingsPeriod
from tests.faults.checker import by_id
from tests.monitor.markets import only, simulated
from tests.portfolio.desks import by_date
from tests.streams.agents.test_live_settings import Cluster

CONFIG = MonitorConfig(model="zero-ewma-normal")
CLOSES = by_date(simulated(260, 1, "A"), simulated(260, 2, "D"))
HELD = [Position("desk", "A", 100), Position("desk", "D", -50)]
HOMES = {name: (PRICES, home_partition(name.encode(), 3)) for name in "AD"}


class Record(KafkaSource):
    """The cluster's logs, read as `explain` reads Kafka."""

    def __init__(self, cluster):
        self._cluster, self.trimmed = cluster, set()

    def events(self, topics, name=None):
        events = map(decode_with_nulls, by_id(self._cluster.published).values())
        return (each for each in events if each.topic in topics and subject_of(each)[0] == name)

    async def _from_redis(self, tickers):
        period = SettingsPeriod(msgspec.Raw(SettingsInForce.of(CONFIG).encode()), [0] * 3, False)
        return SettingsHistory([period], [StoredSettings()] * 3, StoredSettings(), [()] * 3), {}

    def _records(self, topics, numbers=None):
        logs = self._cluster.logs
        return (SimpleNamespace(**vars(each), partition=n) for n in range(3) for each in logs[PRICES, n])


def figures_of(cluster):
    return {each.as_of: each for each in Record(cluster).events(["books"], "desk")}


def explained(cluster, date):
    return explain(Record(cluster), "desk", date, book=True, scored=False, revision=None)


def run_and_pause(cluster):
    cluster.run()
    for number in range(2):
        cluster.write(JOINS, number, encode(Pause(id="pause", ticker=None, today=dt.date(2027, 1, 15))))
    cluster.run()


def with_one_partition_first(inputs, ticker):
    assert HOMES["A"] != HOMES["D"]
    cluster = Cluster(0, CONFIG)
    cluster.feed(inputs)
    cluster.run(places=[HOMES[ticker], (JOINS, 0), (JOINS, 1)])
    run_and_pause(cluster)
    return cluster


def test_a_new_benchmark_restates_nothing_and_has_the_var_of_one_that_was_always_there():
    always = Engine(replace(CONFIG, benchmarks=(("desk", "D"),))).step([HELD[0], *CLOSES])
    cluster = Cluster(0, CONFIG)
    cluster.feed([HELD[0], *CLOSES[:502]])  # up to the first fit, so that the residuals are that fit's
    cluster.change("benchmark+=desk=D")
    cluster.feed(CLOSES[502:])
    cluster.run()  # with no pause, so a book that asked for its past would still wait
    found = figures_of(cluster)
    assert len(found) == 10 and not cluster.events("book_action")
    for right in only(BookForecast, always):
        ours, theirs = found[right.as_of].levels[-1], right.levels[-1]
        assert ours.var == theirs.var
        is_since = right.as_of >= CLOSES[502].date
        assert ours.benchmark_var == (theirs.benchmark_var if is_since else None)


@pytest.mark.parametrize("first", "AD")
def test_undated_positions_amid_a_backfill_are_all_backtested_whichever_partition_is_first(first):
    cluster = with_one_partition_first([*CLOSES[:511], *HELD, *CLOSES[511:]], first)
    always = {each.as_of: each for each in only(BookForecast, Engine(CONFIG).step([*HELD, *CLOSES]))}
    found = figures_of(cluster)
    assert {date: each.levels[-1].var for date, each in found.items()} == {
        date: each.levels[-1].var for date, each in always.items()
    }
    assert explained(cluster, min(found)).agrees


def test_explain_names_the_cause_where_the_order_of_undated_positions_decided_the_past():
    cluster = with_one_partition_first([*CLOSES[:510:2], *HELD, *CLOSES[1:510:2], *CLOSES[510:]], "D")
    found = explained(cluster, min(figures_of(cluster)))
    assert [each.ticker for each in found.published.positions] == ["D"]
    assert not found.agrees and "no date and no group" in " ".join(found.working.notes)


def test_a_trade_hours_later_is_not_explained_as_a_first_position_though_no_pause_is_on_record():
    cluster = Cluster(0, CONFIG)
    cluster.feed([*CLOSES[:2], HELD[0]])
    run_and_pause(cluster)
    cluster.feed(CLOSES[2:510])
    cluster.run()  # or the trade could overtake A's closes, and come before the book's first figure
    cluster.feed([HELD[1], Command("A", "delete", date=CLOSES[20].date)])
    run_and_pause(cluster)
    run_and_pause(cluster)  # the first asks for the past, and the second restates
    for log in (cluster.logs[home] for home in HOMES.values()):
        for record in log[2:]:
            record.timestamp += 3 * 3_600_000
    found = explained(cluster, CLOSES[506].date)
    assert (len(found.published.positions), found.published.revision > 0, found.agrees) == (1, True, True)
