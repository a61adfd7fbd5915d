"""What the page and a notification say of quotes. A real session in Chromium is among the service tests."""

import datetime as dt
import html
import re
from functools import partial

import pytest

from tailwatch.core.events import decode_event
from tailwatch.core.inputs import Price
from tailwatch.core.quotes import Quote
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.queries import DeskSnapshot
from tailwatch.streams.notify import Bulletin
from tailwatch.web.day_so_far import breach_now
from tailwatch.web.notification_text import compose
from tests.portfolio.desks import by_date
from tests.queries.sample import TODAY, calm_returns, prices_of
from tests.web.served import fetch, served

CONFIG = MonitorConfig(model="zero-ewma-normal", side="both")
DAY = TODAY - dt.timedelta(3)
NAMES = ("DOWN", "UP", "HALVED", "<b>CALM</b>", "LATE")
SERIES = {
    name: prices_of(name, calm_returns(), DAY - dt.timedelta(9 if name == "LATE" else 1)) for name in NAMES
}
RATIOS = dict(zip(NAMES, (0.9, 1.12, 0.5, 0.999, 0.9), strict=True))


@pytest.fixture
def site(tmp_path):
    with served(tmp_path, CONFIG) as site:
        site.desk.ingest(by_date(*SERIES.values()))
        site.desk.take_quotes(
            [
                Quote(name, at, SERIES[name][-1].close * ratio, simulated=name == "UP")
                for at in (dt.datetime.combine(DAY, dt.time(11, n), dt.UTC) for n in (0, 5))
                for name, ratio in RATIOS.items()
            ]
        )
        yield site


def test_a_breach_on_either_side_leads_and_what_is_not_known_is_no_zero(site):
    page = fetch(site.url + "/intraday")[2].decode()
    rows = re.findall(r'<tr class="\w*" data-key="(.*?)">(.*?)</tr>', page, re.DOTALL)
    assert [html.unescape(name) for name, _ in rows] == list(NAMES)[1::-1] + list(NAMES)[2:]
    up, down, halved, _, late = (re.sub(r"\s+", " ", re.sub("<.*?>", " ", row)) for _, row in rows)
    assert "Simulated" in up and "short" in up and "ago" not in up
    assert "Simulated" not in down and "days ago" in down
    assert "Suspect quote – –" in halved and "Last close missing – " in late
    assert "2 of 5 quoted tickers beyond 99% VaR" in page and "<b>CALM" not in page
    for name in NAMES:
        assert b"Provisional" in fetch(site.url + "/ticker", name=name)[2]


def test_a_notification_says_where_a_breach_stands_and_a_confirmed_one_is_no_good_news(site):
    def breaches(name):
        alerts = (decode_event(body) for _, body in site.desk.store.events("alerts"))
        return [each for each in alerts if (each.name, each.ticker) == ("intraday_breach", name)]

    def told(alerts):
        now = partial(breach_now, board=site.desk.intraday, config=CONFIG)
        return compose(Bulletin(alerts, (), DeskSnapshot()), "http://desk", now)

    figure, sent = site.desk.intraday.find("DOWN", False), told(breaches("DOWN"))
    tonight = next(each.var for each in figure.tonight.levels if (each.level, each.side) == (0.99, "long"))
    assert sent.title == "tailwatch: warning: intraday breach on DOWN"
    assert sent.versions[0][0].endswith(
        f"At 11:05 UTC it is at {figure.used:.0%} of that VaR. "
        f"A close here would make its 99% VaR {tonight:.2%}."
    )
    assert told(breaches("DOWN") + breaches("UP")).link == "http://desk/intraday"

    last = SERIES["UP"][-1].close
    site.desk.ingest([Price("DOWN", DAY, last * 0.9), Price("UP", DAY, last)])
    for name, kind in (("DOWN", "confirmed"), ("UP", "resolved")):
        for events in (breaches(name), breaches(name)[1:]):
            assert told(events).title == f"tailwatch: {kind}: intraday breach on {name}"
    assert b'<span class="pill warn">Confirmed' in fetch(site.url + "/ticker", name="DOWN")[2]
