"""The figures that the papers print, from the prices that they used."""

import numpy as np
import pandas as pd
import pytest

from tailwatch.models import diagnostics


def returns_of(path, first, last):
    return np.diff(np.log(pd.read_csv(path, index_col=0).loc[first:last, "Close"].dropna()))


@pytest.fixture(scope="module")
def intp(market_data):
    """Sinambela, Maruddani and Hakim."""
    return returns_of(market_data / "papers/INTP.csv", "2013-03-01", "2018-10-31")


@pytest.fixture(scope="module")
def jkse(market_data):
    """Najibullah, Ariansyah and Rizky, who have nine more days, so figures agree only closely."""
    return returns_of(market_data / "papers/JKSE.csv", "2015-01-01", "2020-12-31")


def test_intp_descriptives(intp):
    found = diagnostics.describe(intp)
    figures = (found.mean, found.maximum, found.minimum, found.deviation, found.skewness, found.kurtosis)
    assert found.observations == 1402
    assert figures == pytest.approx((-0.000194, 0.118928, -0.108271, 0.024418, 0.217243, 5.339458), abs=5e-7)


def test_intp_adf(intp):
    found = diagnostics.adf(intp)
    assert found.statistic == pytest.approx(-21.10422, abs=5e-6)
    assert found.details["critical_5"] == pytest.approx(-2.8634, abs=5e-4)


def test_intp_needs_no_transformation(intp):
    assert diagnostics.box_cox(intp).details["rounded_lambda"] == 1


def test_intp_correlogram_marks_the_lags_of_the_subset_model(intp):
    assert {2, 13} <= set(diagnostics.correlogram(intp).significant_lags)


def test_jkse_tests(jkse):
    assert diagnostics.adf(jkse, 1, "n").statistic == pytest.approx(-27.7753, rel=0.01)
    assert diagnostics.adf(jkse, 11, "n").statistic == pytest.approx(-11.536, rel=0.03)
    assert diagnostics.ljung_box(jkse, 10).statistic == pytest.approx(19.0, rel=0.04)
    assert diagnostics.arch_lm(jkse, 10).statistic == pytest.approx(314.92, rel=0.01)
    assert diagnostics.arch_lm(jkse, 15).statistic == pytest.approx(360.25, rel=0.02)


def test_gph_standard_error_of_sukono_subanar_and_rosadi():
    """It depends on the number of returns alone, and theirs is 840."""
    found = diagnostics.geweke_porter_hudak(np.random.default_rng(0).standard_normal(840))
    assert found.details["standard_error"] == pytest.approx(0.1462239, abs=5e-8)
