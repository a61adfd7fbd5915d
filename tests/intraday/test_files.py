"""Files of bars: reading them, and replaying a real month of five-minute bars."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import tailwatch
from tailwatch.api.quote_replay import QuoteReplay
from tailwatch.core.quotes import Quote
from tailwatch.errors import InputError
from tailwatch.files import ReadOptions, read_quotes
from tests.intraday.sessions import at
from tests.monitor.markets import simulated
from tests.portfolio.desks import settings

TIMES = [dt.datetime(2024, 7, 15, 13, minute, tzinfo=dt.UTC) for minute in (30, 35)]


def read(tmp_path, text, zone="America/New_York", **options):
    (path := tmp_path / "AAA.csv").write_text(text)
    return read_quotes(path, ReadOptions(**options), zone)


@pytest.mark.parametrize(
    "text",
    [
        "ticker,time,price\nAAA,2024-07-15T20:30:00+07:00,10.5\nAAA,2024-07-15T13:35:00Z,10.25\n",
        "Datetime,Close\n2024-07-15 09:35,10.25\n2024-07-15 09:30,10.5\n",
        "Bars\n\nDate;Time;Last\n15.07.2024;9:30 AM;10,5\n15.07.2024;9:35 AM;10,25\n",
        "<TICKER>,<PER>,<DATE>,<TIME>,<CLOSE>\nAAA,5,20240715,093000,10.5\nAAA,5,20240715,093500,10.25\n",
        "date,time,close\n45488,0.395833333,10.5\n45488,0.399305556,10.25\n",
        "date,time,close\n7/15/2024,930,10.5\n7/15/2024,935,10.25\n",
        "date,timestamp,close\n2024-07-15,1721050200000,10.5\n2024-07-15,1721050500000,10.25\n",
        "Gmt time,Close\n15.07.2024 13:30:00.000,10.5\n15.07.2024 13:35:00.000,10.25\n",
        "Date,Time (UTC),Close\n2024-07-15,13:30,10.5\n2024-07-15,13:35,10.25\n",
        "Time (GMT-4),Close\n2024-07-15 09:30,10.5\n2024-07-15 09:35,10.25\n",
        "unix,date,close\n1721050200,2024-07-15 13:30,10.5\n1721050500,2024-07-15 13:35,10.25\n",
        "2024-07-15,09:30:00,10.5\n2024-07-15,09:35:00,10.25\n",
    ],
)
def test_spellings(tmp_path, text):
    quotes = read(tmp_path, text).quotes
    assert [(q.ticker, q.time, q.price) for q in quotes] == [
        ("AAA", TIMES[0], 10.5),
        ("AAA", TIMES[1], 10.25),
    ]


def test_one_quote_a_day_is_no_daily_bar(tmp_path):
    rows = "".join(f"2024-07-{day} 11:00,10\n" for day in range(10, 20))
    assert [quote.time.hour for quote in read(tmp_path, f"time,price\n{rows}").quotes] == [11] * 10


@pytest.mark.parametrize(("ratios", "is_noted"), [([1.031, 1.03, 1.029], True), ([1.03, 0.99, 1.01], False)])
def test_a_replay_notices_raw_bars_beside_adjusted_closes(ratios, is_noted):
    closes = simulated(30)
    quotes = [Quote("AAA", at(c.date), c.close * r) for c, r in zip(closes[-3:], ratios, strict=True)]
    assert any("Adjust both" in note for note in QuoteReplay(closes, quotes, settings()).notes()) == is_noted


def test_a_column_for_each_ticker_and_a_label(tmp_path):
    found = read(tmp_path, "time,AAA,BBB,simulated\n2024-07-15 13:30,1,,true\n2024-07-15 13:35,2,3,\n", "UTC")
    assert [(q.ticker, q.price, q.simulated) for q in found.quotes] == [
        *(("AAA", 1, True), ("AAA", 2, False), ("BBB", 3, False))
    ]


@pytest.mark.parametrize(
    ("text", "zone", "cause"),
    [
        ("time,price\n2024-07-15 09:30,1\n", None, "line 2: 2024-07-15 09:30:00 has no time zone"),
        ("time,price\n2024-07-15 09:30,1\n", "Mars/Olympus", "is not a time zone"),
        ("time,price\n2024-11-03 01:30,1\n", "America/New_York", "came twice or never"),
        ("date,close\n2024-07-15,1\n2024-07-16,2\n", "UTC", "has no times of day"),
        ("date,time,close\n2024-07-15,09:30,1\n2024-07-15,25:00,1\n", "UTC", 'line 3: "25:00" is not a time'),
    ],
)
def test_refusals(tmp_path, text, zone, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text, zone)


@pytest.mark.slow
def test_a_month_of_real_bars_against_arithmetic(cli, market_data, tmp_path):
    """RiskMetrics' recursion and a normal quantile, on the days' and the bars' own closes."""
    days, bars = (market_data / "intraday" / f"index_{name}.csv" for name in ("days", "five_minutes"))
    (held := tmp_path / "held.csv").write_text("book,ticker,quantity\nlong,IDX,10\n")
    flags = ["--ticker", "IDX", "--model", "zero-ewma-normal", "--level", "0.9", "--positions", held]
    assert cli("replay", days, *flags, "--out", tmp_path / "plain").status == 0
    quotes = ["--quotes", bars, "--time-zone", "Europe/Berlin"]
    outcome = cli("replay", days, *flags, *quotes, "--out", tmp_path / "quoted")
    assert "2,142 of 2,142, in 21 sessions" in outcome.out
    for table in ("forecasts", "violations", "checks", "refits", "books", "book_violations"):
        assert len({(tmp_path / run / f"{table}.csv").read_bytes() for run in ("plain", "quoted")}) == 1

    closes, given = pd.read_csv(days, index_col="Date")["Close"], pd.read_csv(bars)
    squares = np.log(closes).diff() ** 2
    variance = given["Date"].map(squares.ewm(alpha=0.06, adjust=False).mean().shift())
    before, z = given["Date"].map(closes.shift()), 1.2815515655446004
    returns = np.log(given["Close"] / before)
    used = -returns / (z * np.sqrt(variance))
    table = pd.read_csv(tmp_path / "quoted" / "intraday.csv")
    ticker, book = (table[table[kind].notna()].reset_index() for kind in ("ticker", "book"))
    assert list(ticker["time"]) == list(given["Date"] + "T" + given["Time"] + "+01:00")
    assert set(table["status"]) == {"live"}
    np.testing.assert_allclose(ticker["return"], returns, atol=1e-12)
    np.testing.assert_allclose(ticker["used"], used, rtol=1e-5, atol=1e-9)
    np.testing.assert_allclose(
        ticker["tonight_var"], z * np.sqrt(0.94 * variance + 0.06 * returns**2), rtol=1e-5
    )
    np.testing.assert_allclose(book["pnl"], 10 * (given["Close"] - before), atol=1e-7)

    alerts = pd.read_csv(tmp_path / "quoted" / "alerts.csv").query(
        "name == 'intraday_breach' and ticker == 'IDX'"
    )
    first_times, last = given[used > 1].groupby("Date")["Time"].first(), used.groupby(given["Date"]).last()
    fired, ended = (alerts[alerts["state"] == state] for state in ("firing", "resolved"))
    assert list(fired["date"]) == list(ended["date"]) == list(first_times.index)
    assert all(f"at {time[:5]} CET" in text for time, text in zip(first_times, fired["message"], strict=True))
    confirmed = ["is confirmed" in text for text in ended["message"]]
    assert confirmed == list(last[first_times.index] > 1) and set(confirmed) == {True, False}


def test_python_takes_a_frame_of_bars(market_data):
    closes = pd.read_csv(market_data / "intraday" / "index_days.csv", index_col=0)["Close"][:"2006-01-02"]
    times = pd.date_range("2006-01-03 09:05", periods=3, freq="5min", tz="Europe/Berlin")
    bars = pd.DataFrame({"ticker": "IDX", "Close": closes.iloc[-1] * np.exp([0.001, -0.05, 0])}, index=times)
    with pytest.warns(UserWarning, match="The screen held 1 quotes"):
        run = tailwatch.replay(closes, "gjr-t", ticker="IDX", quotes=bars, level=0.99)
    assert list(run.intraday["time"]) == [times[0], times[0], times[2]]
    assert list(run.intraday["status"]) == ["live", "held", "live"]
    np.testing.assert_allclose(run.intraday["return"], [0.001, 0.001, 0], atol=1e-12)


def test_closes_from_quotes_are_recorded_as_inputs(cli, market_data, tmp_path):
    days, bars = (market_data / "intraday" / f"index_{name}.csv" for name in ("days", "five_minutes"))
    lines = days.read_text().splitlines()
    (early := tmp_path / "IDX.csv").write_text("\n".join([lines[0], *(x for x in lines if x < "2006-01-04")]))
    flags = ["--quotes", bars, "--time-zone", "+01:00", "--close-from-quotes", "IDX", "--model", "gjr-t"]
    assert cli("replay", early, *flags, "--out", tmp_path / "out").status == 0
    scored = pd.read_csv(tmp_path / "out" / "forecasts.csv").dropna().groupby("date")["return"].first()
    last = np.log(pd.read_csv(bars).groupby("Date")["Close"].last()).diff()
    np.testing.assert_allclose(scored["2006-01-05":], last["2006-01-05":"2006-01-27"])  # the 30th may go on
    assert cli("explain", "IDX", "2006-01-27", "--data", tmp_path / "out").status == 0
