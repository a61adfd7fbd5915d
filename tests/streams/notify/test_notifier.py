"""The notifier on a real desk, with real receivers."""

import asyncio
import threading
from contextlib import closing, contextmanager
from functools import partial

import pytest

from tailwatch.core.events import BookForecast, Forecast
from tailwatch.core.settings import MonitorConfig
from tailwatch.queries import DeskView
from tailwatch.streams.embedded import Desk
from tailwatch.streams.metrics import Metrics
from tailwatch.streams.notify import SqliteAlertFeed, notifier, parse_targets
from tailwatch.streams.stores import SqliteShard
from tailwatch.web import Notifying
from tests.monitor.markets import only
from tests.portfolio.desks import book, by_date
from tests.services.waiting import eventually
from tests.streams.metrics.desks import Scrape
from tests.streams.notify.receivers import SECRET, Webhook, up_to_today

CONFIG = MonitorConfig(model="zero-ewma-normal", limits=("desk:var:0.99=1/2",))
LOSS_ON = "warning: severe violation on {}".format


class Site:
    """A desk that can be started again. Its last alert shows that no earlier one is still to come."""

    def __init__(self, folder):
        self.folder, self.memory, self.said = folder, {}, []

    @contextmanager
    def running(self, *lines):
        self.metrics, stop, started = Metrics(), threading.Event(), threading.Event()

        async def notify():
            view = DeskView([SqliteShard(desk.store)], CONFIG, joins=partial(SqliteShard, desk.store))
            feed = SqliteAlertFeed(desk.store, self.memory.get, self.memory.__setitem__)
            targets = parse_targets("\n".join(f"{line} wait=0.1" for line in lines), "it")
            async with Notifying(targets, None, self.said.append).running(
                feed, view, self.metrics, "http://desk"
            ):
                started.set()
                await asyncio.to_thread(stop.wait)

        with closing(Desk(self.folder, CONFIG, self.metrics)) as desk:
            (thread := threading.Thread(target=asyncio.run, args=(notify(),))).start()
            try:
                assert started.wait(60)
                yield desk
            finally:
                stop.set()
                thread.join()

    def ingest_while_off(self, prices):
        with closing(Desk(self.folder, CONFIG, Metrics())) as desk:
            desk.ingest(prices)

    def gauge(self, name, target):
        return Scrape(self.metrics).value(f"notifications_{name}", target=target)


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


@pytest.fixture
def hook():
    with Webhook() as hook:
        yield hook


def wait_for(hook, count):
    eventually(lambda: len(hook.bodies) >= count)


def test_a_current_loss_is_sent_with_its_figures_and_history_is_not(site, hook):
    with site.running(hook.url) as desk:
        events = desk.ingest(up_to_today("OLD", 270, 295) + up_to_today("A&B", 270, 299))
        wait_for(hook, 1)
    last, (body,) = only(Forecast, events)[-1], hook.bodies
    text, link = body["message"].split("\n\n")
    assert text.startswith(f"Warning: A&B had a return of -9.00% on {last.as_of}")
    assert text.endswith(f"its 99% VaR is {last.levels[-1].var:.2%} and its ES {last.levels[-1].es:.2%}.")
    assert link == "http://desk/ticker?name=A%26B"


def test_it_starts_from_now_and_goes_on_from_where_it_stopped(site, hook):
    site.ingest_while_off(up_to_today("BEFORE", 299))
    with site.running(hook.url) as desk:
        desk.ingest(up_to_today("FIRST", 299))
        wait_for(hook, 1)
    site.ingest_while_off(up_to_today("MEANWHILE", 299))
    with site.running(hook.url.replace(SECRET, "changed")):
        wait_for(hook, 2)
    assert hook.titles == [LOSS_ON("FIRST"), LOSS_ON("MEANWHILE")]
    assert SECRET not in str(site.memory)


def test_a_log_that_was_replaced_is_followed_from_now(site, hook, tmp_path):
    site.ingest_while_off(up_to_today("A") + up_to_today("B"))
    with site.running(hook.url):
        eventually(lambda: site.memory)
    (tmp_path / "restored").mkdir()
    site.folder = tmp_path / "restored"
    site.ingest_while_off(up_to_today("A")[:5])
    with site.running(hook.url) as desk:
        eventually(lambda: b'"0":1}' in site.memory["notified json"])
        desk.ingest(up_to_today("NEW", 299))
        wait_for(hook, 1)


def test_a_dead_target_and_a_hung_one_hold_up_nothing_and_miss_nothing(site, hook, monkeypatch):
    monkeypatch.setattr(notifier, "LONGEST_RETRY_SECONDS", 0.2)
    with Webhook(500) as dead, Webhook() as hung:
        hung.is_awake.clear()
        lines = f"{hung.url}?rto=600 label=hung", f"{dead.url} label=dead", hook.url
        with site.running(*lines) as desk:
            for count, name in enumerate("AB", 1):
                desk.ingest(up_to_today(name, 299))
                wait_for(hook, count)
            eventually(lambda: dead.attempts > 2 and site.gauge("waiting", "dead") == 2)
            assert [site.gauge("failing", label) for label in ("dead", "json")] == [1, 0]
            assert SECRET not in Scrape(site.metrics).text
            hung.is_awake.set()
            wait_for(hung, 2)
        with site.running(*lines):
            eventually(lambda: site.gauge("failing", "dead"))
            dead.status = 200
            eventually(lambda: not site.gauge("failing", "dead"))
    assert hook.titles == hung.titles == [LOSS_ON("A"), LOSS_ON("B")]
    assert dead.titles == ["2 alerts: 2 warning"]
    failure = "Could not notify dead: it answered with HTTP status 500."
    assert [line.startswith(failure) for line in site.said] == [False, True, False, True, False]


def test_a_fall_is_one_digest_and_each_target_gets_its_own_choice(site, hook):
    market = [up_to_today(f"T{number}", 299) for number in range(30)]
    with Webhook() as critical, Webhook() as named:
        lines = hook.url, f"{critical.url} severity=critical", f"{named.url} name=limit_w*"
        site.ingest_while_off(by_date(*(prices[:-1] for prices in market)))
        with site.running(*lines) as desk:
            desk.ingest([*(prices[-1] for prices in market), *book(T1=100)])
            for each in (hook, critical, named):
                wait_for(each, 1)
    assert hook.titles == ["32 alerts: 1 critical, 31 warning"]
    assert critical.titles + named.titles == [
        "critical: limit breach on desk",
        "warning: limit warning on desk",
    ]


def test_a_breach_that_began_in_history_is_told_once_the_book_reaches_today(site, hook):
    prices, line = up_to_today("A"), f"{hook.url} name=limit_breach,severe_*"
    with site.running(line) as desk:
        desk.ingest([*book(A=100), *prices[:-10]])
        desk.ingest(up_to_today("FIRST", 299))
        wait_for(hook, 1)
    with site.running(line) as desk:
        figure = only(BookForecast, desk.ingest(prices[-10:]))[-1]
        wait_for(hook, 2)
    with site.running(line) as desk:
        desk.ingest(up_to_today("NEXT", 299))
        wait_for(hook, 3)
        desk.ingest(book(A=0))
        wait_for(hook, 4)
    assert hook.titles == [
        LOSS_ON("FIRST"),
        "critical, still firing: limit breach on desk",
        LOSS_ON("NEXT"),
        "resolved: limit breach on desk",
    ]
    assert f"At the close of {prices[-1].date}, its 99% VaR is {figure.levels[-1].var:,.0f}" in str(
        hook.bodies[1]
    )
