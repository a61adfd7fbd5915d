import json
import re
import shlex
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

from tests.study.series import closes, gjr_t

RETURNS = gjr_t(600)


@pytest.fixture
def study(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, returns=RETURNS):
        closes(returns).to_csv("acme.csv")
        return cli("study", "acme.csv", *arguments)

    return run


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.elements, self.text = [], ""
        self.source = path.read_text(encoding="utf-8")
        self.feed(self.source.partition("</style>")[2])

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def assert_sound(self):
        assert not {"script", "link", "img", "iframe"} & {tag for tag, _ in self.elements}
        assert not re.search(r"url\(|@import|https?:|\bnan\b|\binf\b|\bNone\b", self.source)


def test_the_table_the_json_and_the_report_agree(study, tmp_path):
    models = ("--model", "gjr-t", "--model", "garch-evt", "--level", "0.95", "--position", "1e6")
    table, found = study(*models), json.loads(study(*models, "--json").out)
    page, trial = Page(tmp_path / "study-acme.html"), found["candidates"][0]["trial"]
    top = trial["out_of_sample"]["levels"][-1]
    assert found["recommended"] == "gjr-t"
    assert re.search(
        rf"gjr-t +passed +1 +{found['candidates'][0]['aic']:.1f} +\d+ +{top['violations']} ", table.out
    )
    page.assert_sound()
    for finding in (*found["diagnostics"].values(), *trial["residual_tests"].values()):
        assert finding["sentence"].partition(" (p")[0] in page.text
    assert f"{trial['next_session']['capital_reserve'][0]['amount']:,.2f}" in page.text
    charts = " ".join(
        attributes["aria-label"] for _, attributes in page.elements if "aria-label" in attributes
    )
    for name in (
        "against VaR",
        "volatility",
        "Autocorrelation",
        "Partial",
        "QQ",
        "Lower tail",
        "News-impact",
    ):
        assert name in charts
    assert sum(attributes.get("r") == "4.5" for _, attributes in page.elements) == top["violations"] > 0


def test_json_alone_writes_no_file(study, tmp_path):
    assert study("--model", "gjr-t", "--json").status == 0
    assert not list(tmp_path.glob("*.html"))


def test_the_recommendation_pastes_into_the_monitor(study, cli, tmp_path):
    asked = (
        "--model",
        "ARMA([2], [2,13])-garch-normal",
        "--window",
        "300",
        "--side",
        "short",
        "--level",
        "0.9",
    )
    flags = shlex.split(study(*asked).out.partition("Recommended: ")[2].splitlines()[0])
    assert cli("replay", "acme.csv", "--out", "run", *flags).status == 0
    last = pd.read_csv(tmp_path / "run/forecasts.csv").iloc[-1]
    assert (last["model"], last["level"], last["side"]) == ("arma([2],[2,13])-garch-normal", 0.9, "short")
    assert set(flags[::2]) <= set(re.findall(r"--[\w-]+", cli("worker", "--help").out))


def test_the_dates_fix_both_samples(study):
    dates = ("--from", "2015-02-02", "--test-from", "2016-06-04", "--to", "2016-12-31")
    found = json.loads(study("--model", "garch-t", *dates, "--json").out)
    assert found["fit_sample"] == {"from": "2015-02-03", "to": "2016-06-03", "observations": 349}
    assert found["test_sample"] == {"from": "2016-06-06", "to": "2016-12-30", "observations": 150}


@pytest.mark.parametrize(
    "arguments",
    [
        ("--model", "zero-ewma-normal", "--simple-returns"),
        ("--model", "constant-hs", "--test-from", "2017-03-20"),
        ("--model", "garch-evt", "--side", "both"),
        ("--model", "auto"),
    ],
)
def test_unusual_models_get_a_whole_report(study, tmp_path, arguments):
    assert study(*arguments, "--out", "a/b").status == 0
    Page(tmp_path / "a/b/study-acme.html").assert_sound()


def test_undated_returns_in_percent_keep_their_unit(cli, study, tmp_path):
    decimal = json.loads(study("--model", "gjr-t", "--json").out)["candidates"][0]["trial"]
    pd.Series(100 * RETURNS, name="return").to_csv("r.csv", index=False)
    found = cli("study", "r.csv", "--returns", "--model", "gjr-t", "--json", "--out", ".")
    trial = json.loads(found.out)["candidates"][0]["trial"]
    var = trial["next_session"]["levels"][-1]["var"]
    assert var == pytest.approx(100 * decimal["next_session"]["levels"][-1]["var"], rel=1e-4)
    assert (trial["out_of_sample"]["mape"], trial["next_session"]["capital_reserve"]) == (None, [])
    assert f"VaR{var:.4g}after" in Page(tmp_path / "study-r.html").text


def test_a_ticker_stays_text(study, tmp_path):
    name = "../<script>x</script>"
    assert study("--model", "garch-normal", "--ticker", name).status == 0
    page = Page(tmp_path / "study-script-x-script.html")
    page.assert_sound()
    assert name in page.text


@pytest.mark.parametrize(
    ("arguments", "returns", "words"),
    [
        ((), RETURNS[:149], "needs at least 150"),
        ((), np.zeros(300), "do not vary"),
        ((), np.r_[np.zeros(400), RETURNS[:200]], "the sample to fit"),
        (("--model", "garhc-t"), RETURNS, "Use one of"),
        (("--model", "garch-evt(0.01)"), RETURNS, "needs at least 1000"),
        (("--test-from", "2015-01-20"), RETURNS, "Choose a date from 2015-05-22"),
        (("--test-from", "soon"), RETURNS, "is not a date"),
        (("--level", "99"), RETURNS, "Did you mean 0.99"),
        (("--out", "acme.csv"), RETURNS, "It is a file"),
    ],
)
def test_errors_say_what_would_work(study, arguments, returns, words):
    outcome = study(*arguments, returns=returns)
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err
