"""Prints the reports with Chromium, and reads the PDF."""

import base64
import re

import pypdfium2
import pytest

from tailwatch.reports import RecordToDate, daily_report, quarterly_report, write_document
from tests.audit.desks import record_of
from tests.reports.committee import CLOSES, DAY, LONG, MANY, build

PAPERS = {"A4": (8.27, 11.69), "Letter": (8.5, 11)}
MARGIN = 33  # points
OPENING = ("sign-off", "VaR by book", "Use of limits", "Stress", "Exceptions")


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    build(folder, MANY, 1e13)
    record = RecordToDate(record_of(folder), DAY, None)
    return [write_document(report(record), folder)[0] for report in (daily_report, quarterly_report)]


def printed(browser, paper):
    """Each page's text, once it is known to lie within the margins."""
    size = dict(zip(("paperWidth", "paperHeight"), PAPERS[paper], strict=True))
    pages = []
    for page in pypdfium2.PdfDocument(
        base64.b64decode(browser.execute_cdp_cmd("Page.printToPDF", size)["data"])
    ):
        text = page.get_textpage()
        boxes = [text.get_rect(n) for n in range(text.count_rects())]
        assert all(left > MARGIN and right < page.get_width() - MARGIN for left, _, right, _ in boxes)
        pages.append(text.get_text_range())
    return pages


def assert_whole(pages, cells, titles):
    """Gives each page's text without its footer."""
    assert all(f"Page {n} of {len(pages)}" in page for n, page in enumerate(pages, 1))
    bodies = [
        squeezed(re.sub(r"Replay report|\w+ \w+ report · .*|Page \d+ of \d+", "", page)) for page in pages
    ]
    whole = "".join(bodies)
    assert [cell for cell in set(cells) if squeezed(cell) not in whole] == []
    for title in map(squeezed, titles):
        assert not any(body.endswith((title, f"{title},furthercolumns")) for body in bodies)
    return bodies


def squeezed(text):
    """A cell may wrap anywhere. The reader marks a hyphen that ends a line."""
    return re.sub(r"\s", "", text).replace("\ufffe", "-").replace("\x02", "-")


@pytest.mark.parametrize("paper", PAPERS)
@pytest.mark.parametrize("which", [0, 1], ids=["daily", "quarterly"])
def test_all_that_the_screen_shows_is_printed(browser, reports, which, paper):
    browser.get(reports[which].as_uri())
    cells, titles = browser.texts("td, th"), browser.texts("h2")
    assert browser.complaints() == [] and any(len(cell) > 20 and cell[0] == "−" for cell in cells) == (
        not which
    )
    bodies = assert_whole(printed(browser, paper), cells, titles)
    charts = [
        (body.count("violationin") + body.count("violationsin"), body.count("forecastthedaybefore"))
        for body in bodies
    ]
    assert all(captions == legends for captions, legends in charts)
    assert sum(legends for _, legends in charts) == 12 * which
    if not which:
        assert all(squeezed(title) in bodies[0] for title in OPENING)
        assert bodies[1].startswith(squeezed("Figures since the sign-off"))


@pytest.mark.parametrize("which", [0, 1], ids=["daily", "quarterly"])
def test_no_table_is_wider_than_the_paper(browser, reports, which):
    """Chromium would hide one by shrinking the whole report, up to a point."""
    browser.get(reports[which].as_uri())
    browser.resize(int((8.27 * 72 - 68) * 96 / 72))
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    try:
        assert not browser.scrolls_sideways()
    finally:
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})


def test_the_first_page_holds_twenty_six_books(browser, tmp_path):
    books = [f"desk {number:02}" for number in range(26)]
    build(tmp_path, books, 1e6)
    page, _ = write_document(daily_report(RecordToDate(record_of(tmp_path), DAY, None)), tmp_path)
    browser.get(page.as_uri())
    assert sorted(browser.texts(".opening .card:first-of-type tbody th")) == books
    first, second, *_ = printed(browser, "Letter")
    assert all(title in first for title in OPENING) and second.splitlines()[1] == "Figures since the sign-off"


def test_a_replays_report_is_printed_whole_too(browser, cli, tmp_path):
    prices, held = tmp_path / "prices.csv", tmp_path / "held.csv"
    rows = (f"{price.ticker},{price.date},{price.close}\n" for closes in CLOSES for price in closes)
    prices.write_text("ticker,date,close\n" + "".join(rows))
    held.write_text(f"book,ticker,quantity\n{LONG},T0,9e11\n{LONG},T1,-4e11\n")
    flags = ("--model", "zero-ewma-normal", "--limit", "*:var:0.99=1e12/2e12", "--out", tmp_path)
    assert cli("replay", prices, "--positions", held, *flags).status == 0
    browser.get((tmp_path / "report.html").as_uri())
    cells, titles = browser.texts("td, th"), browser.texts("h2, h3")
    assert len(cells) > 100
    for paper in PAPERS:
        assert_whole(printed(browser, paper), cells, titles)
