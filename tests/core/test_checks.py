"""The monitor's checks are those of `run_checks`, to the bit."""

import datetime as dt

import numpy as np
import pytest

from tailwatch.backtest import run_checks
from tailwatch.core.events import Verdict
from tailwatch.core.outbox import Outbox
from tailwatch.core.records import LatestChecks, score_row
from tailwatch.core.scorecard import Scorecard
from tailwatch.core.scorecard.checks import run_backtests
from tailwatch.core.scorecard.counts import MIN_CHECKED
from tailwatch.core.settings.config import MonitorConfig
from tailwatch.core.table import SubjectTable
from tailwatch.errors import InputError
from tests.backtest.samples import forecasts

LEVEL = 0.95
SLOTS = ((LEVEL, "long"), (LEVEL, "short"))


def scores(seed, days=250, scale=1.0):
    returns, var, es, _, pit = forecasts(np.random.default_rng(seed), days, LEVEL, 5, scale)
    rows = np.zeros(days, score_row(len(SLOTS)))
    rows["day"], rows["return"], rows["pit"] = np.arange(days) + 1, returns, pit
    rows["var"], rows["es"] = var[:, None], es[:, None]
    return rows


def checks_of(rows):
    card = Scorecard("AAA", None, SubjectTable(MonitorConfig(levels=(LEVEL,), side="both"), SLOTS))
    card.date = dt.date(2020, 1, 2)
    card.adopt_scores(rows, SLOTS, len(rows))
    outbox = Outbox("AAA", [])
    run_backtests(card, SLOTS, outbox)
    assert (
        card.checks == tuple(outbox.events) == LatestChecks(card.latest_checks.take_record("AAA")).at(SLOTS)
    )
    return outbox.events


def require_agreement(rows):
    for index, check in enumerate(checks_of(rows)):
        kept = rows[(rows["day"] > 0) & ~np.isnan(rows["var"][:, index])]
        returns, pit = kept["return"].astype(float), kept["pit"].astype(float)
        if check.side == "short":
            returns, pit = -returns, 1 - pit
        report = run_checks(returns, kept["var"][:, index], kept["es"][:, index], LEVEL, pit, as_is=True)
        verdicts = [
            (name, Verdict(t.statistic, t.p_value, t.exact_p_value)) for name, t in report.tests.items()
        ]
        assert list(check.tests.items()) == verdicts
        counts = report.observations, report.violations, report.expected, report.traffic_light.zone
        assert (check.observations, check.violations, check.expected, check.traffic_light) == counts


@pytest.mark.parametrize("days", [20, 21, 90, 250])
@pytest.mark.parametrize("scale", [0.01, 1, 3, 1e4])
def test_simulated_scores(days, scale):
    for seed in range(10):
        require_agreement(scores(seed, days, scale))


@pytest.mark.parametrize("days", [slice(0, 1), slice(-30, None), slice(20, None)])
@pytest.mark.parametrize(
    ("field", "value"),
    [("day", 0), ("var", np.nan), ("pit", np.nan), ("es", np.inf), ("es", 0), ("return", -1), ("var", 1e-3)],
)
def test_awkward_scores(field, value, days):
    rows = scores(1)
    rows[field][days] = value
    require_agreement(rows)


def test_every_day_a_violation_with_no_room_above_var():
    rows = scores(2)
    rows["return"], rows["es"] = -1, rows["var"]
    require_agreement(rows)


def test_a_violation_that_single_precision_made_a_tie_still_counts():
    rows = scores(3, scale=0.01)
    rows["return"][[5, 9]] = -rows["var"][[5, 9], 0]
    rows["hits"][5] = 1
    assert [check.violations for check in checks_of(rows)] == [1, 0]


def test_too_few_scores_are_not_checked():
    assert not checks_of(scores(4, MIN_CHECKED - 1))
    assert not checks_of(scores(4, 0))


def test_an_infinite_figure_is_refused_as_run_checks_refuses_it():
    rows = scores(5)
    rows["var"][7] = np.inf
    with pytest.raises(InputError, match="finite"):
        checks_of(rows)
