import csv
import datetime as dt

import pytest
from selenium.webdriver import Keys

from tailwatch.core.events import Forecast, Violation
from tailwatch.core.inputs import Price
from tailwatch.core.settings.config import MonitorConfig
from tests.queries.sample import (
    HOSTILE,
    TODAY,
    WORST_FIRST,
    calm_returns,
    desk_prices,
    prices_of,
    wild_returns,
)
from tests.reports.replayed import replay_to_html
from tests.services.waiting import eventually
from tests.web.served import served


@pytest.fixture
def site(tmp_path):
    with served(tmp_path, MonitorConfig(model="gjr-t")) as site:
        yield site


def hostile_prices():
    returns = [*wild_returns()[:286], -0.06, -0.1, -0.14, -0.18]  # each ends with an alert firing
    return [price for name in HOSTILE for price in prices_of(name, returns)]


def assert_only_text(browser):
    assert browser.execute_script("return document.querySelectorAll('img, main script').length") == 0
    assert browser.complaints() == []


def test_the_list_sorts_searches_filters_and_downloads(browser, site, tmp_path):
    site.desk.ingest(desk_prices())
    browser.get(site.url)
    assert browser.tickers() == WORST_FIRST
    assert browser.texts("#tickers tr:has(.good) th") == ["CALM"] and browser.greens() == ["1", "OK", "Green"]

    browser.one("#tickers th a").click()
    eventually(lambda: browser.tickers() == sorted(WORST_FIRST))
    browser.one("input[name=q]").send_keys("ld")
    eventually(lambda: browser.tickers() == ["OLD", "WILD"])
    browser.one("#count-stale").click()
    eventually(lambda: browser.tickers() == ["OLD"])
    browser.back()
    eventually(lambda: browser.tickers() == ["OLD", "WILD"])

    browser.execute_cdp_cmd(
        "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)}
    )
    browser.one("a[download]").click()
    file = tmp_path / "tailwatch-tickers.csv"
    lines = eventually(lambda: file.exists() and file.read_text().splitlines())
    assert [row["ticker"] for row in csv.DictReader(lines)] == ["OLD", "WILD"]
    assert browser.complaints() == []


def test_a_large_desk_shows_one_page_at_a_time_and_finds_any_ticker(browser, site):
    site.desk.ingest([Price(f"T{n:04}", TODAY, 1.0) for n in range(2_000)])
    browser.get(site.url)
    assert browser.texts(".pager span") == ["1–25 of 2,000"]
    browser.one("a[rel=next]").click()
    eventually(lambda: browser.tickers() == [f"T{n:04}" for n in range(25, 50)])
    browser.one("input[name=q]").send_keys("t1999")
    eventually(lambda: browser.tickers() == ["T1999"])


def test_a_ticker_marks_each_violation_on_its_market_date(browser, site):
    events = site.desk.ingest(prices_of("WILD", wild_returns()))
    violations = [event for event in events if isinstance(event, Violation) and event.level == 0.99]
    browser.get(site.url)
    browser.one("#tickers tbody a").click()
    eventually(lambda: browser.texts("#violations td:first-child") == [str(v.date) for v in violations[::-1]])
    assert browser.texts(".span")[0].endswith(f"{len(violations)} violations") and len(violations) >= 10
    for day in violations[:-3:-1]:
        browser.one("var-chart .area").send_keys(Keys.SHIFT, Keys.LEFT)
        figures = f"Return −{-day.return_:.2%} · VaR {day.var:.2%} · ES {day.es:.2%}"
        assert browser.texts(".readout") == [f"{day.date} · {figures} · Violation"]
    assert "Kupiec" in browser.texts(".backtests td") and "First" in browser.texts("#refits td")


def test_a_new_close_shows_without_a_reload_and_typing_goes_on(browser, site):
    *prices, last = prices_of("CALM", [*calm_returns(), -0.05])
    site.desk.ingest([*prices, Price("OTHER", TODAY, 1.0)])
    browser.get(site.url)
    browser.one("input[name=q]").send_keys("ca")
    eventually(lambda: browser.tickers() == ["CALM"])

    [forecast] = [event for event in site.desk.ingest([last]) if isinstance(event, Forecast)]
    eventually(lambda: browser.texts("#tickers .strong") == [f"{forecast.levels[-1].var:.2%}"])
    assert browser.texts("#tickers td.bad") == ["−5.00%"] and browser.texts(".badge") == ["1"]
    browser.switch_to.active_element.send_keys("x")
    eventually(lambda: browser.texts(".empty") == ["No ticker matches."])
    assert browser.one("input[name=q]").get_property("value") == "cax"


def test_focus_stays_on_its_ticker_when_an_update_reorders_the_list(browser, site):
    *early, fall = prices_of("B", [*calm_returns(), -0.05])
    site.desk.ingest([*early, *prices_of("A", calm_returns()), *prices_of("Z", calm_returns())])
    browser.get(site.url)
    for name, change, order in (("A", [fall], "BAZ"), ("Z", [Price("Z", TODAY, 50.0)], "ZBA")):
        browser.execute_script("arguments[0].focus()", browser.one(f"#tickers [data-key={name}] a"))
        site.desk.ingest(change)
        eventually(lambda order=order: browser.tickers() == list(order))
        assert browser.switch_to.active_element.text == name
    browser.switch_to.active_element.send_keys(Keys.ENTER)
    eventually(lambda: browser.texts("h1 bdi") == ["Z"])


def test_on_a_phone_names_and_reasons_stay_in_view(browser, site):
    site.desk.ingest(prices_of("OLD", calm_returns(), TODAY - dt.timedelta(30)))
    browser.resize(375)
    browser.get(site.url)
    script = """
        const name = document.querySelector("#tickers tbody th"), box = name.closest(".scroll");
        box.scrollLeft = 1e4;
        const shift = name.getBoundingClientRect().left - box.getBoundingClientRect().left;
        return [box.scrollLeft > 100, Math.round(shift), getComputedStyle(name, "::after").content]"""
    assert browser.execute_script(script) == [True, 0, f'"No close since {TODAY - dt.timedelta(30)}"']


def test_an_unknown_path_has_a_page_that_leads_back(browser, site):
    browser.get(f"{site.url}/no/such/<img src=x>")
    assert browser.texts("h1, bdi") == ["No such page", "/no/such/<img src=x>"]
    assert browser.one(".card").value_of_css_property("border-radius") == "10px"
    browser.one("main a").click()
    eventually(lambda: browser.texts("h1") == ["Market risk"])


def test_nothing_is_green_while_the_server_is_away_or_in_trouble(browser, site):
    site.desk.ingest(prices_of("CALM", calm_returns()))
    browser.get(site.url)
    assert browser.greens()
    site.stop()
    eventually(lambda: browser.texts(".pulse") == ["Offline"])
    assert browser.greens() == []
    site.desk.trouble = "The disk is full."
    site.start()
    eventually(lambda: browser.texts(".notice") == ["These figures may be behind: The disk is full."])
    assert browser.greens() == []
    site.desk.trouble = None
    eventually(browser.greens)


def test_hostile_names_stay_text_and_every_view_fits_a_phone(browser, site):
    browser.resize(375)
    browser.get(site.url)
    last = hostile_prices()[-1]
    site.desk.ingest([*hostile_prices(), Price(last.ticker, TODAY, last.close, currency="<img src=x>")])
    eventually(lambda: sorted(browser.tickers()) == sorted(HOSTILE))  # they come by a live update
    links = browser.execute_script(
        "return [...document.querySelectorAll('#tickers tbody a')].map(a => [a.textContent, a.href])"
    )
    assert not browser.scrolls_sideways()
    assert_only_text(browser)
    for name, address in links:
        browser.get(address)
        assert (browser.texts("h1 bdi"), browser.title) == ([name], f"{name} · tailwatch")
        assert not browser.scrolls_sideways()
        assert_only_text(browser)
    browser.get(site.url + "/alerts")
    assert set(browser.texts(".alerts tbody th")) == set(HOSTILE) and not browser.scrolls_sideways()
    assert_only_text(browser)


def test_the_report_needs_no_other_file_and_sorts_and_searches(browser, cli, tmp_path):
    ended = prices_of("ENDED", calm_returns(), TODAY - dt.timedelta(30))
    browser.get(replay_to_html(cli, tmp_path, [*hostile_prices(), *ended]).as_uri())
    assert browser.tickers() == [*sorted(HOSTILE), "ENDED"]
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.one(".card").value_of_css_property("border-radius") == "10px"

    for _ in range(2):
        browser.one("#tickers th:nth-child(3) button").click()
    assert browser.texts("#tickers td:nth-child(3)")[:2] == ["150", "40"]  # by value, not as text
    browser.one("input[type=search]").send_keys("<IMG")
    assert browser.tickers() == [HOSTILE[0]]
    browser.resize(375)
    assert not browser.scrolls_sideways()
    assert_only_text(browser)
