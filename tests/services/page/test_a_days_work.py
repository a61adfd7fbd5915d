"""Each job of the page, in Chromium, on `serve` and on a worker. Both desks have a token.

The tests share a desk, so each has its own tickers. What the page shows is compared with a bare engine.
"""

import datetime as dt
import json
import math
import urllib.request
import uuid
from types import SimpleNamespace
from urllib.parse import urlencode

import pandas as pd
import pytest
from selenium.webdriver import ActionChains, Keys

from tailwatch.core.events import BookForecast, Forecast, Violation
from tailwatch.core.inputs import Command, Deadline, Position, Price, encode_input
from tailwatch.core.quotes import Quote
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.engine import Engine
from tailwatch.streams.kafka.connection import KafkaConnection
from tests.cli.desks import LocalDesk
from tests.portfolio.desks import by_date
from tests.queries.sample import HOSTILE, TODAY, calm_returns, prices_of
from tests.services.waiting import eventually
from tests.services.workers import Group
from tests.web.served import fetch

TOKEN = "open sesame"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
LIMIT = "fund:var:0.99=100/100000"
CONFIG = MonitorConfig(model="zero-ewma-normal", limits=(LIMIT,))
WHO, WHY = "<b>Ana</b>", HOSTILE[0]


def series(name, days=280, **falls):
    """`falls` gives returns by their distance from today, as in `d0=-0.05`."""
    returns = calm_returns(days).clip(-0.012)
    for distance, value in falls.items():
        returns[-1 - int(distance[1:])] = value
    return prices_of(name, returns)


SERIES = {
    "C": series("C", d0=-0.05),
    "LONG": series("LONG", 700, d400=-0.04, d300=-0.017),
    "TYPO": series("TYPO", d45=0.03, d44=-0.03),
    "LATE": series("LATE"),
    **{name: series(name, d0=-0.69) for name in ("REAL", "FAULT", "SPLIT")},
}
PRICES = by_date(*SERIES.values())
HELD = [Position("fund", "C", 100), Position("fund", "LONG", 50)]


def published(inputs, kind=Forecast):
    return [event for event in Engine(CONFIG).step(inputs) if isinstance(event, kind)]


def var_after(inputs):
    return f"{published(inputs)[-1].levels[-1].var:.2%}"


@pytest.fixture(scope="module", params=["serve", "worker"])
def new_desk(request, start_for_module, tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    (folder / "token").write_text(TOKEN)
    (folder / "in").mkdir()
    flags = "--token-file", str(folder / "token")
    if request.param == "serve":
        watching = str(folder / "in"), "--settle", "0.1"
        server = start_for_module(LocalDesk, *watching, *flags, "--model", CONFIG.model, "--limit", LIMIT)
        return SimpleNamespace(url=server.url, folder=folder, feed_flags=None)
    broker, redis = (request.getfixturevalue(name) for name in ("kafka_server", "redis_server"))
    kafka = KafkaConnection(broker.address, f"test-{uuid.uuid4().hex[:8]}.")
    worker = Group(start_for_module, kafka, redis.url, CONFIG).add_worker("--partitions", "2", *flags)
    feed_flags = "--broker", kafka.broker, "--prefix", kafka.prefix, "--data", folder / "feed"
    return SimpleNamespace(url=worker.url, folder=folder, feed_flags=feed_flags)


def api(desk, path, **query):
    status, _, body = fetch(f"{desk.url}/api/{path}", BEARER, **query)
    assert status == 200, body
    return json.loads(body)


def post(desk, inputs, path="api/prices?wait"):
    body = inputs if isinstance(inputs, bytes) else b"\n".join(map(encode_input, inputs))
    request = urllib.request.Request(f"{desk.url}/{path}", body, BEARER)
    urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120).close()


@pytest.fixture
def desk(new_desk, browser):
    """With its prices and holdings, and a browser that has given the token once, in its own prompt."""
    if not api(new_desk, "desk")["books"]:
        post(new_desk, [*HELD, *PRICES])

    def visit(path="", **query):
        browser.get(f"{new_desk.url}/{path}?{urlencode(query)}")

    browser.get(new_desk.url.replace("//", f"//anyone:{TOKEN.replace(' ', '%20')}@") + "/")
    browser.execute_script("sessionStorage.clear()")
    visit()
    browser.complaints()
    yield SimpleNamespace(**vars(new_desk), visit=visit)
    assert (
        browser.execute_script("return document.querySelectorAll('img, main script, main b b').length") == 0
    )
    assert [each for each in browser.complaints() if "status of 400" not in each] == []


def submit(browser, **fields):
    """Fills the dialog's form, and gives the answer."""
    eventually(lambda: browser.texts("#dialog-content:not(.htmx-settling) .primary"))
    browser.fill(**fields)
    browser.execute_script("document.querySelector('#dialog .outcome').replaceChildren()")
    browser.one("#dialog .primary").click()
    return " ".join(eventually(lambda: browser.texts("#dialog .outcome:not(.htmx-request) > *")))


def close_dialog(browser):
    browser.one("#dialog .closing button").click()


def test_an_empty_desk_takes_dropped_files_once_it_has_the_token(new_desk, browser):
    browser.get(new_desk.url)
    assert browser.texts("#begin h2") == ["How to begin"]
    rows = (f"{p.ticker};{p.date:%d.%m.%Y};{str(p.close).replace('.', ',')}" for p in PRICES)
    prices = "\n".join(["Symbol;Date;Close", *rows, ""])
    browser.drop({"notes.csv": "no table here\n"})
    for token in ("wrong", TOKEN):
        eventually(lambda: browser.texts("#token-dialog h2"))
        assert bool(browser.texts("#token-dialog .notice")) == (token == TOKEN)
        browser.one("#token-dialog input").send_keys(token, Keys.ENTER)
        eventually(lambda: browser.texts("#token-dialog .notice, .outcome [role=alert]"))
    assert "notes.csv" in browser.texts(".outcome [role=alert]")[0] and not browser.texts("#load")

    browser.drop({"closes.csv": prices, "held.csv": "book,ticker,quantity\nfund,C,100\nfund,LONG,50\n"})
    eventually(lambda: browser.texts("#read-prices tbody th") == sorted(SERIES))
    first, last = SERIES["C"][0], SERIES["C"][-1]
    read = ["281", str(first.date), "100.00", str(TODAY), f"{last.close:.2f}", "New"]
    assert browser.texts("#read-prices tbody tr:first-child td") == read
    assert browser.texts("#read-positions tbody th") == ["C", "LONG"]
    assert api(new_desk, "desk")["tickers"] == 0

    browser.fill("#upload", by=WHO, note=WHY)
    browser.one("#load").click()
    [said] = eventually(lambda: browser.texts("#dialog .done"))
    assert said == f"{len(PRICES):,} closes, 2 positions."
    figure = published([*HELD, *PRICES], BookForecast)[-1]
    eventually(lambda: browser.texts("#books .strong") == [f"{figure.levels[-1].var:,.0f}"])
    browser.execute_script("history.pushState(null, '', 'data'); dispatchEvent(new Event('popstate'))")
    loaded = f"Loaded {said[:-1]} from closes.csv, held.csv."
    eventually(lambda: browser.texts("#loads bdi") == [WHO, loaded, WHY])


def test_the_front_page_leads_with_books_and_todays_violations(desk, browser):
    desk.visit(level=0.975)
    assert browser.texts("main > .card h2")[0] == "1 book" and browser.tickers()[3] == "C"
    assert browser.texts("#count-warning .split-count") == ["1 book, 1 ticker"]
    assert browser.texts("#books .limit-name") == ["of 100,000 on 99% VaR"]
    violated = {event.ticker for event in published(PRICES, Violation) if event.date == TODAY}
    assert set(browser.texts("#todays tbody th a")) == {"fund", *violated}
    assert browser.texts("#count-violated .value") == [str(len(violated) + 1)]
    assert "Status at 99%" in browser.texts("#tickers thead th")

    for tab in ("books", "alerts", "violations", "desk"):
        browser.one(f"#tab-{tab}").click()
        eventually(lambda tab=tab: browser.texts(f"#tab-{tab}[aria-current]"))
    assert browser.texts(".switch [aria-current]") == ["97.5%"]

    browser.get(browser.one("#report").get_property("href") + f"?date={TODAY}")
    assert browser.texts(".opening h2")[0] == "VaR by book" and "fund" in browser.texts(".opening tbody th")


def test_a_past_date_is_reached_by_zooming_by_keyboard_and_by_date(desk, browser):
    [fall] = [each for each in published(SERIES["LONG"], Violation) if each.level == 0.99]
    days = [str(price.date) for price in SERIES["LONG"]]
    desk.visit("ticker", name="LONG")
    eventually(lambda: browser.texts(".span") == [f"{days[-250]} to {TODAY} · 0 violations"])
    browser.one("[data-zoom=whole]").click()
    eventually(lambda: browser.texts(".span") == [f"{days[251]} to {TODAY} · 1 violation"])

    browser.one(".switch a").click()  # the whole history follows the level
    at_95 = sum(each.level == 0.95 for each in published(SERIES["LONG"], Violation))
    eventually(lambda: browser.texts(".span") == [f"{days[251]} to {TODAY} · {at_95} violations"])
    browser.one(".switch a:last-child").click()
    eventually(lambda: browser.texts(".span")[0].endswith("· 1 violation"))

    plot = browser.one(".u-over")
    left = -plot.size["width"] // 2
    drag = ActionChains(browser, duration=20).move_to_element_with_offset(plot, left + 60, 0)
    drag.click_and_hold().move_by_offset(100, 0).move_by_offset(100, 0).release().perform()
    first, _, last, *_ = eventually(
        lambda: str(TODAY) not in (span := browser.texts(".span")[0]) and span
    ).split()
    assert days[251] < first < str(fall.date) < last and not browser.texts("#dialog h2")

    browser.one("var-chart .area").send_keys(Keys.HOME, Keys.SHIFT, Keys.RIGHT)
    figures = f"Return −4.00% · VaR {fall.var:.2%} · ES {fall.es:.2%}"
    assert browser.texts(".readout") == [f"{fall.date} · {figures} · Violation"]
    browser.one("var-chart .area").send_keys(Keys.ENTER)
    eventually(lambda: browser.texts("#explained .strong")[-1:] == [f"{fall.var:.2%}"])
    assert "it agrees" in browser.texts("#verdict")[0] and str(fall.date) in browser.texts("#scored")[0]
    close_dialog(browser)

    ActionChains(browser, duration=20).move_to_element(plot).perform()
    day = browser.texts(".readout")[0].split()[0]
    ActionChains(browser).click().perform()
    eventually(lambda: any(title.endswith(f"for {day}") for title in browser.texts("#dialog h2")))
    close_dialog(browser)

    browser.fill("#history", date=days[260])
    browser.one("#history form button").click()
    eventually(lambda: browser.texts("#explained .strong")[-1:] == [var_after(SERIES["LONG"][:261])])


def test_a_cause_an_acknowledgement_and_a_restated_sign_off_are_shown_with_their_names(desk, browser):
    desk.visit()
    browser.one("#todays [data-key='False C'] .cause button").click()
    assert "put down to" in submit(browser, cause=WHY, by=WHO)
    eventually(lambda: browser.texts("#todays .cause bdi") == [WHY, WHO])
    desk.visit("ticker", name="C")
    assert browser.texts("#violations .cause bdi") == [WHY, WHO]
    browser.one("#past-violations .tools button").click()
    eventually(lambda: WHY in browser.texts("#register .cause bdi"))

    desk.visit("alerts", q="C")
    assert set(browser.texts(".alerts tbody th")) == {"C"}
    browser.one("[data-key=acknowledge]").click()
    assert submit(browser, note=WHY).startswith("Done.")  # the name is remembered
    eventually(lambda: browser.texts(".alerts .recorded bdi") == [WHO, WHY])

    desk.visit()
    browser.one("#sign-off").click()
    still_open = eventually(lambda: browser.texts("#open-items bdi"))
    assert "fund" in still_open and "C" not in still_open
    assert submit(browser).startswith("Done.")
    eventually(lambda: browser.texts("#signed bdi") == [WHO])
    close_dialog(browser)
    right = Price("LATE", TODAY, SERIES["LATE"][-1].close * 1.02, correction=True)
    post(desk, [right])
    eventually(lambda: browser.texts("#restated-days"))
    browser.one("#restated-days a").click()
    eventually(lambda: browser.texts("#sign-offs .pill") == ["Restated"])
    browser.one("[data-key=compare]").click()
    before_and_after = [var_after(SERIES["LATE"]), var_after([*SERIES["LATE"][:-1], right])]
    eventually(lambda: browser.texts("#restated tr:last-child .num")[-4:-2] == before_and_after)


@pytest.mark.parametrize(("name", "ruling"), [("REAL", "accept"), ("FAULT", "refuse"), ("SPLIT", "split")])
def test_a_suspect_close_is_settled_as_its_preview_said(desk, browser, name, ruling):
    ratio = 1.9 if ruling == "split" else None
    expected = var_after([*SERIES[name], Command(name, ruling, date=TODAY, ratio=ratio)])
    desk.visit("ticker", name=name)
    assert "a log return of -69.00%" in browser.texts("#notices p")[0]
    browser.one("#notices [data-key=settle]").click()
    eventually(lambda: browser.texts("#choice-none .strong"))
    if ratio:
        assert browser.one("[name=ratio]").get_property("value") == "2:1"
        browser.fill(ratio="19:10")
    eventually(lambda: browser.texts(f"#choice-{ruling} .strong") == [expected])
    assert browser.texts(".stat .value")[0] == var_after(SERIES[name])  # a preview changes nothing
    browser.one(f"#choice-{ruling} input").click()
    assert "was ruled" in submit(browser, by=WHO)
    eventually(lambda: browser.texts(".stat .value")[0] == expected)
    eventually(lambda: not browser.texts("#notices [data-key=settle]"))


def test_a_corrected_close_gives_the_figure_of_a_feed_that_was_right(desk, browser):
    *early, wrong = SERIES["TYPO"][:-45]
    right = Price("TYPO", wrong.date, round(early[-1].close, 2))
    desk.visit("ticker", name="TYPO")
    browser.one("#correct").click()
    assert "must be positive" in submit(browser, date=wrong.date, close=-1, by=WHO)
    assert submit(browser, close=right.close).startswith("Done.")
    expected = var_after([*early, right, *SERIES["TYPO"][-45:]])
    assert expected != var_after(SERIES["TYPO"])
    eventually(lambda: browser.texts(".stat .value")[0] == expected)

    close_dialog(browser)
    browser.one("#correct").click()
    browser.fill(date=TODAY)
    browser.one("#dialog form .link").click()
    eventually(lambda: browser.texts("#dialog h2") == [f"Delete the close of TYPO on {TODAY}"])
    assert submit(browser, by=WHO).startswith("Done.")
    eventually(lambda: f"on {TODAY - dt.timedelta(1)}" in browser.texts(".heading p")[0])


def test_a_close_that_leaps_ahead_is_deleted_from_its_alert(desk, browser):
    behind = prices_of("BEHIND", calm_returns(30), TODAY - dt.timedelta(3_000))
    post(desk, [*behind, Price("BEHIND", TODAY - dt.timedelta(100), behind[-1].close)])
    desk.visit("ticker", name="BEHIND")
    browser.one("#notices [data-key=settle]").click()
    eventually(lambda: browser.texts("#dialog .check"))
    browser.one("[value=delete]").click()
    assert submit(browser, by=WHO).startswith("Done.")
    eventually(lambda: not browser.texts("#notices [data-key=settle]"))
    assert api(desk, "ticker", name="BEHIND")["date"] == str(behind[-1].date)


def test_a_trade_a_shock_and_a_period_are_tried_on_a_book(desk, browser):
    held = {each.ticker: each.quantity * SERIES[each.ticker][-1].close for each in HELD}
    desk.visit("book", name="fund")
    browser.one("#whatif").click()
    assert "needs a quantity" in submit(browser, ticker="C")
    submit(browser, quantity=-100, target="*", move="-10%")
    alone = published([HELD[1], *PRICES], BookForecast)[-1].levels[-1].var
    assert browser.texts("#answer .strong")[:2] == [f"−{held['LONG'] / 10:,.0f}", f"{alone:.2f}"]
    browser.resize(390)  # on a phone, no figure of the answer is cut off
    assert browser.execute_script("const e = answer.parentNode; return e.scrollWidth <= e.clientWidth")

    start = TODAY - dt.timedelta(1)
    submit(browser, ticker="", quantity="", target="", move="", to=TODAY, **{"from": start})
    profit = sum(
        value * (SERIES[name][-1].close / SERIES[name][-2].close - 1) for name, value in held.items()
    )
    assert browser.texts("#answer td")[0] == f"−{-profit:,.0f}"


def test_a_limit_is_changed_added_and_removed(desk, browser):
    desk.visit("book", name="fund")
    browser.one("#change-limits").click()
    eventually(lambda: browser.texts("#limits-set .link"))
    browser.one("#limits-set .link").click()
    eventually(lambda: browser.texts("#limits-set .chosen"))
    assert "warning ≤ breach" in submit(browser, warning=60, breach=50, by=WHO)
    assert submit(browser, warning=40, note=WHY).startswith("Done.")
    eventually(lambda: browser.texts("#limits tbody td:nth-of-type(3)") == ["50.00"])
    eventually(lambda: browser.texts("#notices b")[:1] == ["Limit breach."])
    assert WHO in json.dumps(api(desk, "settings"))

    close_dialog(browser)
    browser.one("#change-limits").click()
    eventually(lambda: browser.texts("#dialog select"))
    browser.one("[value='es:0.975']").click()
    browser.one("[name=share] [value=true]").click()
    submit(browser, warning=20, breach=25)
    eventually(lambda: sorted(browser.texts("#limits tbody td:nth-of-type(3)")) == ["25%", "50.00"])

    browser.get(browser.current_url)
    browser.one("#change-limits").click()
    eventually(lambda: browser.texts("#limits-set .link"))
    browser.one("#limits-set [hx-get*='%3Avar%3A']").click()
    eventually(lambda: browser.texts("#limits-set .chosen"))
    browser.one("[name=remove]").click()
    submit(browser)
    eventually(lambda: browser.texts("#limits tbody td:nth-of-type(3)") == ["25%"])


def test_rejected_closes_and_unreadable_files_are_shown_with_their_causes(desk, browser, cli):
    desk.visit("data")
    post(
        desk, [Price("C", TODAY + dt.timedelta(30), 1.0), Price("C", TODAY + dt.timedelta(31), 1.0), HELD[0]]
    )
    (desk.folder / "in" / "<img src=x>.csv").write_text("<html>Please sign in</html>\n")
    if desk.feed_flags:
        assert cli("feed", desk.folder / "in", "--once", "--settle", "0.1", *desk.feed_flags).status == 2
    eventually(lambda: "<img src=x>.csv" in browser.texts("#rejects tbody th"))
    assert "is a web page" in browser.texts("#rejects [data-key^=unreadable] .sentence")[0]
    future = " ".join(browser.texts("#rejects [data-key^=future] > *"))
    assert "C Future date × 2" in future and f"{TODAY + dt.timedelta(31)} is in the future" in future
    desk.visit()
    assert "could not be used" in browser.texts("#rejected")[0]


def test_a_real_session_is_followed_from_its_first_quote_to_its_close(desk, browser, market_data):
    """On 13 January 2006 the index went beyond its VaR, and came back before the close."""
    days, bars = (pd.read_csv(market_data / "intraday" / f"index_{n}.csv") for n in ("days", "five_minutes"))
    day, rows = dt.date(2006, 1, 13), bars[bars.Date == "2006-01-13"]
    closes = [Price("INDEX", dt.date.fromisoformat(d), c) for d, c in zip(days.Date, days.Close, strict=True)]
    past = [each for each in closes if each.date < day]
    quiet = [Price(name, each.date, each.close) for each in past for name in ("INDEX", "PEER", "MUTE")]
    inputs = [Position("tracker", "INDEX", 900), Position("tracker", "MUTE", 100), *quiet]
    quotes = [
        Quote("INDEX", dt.datetime.fromisoformat(f"{day}T{time}+01:00"), price)
        for time, price in zip(rows.Time, rows.Close, strict=True)
    ]
    last, var = past[-1].close, published(past)[-1].levels[-1].var
    used = [math.log(last / quote.price) / var for quote in quotes]
    worst = used.index(max(used))
    assert used[20] < 1 < used[worst] and used[-1] < 1
    there = [Price("INDEX", day, quotes[worst].price), Deadline(day)]
    morning, tonight = (published(each, BookForecast)[-1].levels[-1].var for each in (inputs, inputs + there))
    assert morning < tonight
    post(desk, inputs)
    limit = {"books": "tracker", "on": "var:0.99", "warning": 1, "breach": (morning + tonight) / 2, "by": "a"}
    post(desk, urlencode(limit).encode(), "form/limit")

    desk.visit()
    assert browser.texts("#day, #tab-intraday") == []
    post(desk, [*quotes[:21], Quote("PEER", quotes[0].time, last * math.exp(-0.8 * var))], "api/quotes")
    eventually(lambda: browser.texts("#day-tickers .used") == ["80%", f"{used[20]:.0%}"])
    assert browser.texts("#day h2 .pill") == ["Provisional"]
    browser.execute_script("document.querySelector('#day-tickers [data-key=PEER] a').focus()")
    post(desk, quotes[21 : worst + 1], "api/quotes")
    eventually(lambda: browser.texts("#day-tickers .used") == [f"{used[worst]:.0%}", "80%"])
    assert browser.texts("#day-tickers tbody a") == ["INDEX", "PEER"]
    assert browser.switch_to.active_element.text == "PEER"

    desk.visit("book", name="tracker")
    pnl = 900 * (quotes[worst].price - last)
    figures = [f"{-pnl / morning:.0%}", f"−{-pnl:,.0f}", "90%", f"{tonight:,.0f}"]
    eventually(lambda: browser.texts("#day .value") == figures)
    assert browser.texts("#day-limits .pill") == ["Would be broken"]
    assert browser.texts("#day-members bdi") == ["MUTE"]
    assert browser.texts("#figures .value")[0] == f"{morning:,.0f}"  # the official one has not moved
    browser.resize(390)
    assert not browser.scrolls_sideways()

    desk.visit("ticker", name="INDEX")
    chart = eventually(lambda: browser.find_elements("css selector", "day-chart .area:has(canvas)"))[0]
    chart.send_keys(Keys.HOME, Keys.SHIFT, Keys.RIGHT)
    move = f"Return −{used[worst] * var:.2%} · {used[worst]:.0%} of VaR"
    reading = [f"{quotes[worst].time:%H:%M %Z} · {move} · Beyond VaR"]
    assert browser.texts("day-chart .readout") == reading
    post(desk, quotes[worst + 1 :], "api/quotes")
    now = f"At {quotes[-1].time:%H:%M %Z} it is back within that VaR, at {used[-1]:.0%} of it."
    eventually(lambda: any(now in each for each in browser.texts("#notices p")))
    assert browser.texts("day-chart .readout") == reading and browser.switch_to.active_element == chart
    chart.send_keys(Keys.END)
    assert browser.texts("day-chart .readout")[0].startswith(f"{quotes[-1].time:%H:%M}")

    post(desk, [Price(name, day, closes[len(past)].close) for name in ("INDEX", "PEER", "MUTE")])
    eventually(lambda: browser.texts("#day, #tab-intraday") == [])
    eventually(lambda: any("is not confirmed" in each for each in browser.texts("#recent-alerts td")))
