import openpyxl
import pytest

from tailwatch.core.events import BookForecast
from tests.audit.desks import record_of
from tests.reports.committee import CLOSES, COMMENT, DAY, build
from tests.reports.test_periodic import sheet

SIZE = 1e6


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    return folder, build(folder, ["firm/one", "firm/two"], SIZE)


def workbook_of(cli, folder, date):
    assert cli("report", "--data", folder, "--out", folder, "--date", date).status == 0
    return folder / f"daily-{date}.xlsx"


def var_of(folder, book, date):
    """Every version, in the order of publication."""
    figures = record_of(folder).events(["books"], book)
    return [each.levels[-1].var for each in figures if isinstance(each, BookForecast) and each.as_of == date]


def test_ten_trades_are_ten_named_rows(cli, desk):
    folder, trades = desk
    workbook = workbook_of(cli, folder, DAY)
    rows = sheet(workbook, "Trades")
    assert len(rows) == 10
    assert {(r["Book"], r["Ticker"]): r["Held after"] for r in rows} == pytest.approx(
        {(trade.book, trade.ticker): trade.quantity for trade in trades}
    )
    assert sorted(row["Held before"] for row in rows) == [0] * 8 + [SIZE / 50, SIZE / 25]
    corrections = [(row["Name"], row["Action"]) for row in sheet(workbook, "Corrections and rulings")]
    assert corrections == [("T0", "correction"), ("firm, firm/one, firm/two", "restated")]


def test_each_date_has_the_limits_that_held_on_it(cli, desk):
    folder, _ = desk
    for date, limit in ((DAY, SIZE), (CLOSES[0][-1].date, 2)):
        used = {row["Book"]: row["Used"] for row in sheet(workbook_of(cli, folder, date), "Limits")}
        assert used["firm/one"] == pytest.approx(min(var_of(folder, "firm/one", date)[-1] / limit, 1e6))


def test_the_workbook_opens_as_the_page_does_and_flags_the_restatement(cli, desk):
    folder, _ = desk
    workbook = workbook_of(cli, folder, DAY)
    lines = list(openpyxl.load_workbook(workbook)["Summary"].values)
    firsts = [line[0] for line in lines]
    assert firsts[2].startswith("Restated since the sign-off") and "Dewi Lestari" in firsts[2]
    assert {"VaR by book", "Use of limits", "Stress", "Exceptions"} < set(firsts)
    firm = dict(zip(lines[firsts.index("Book")], lines[firsts.index("firm")], strict=True))
    *_, signed, var = var_of(folder, "firm", DAY)
    before = var_of(folder, "firm", CLOSES[0][283].date)[-1]
    found = [firm[title] for title in ("VaR", "Change", "In %", "Fullest limit", "Worst stress")]
    assert found == pytest.approx([var, var - before, var / before - 1, var / SIZE, -0.2 * firm["Value"]])
    since = sheet(workbook, "Figures since the sign-off")[0]
    assert (since["VaR signed"], since["VaR now"]) == pytest.approx((signed, var)) and signed != var
    assert [row["Comment"] for row in sheet(workbook, "Sign-offs")] == [COMMENT]
    assert "Budi" in [row["Acknowledged by"] for row in sheet(workbook, "Alerts firing")]
    later = workbook_of(cli, folder, CLOSES[0][-1].date)
    assert "Not signed off" in later.with_suffix(".html").read_text()
