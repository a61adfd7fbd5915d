from tailwatch.core.inputs import Position
from tailwatch.core.settings.config import MonitorConfig
from tests.queries.books import HOSTILE_BOOKS, SETTINGS, desk_inputs
from tests.queries.fund import FORMULA, MARKUP, NOTE, served_fund
from tests.services.waiting import eventually
from tests.web.served import served


def test_a_user_walks_from_the_desk_to_a_book_and_sees_a_trade_arrive(browser, tmp_path):
    with served(tmp_path, MonitorConfig(**SETTINGS)) as site:
        site.desk.ingest(desk_inputs())
        browser.get(site.url)
        browser.one('nav a[href="books"]').click()
        eventually(lambda: set(HOSTILE_BOOKS) <= set(browser.texts("#books tbody th")))
        by_use = browser.texts("#books tbody th")
        assert by_use[:2] == ["firm/wild", "firm/calm"]
        browser.one("#books thead a").click()
        eventually(lambda: browser.texts("#books tbody th") == sorted(by_use, key=str.casefold))
        browser.one("#books [data-key='firm/wild'] a").click()
        eventually(lambda: browser.texts("h1 bdi") == ["firm/wild"])
        assert browser.texts("#positions tbody th") == ["WILD", "CALM"]
        assert browser.texts(".span")[0].endswith(f"{len(browser.texts('#violations tbody tr'))} violations")

        site.desk.ingest([Position("firm/wild", "WILD", 0)])
        eventually(lambda: browser.texts("#positions tbody th") == ["CALM"])
        browser.resize(390)
        assert not browser.scrolls_sideways()

        for name, is_green in (("firm/calm", True), ("old", False)):
            browser.get(f"{site.url}/book?name={name}")
            assert bool(browser.greens()) == is_green
        assert browser.complaints() == []


def test_a_funds_figures_are_shown_in_their_own_terms_and_fit_a_phone(browser, tmp_path):
    with served_fund(tmp_path) as site:
        browser.get(f"{site.url}/book?name=fund")
        assert browser.texts("#limits tbody td:nth-of-type(1)") == [
            "15.00%",
            "1.50×",
            "300,000",
            "20.00%",
            "–",
        ]
        assert browser.texts(".stress td.num") == ["−300,000", "−30.0%", "−200,000", "−20.0%", "No result"]
        assert browser.texts(".stress .remark")[-1] == NOTE
        assert browser.texts(".horizon .strong") == ["150,000", "310,000"]
        assert browser.texts(".breakdown tbody th") == ["USD", MARKUP, FORMULA]
        assert browser.texts("#trades .strong") == ["−85.5", "−180"]
        assert browser.texts(".coverage .pill") == ["Green", "Red", "Green"]
        assert browser.texts(".stat .value")[-1] == "Red"
        browser.resize(390)
        assert not browser.scrolls_sideways()
        assert browser.complaints() == []
