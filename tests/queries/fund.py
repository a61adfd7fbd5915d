"""A fund's figure with every field, in round numbers."""

import datetime as dt
from contextlib import contextmanager
from unittest import mock

from msgspec.structs import replace

from tailwatch.core.events import BookFigures, BookForecast, Contribution, Coverage, Stress, Subtotal
from tailwatch.core.settings import MonitorConfig
from tailwatch.portfolio import summary
from tests.portfolio.desks import MODEL, book
from tests.queries.sample import TODAY, calm_returns, prices_of
from tests.web.served import served

TAG, FORMULA, MARKUP = '<i>"tag"', "=1+1", '<img src=x onerror="alert(1)">\\'
NOTE = "<b>NEW</b> has no close by 2008-09-12."
YEAR = dt.date(2008, 3, 3), dt.date(2009, 3, 2)
CONFIG = MonitorConfig(
    model=MODEL,
    levels=(0.95, 0.99),
    horizon=20,
    benchmarks=(("fund", "CALM"),),
    scenarios=("march-2020", "crash=CALM=-20%", "lehman-2008"),
    limits=(
        "fund:horizon_var:0.99=12.5%/20%",
        "fund:benchmark_var:0.99=180%/200%",
        "fund:stress:march-2020=2e5/4e5",
        "fund:stress:crash=30%/40%",
        "fund:stress:lehman-2008=1/2",
    ),
)
FIGURE = BookForecast(
    id="1",
    book="fund",
    as_of=TODAY,
    currency="USD",
    value=1e6,
    gross=1.4e6,
    scenarios=1000,
    complete=True,
    missing=(),
    proxied=(),
    suspect=False,
    levels=(
        BookFigures(0.95, 20e3, 25e3, 28e3, None, 90e3, 110e3, 180e3, 220e3, *YEAR, 16e3),
        BookFigures(
            *(0.99, 30e3, 40e3, 45e3, None, 150e3, 190e3, 310e3, 380e3, *YEAR, 20e3),
            horizon_check=Coverage(24, 0, 0.24, 1.0, "green"),
            actual_check=Coverage(30, 4, 0.3, 0.0002, "red"),
        ),
    ),
    positions=(
        Contribution("HEDGE", -50.0, -2e5, (-2e3, -4e3), (-3e3, -5e3), "future", 0.02, 35e3, -180.0, 9e3),
        Contribution("CALM", 100.0, 1.2e6, (22e3, 34e3), (28e3, 45e3), "equity", 0.028, 11e3, -85.5, 4e3),
    ),
    method="hs",
    horizon=20,
    benchmark="CALM",
    stress=(
        Stress("march-2020", -3e5, ("HEDGE",)),
        Stress("crash", -2e5),
        Stress("lehman-2008", None, (), NOTE),
    ),
    breakdown=(
        Subtotal("currency", "USD", 1e6, (20e3, 30e3), (25e3, 40e3)),
        Subtotal(TAG, FORMULA, -2e5, (-2e3, -4e3), (-3e3, -5e3)),
        Subtotal(TAG, MARKUP, 1.2e6, (22e3, 34e3), (28e3, 45e3)),
    ),
)


@contextmanager
def served_fund(folder, figure=FIGURE):
    """A desk with a real, green history, whose stored figure reads as this one."""
    real = summary.decode_figure
    with (
        mock.patch.object(summary, "decode_figure", lambda data: replace(figure, as_of=real(data).as_of)),
        served(folder, MonitorConfig(model=MODEL, levels=CONFIG.levels)) as site,
    ):
        returns = [*calm_returns(250), *calm_returns(40).clip(-0.005)]
        site.desk.ingest([*book("fund", CALM=100), *prices_of("CALM", returns)])
        site.stop()
        with mock.patch.object(site.desk, "flags", CONFIG):
            site.start()
            yield site
