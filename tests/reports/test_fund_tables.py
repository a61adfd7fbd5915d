import csv
import datetime as dt
from contextlib import nullcontext

import pytest
from msgspec.structs import replace

from tailwatch.api import whole, write_replay
from tailwatch.audit import Source
from tailwatch.cli.printing.replay import print_results
from tailwatch.core.events import BookScore, Coverage
from tailwatch.reports import write_replay_report
from tailwatch.reports.periodic.daily import daily_report
from tailwatch.reports.periodic.quarterly import quarterly_report
from tailwatch.reports.periodic.to_date import RecordToDate
from tailwatch.streams.stores import SettingsInForce
from tests.queries.fund import CONFIG, FIGURE, FORMULA, MARKUP, NOTE, TAG, YEAR

DAY = FIGURE.as_of
NEXT = replace(FIGURE, as_of=DAY + dt.timedelta(1), scored_pnl=5.0)


@pytest.fixture
def replayed(tmp_path):
    """The first figure is restated before it is scored."""
    score = BookScore(id="2", book="fund", date=NEXT.as_of, as_of=DAY, pnl=5.0, hits=(False, False))
    events = [FIGURE, replace(FIGURE, revision=1), score, NEXT]
    return write_replay(tmp_path, [whole([(0, events)])], CONFIG, (CONFIG, []), True, nullcontext(id))


@pytest.mark.usefixtures("replayed")
def test_the_files(tmp_path):
    def lines(name):
        return (tmp_path / f"{name}.csv").read_text().splitlines()

    books = lines("books")
    assert books[0].endswith(",pnl,violation,horizon_var,horizon_es,stressed_var,stressed_es,benchmark_var")
    assert books[2].endswith(",0.99,30000.0,40000.0,5.0,0,150000.0,190000.0,310000.0,380000.0,20000.0")
    assert lines("stress") == [
        "book,as_of,scenario,pnl,proxied,note",
        *(
            f"fund,{day},{rest}"
            for day in (DAY, NEXT.as_of)
            for rest in ("march-2020,-300000.0,HEDGE,", "crash,-200000.0,,", f"lehman-2008,,,{NOTE}")
        ),
    ]
    heading, *groups = csv.reader(lines("breakdown"))
    assert (",".join(heading), len(groups)) == ("book,as_of,level,by,group,value,var,es", 12)
    assert groups[4] == ["fund", str(DAY), "0.99", TAG, f"'{FORMULA}", "-200000.0", "-4000.0", "-5000.0"]
    parts = lines("contributions")
    assert parts[0].endswith(",var,es,type,marginal_var,var_without,best_trade,var_after_trade")
    assert parts[1].endswith(",0.95,HEDGE,-50.0,-200000.0,-2000.0,-3000.0,future,,,,")
    assert parts[3].endswith(",0.99,HEDGE,-50.0,-200000.0,-4000.0,-5000.0,future,0.02,35000.0,-180.0,9000.0")
    top = list(csv.DictReader(lines("book_figures")))[-1]
    names = (
        "method horizon stressed_var stressed_to horizon_observations actual_violations actual_traffic_light"
    )
    assert [top[name] for name in names.split()] == ["hs", "20", "310000.0", "2009-03-02", "24", "4", "red"]


def test_the_terminal(replayed, capsys):
    print_results(replayed, [])
    out, err = capsys.readouterr()
    assert {" ".join(line.split()) for line in out.splitlines()} >= {
        "fund 99% 150,000 190,000 310,000 380,000 2008-03-03 to 2009-03-02",
        "fund CALM 99% 30,000 20,000 1.50x",
        "fund actual profit 99% 30 4 0.3 <0.001 red",
        f"fund {TAG} {FORMULA} -200,000 -4,000 -5,000",
        "fund march-2020 -300,000 -30.0%",
        "fund lehman-2008 none -",
        f"fund, lehman-2008: {NOTE}",
        "fund 99% 20-day VaR 15.00% 12.5% 20% 75% warning",
        "fund loss in lehman-2008 - - - - not checked",
    }
    assert "red (actual)" in out
    assert "lehman-2008 has a note in every book" in err


def test_the_replays_report(replayed, tmp_path):
    write_replay_report(tmp_path / "report.html", replayed, [])
    page = (tmp_path / "report.html").read_text()
    assert all(text in page for text in ("310,000", "2009-03-02", "1.50×", "No result", "&lt;b&gt;NEW"))
    assert not any(text in page for text in (MARKUP, TAG, NOTE))


def tables_of(report, events):
    class Published(Source):
        def events(self, topics, name=None):
            return (event for event in events if event.topic in topics)

        def inputs(self, tickers, with_positions):
            return [SettingsInForce.of(CONFIG)]

        def __str__(self):
            return "a list"

    tables = report(RecordToDate(Published(), dt.date.max, None)).tables
    return {
        t.title: [dict(zip((c.title for c in t.columns), r, strict=True)) for r in t.rows] for t in tables
    }


def test_the_daily_report():
    tables = tables_of(daily_report, [FIGURE])
    assert [*tables["Horizon"][0].values()] == ["fund", 0.99, "USD", 20, 150e3, 190e3, 310e3, 380e3, *YEAR]
    assert tables["Benchmarks"][0]["Ratio"] == 1.5
    stress = [(row["Profit"], row["Of value"], row["Note"]) for row in tables["Stress scenarios"]]
    assert stress == [(-3e5, -0.3, None), (-2e5, -0.2, None), (None, None, NOTE)]
    assert [row["State"] for row in tables["Limits"]] == ["warning", "within"] * 2 + ["unchecked"]
    assert [row["VaR"] for row in tables["Breakdowns"]] == [30e3, 34e3, -4e3]
    assert [row["Best trade"] for row in tables["Contributions"]] == [-85.5, -180]
    assert [row["Violations"] for row in tables["Further backtests"]] == [4, 0]


def test_the_plus_factor_goes_by_the_greater_count():
    top = replace(FIGURE.levels[-1], actual_check=Coverage(250, 7, 2.5, 0.02, "yellow"))
    days = [replace(NEXT, as_of=DAY + dt.timedelta(n), levels=(top,), positions=()) for n in range(251)]
    (row,) = tables_of(quarterly_report, days)["Book backtests"]
    found = [row[title] for title in ("Year: violations", "Actual violations", "Zone", "Plus factor")]
    assert found == [0, 7, "yellow", 0.65]
