import matplotlib
import pandas as pd
import pytest
from arch.data import nasdaq, sp500

matplotlib.use("agg")


@pytest.fixture(scope="session")
def closes():
    return pd.DataFrame({"SP500": sp500.load()["Adj Close"], "NASDAQ": nasdaq.load()["Adj Close"]}).loc[
        "2016":
    ]


@pytest.fixture(autouse=True)
def no_figure_left_open():
    from matplotlib import pyplot

    yield
    pyplot.close("all")
