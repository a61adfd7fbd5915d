import datetime as dt

import numpy as np
import pandas as pd
import pytest

from tailwatch.core.inputs import Price
from tailwatch.errors import InputError
from tailwatch.files import ReadOptions, curve_from, newest_points, read_prices
from tailwatch.files.spelling.tenors import tenor_in

TREASURY = """\
Date,1 Mo,2 Mo,3 Mo,2 Yr,10 Yr,30 Yr
03/26/2020,0.01,0.01,0.00,0.30,0.83,
03/25/2020,0.00,N/A,-0.01,0.34,0.88,1.45
"""


@pytest.fixture
def read(tmp_path):
    def write_and_read(text):
        (tmp_path / "curve.csv").write_text(text)
        return curve_from(tmp_path / "curve.csv", "usd")

    return write_and_read


def frame(level, move, decimals):
    walk = level + np.random.default_rng(1).normal(0, move, (60, 2)).cumsum(axis=0)
    return pd.DataFrame(walk.round(decimals), pd.bdate_range("2020-01-01", periods=60), ["2Y", "10Y"])


@pytest.mark.parametrize(
    ("name", "tenor"),
    {
        "1 Mo": "1M",
        "1.5 Month": "1.5M",
        "10 Yr": "10Y",
        "3M": "3M",
        "12M": "1Y",
        "0.5Y": "6M",
        "DGS10": "10Y",
        "DGS3MO": "3M",
        "BC_30YEAR": "30Y",
        "USGG2YR Index": "2Y",
        "USD:7Y": "7Y",
        "13 weeks": "13W",
        "10-year (%)": "10Y",
        "10年": "10Y",
        **dict.fromkeys(["T10Y2Y", "T10YIE", "DFII10", "10Y-2Y", "10Y change", "Close", "2020", "0Y"]),
    }.items(),
)
def test_tenors(name, tenor):
    assert tenor_in(name) == tenor


def test_gaps_are_skipped_and_zeros_are_yields(read):
    found = read(TREASURY)
    assert found.prices[:2] == [
        Price(f"USD:{t}", dt.date(2020, 3, 25), y) for t, y in (("1M", 0), ("3M", -0.01))
    ]
    assert len(found.prices) == 10 and not found.notes
    assert newest_points(found.prices) == ("USD:10Y", "USD:1M", "USD:2M", "USD:2Y", "USD:3M")


def test_percent_signs_and_other_columns(read):
    found = read("date;2Y;10Y;2s10s\n2024-01-15;4,14%;3,96%;-18\n")
    assert [price.close for price in found.prices] == [4.14, 3.96] and "2s10s" in found.notes[0]


@pytest.mark.parametrize(
    ("yields", "unit"),
    [
        (frame(0.04, 0.0005, 4), "decimals"),
        (frame(0.04, 0.0005, 4)[:1], "decimals"),
        (frame(400, 5, 0), "basis points"),
        (frame(20, 2, 0), "basis points"),
    ],
)
def test_another_unit_is_named(yields, unit):
    with pytest.raises(InputError, match=f"look like {unit}"):
        curve_from(yields, "USD")


@pytest.mark.parametrize("yields", [frame(-0.05, 0.008, 3), frame(42, 0.5, 2)], ids=["Japan", "Turkey"])
def test_very_low_and_very_high_yields_are_percent(yields):
    assert len(curve_from(yields, "USD").prices) == 120


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,close\n2024-01-15,4.1\n", "no column of yields"),
        ("date,12M,1Y\n2024-01-15,4.1,4.2\n", "both the yield at 1Y"),
        ("date,1Y\n2024-01-15,high\n2024-01-16,4.1\n2024-01-17,4.2\n", "line 2"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_spread_that_looks_like_returns_is_read_once_it_is_named(tmp_path):
    noise = pd.Series(np.random.default_rng(1).normal(0, 0.02, 60), frame(0, 1, 0).index, name="close")
    noise.rename_axis("date").to_csv(path := tmp_path / "BASIS.csv")
    with pytest.raises(InputError, match="--absolute"):
        read_prices(path)
    assert len(read_prices(path, ReadOptions(absolute=("BAS*",))).prices) == 60
