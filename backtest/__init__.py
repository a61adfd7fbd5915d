"""Tests and scores that judge VaR and ES figures against what happened."""

if __name__ != "tailwatch.backtest":
    raise ImportError("Import this package as tailwatch.backtest.")

from tailwatch.backtest import alarm, scores
from tailwatch.backtest.basel import BASEL_DAYS, BaselYear, TrafficLight, basel_year, traffic_light
from tailwatch.backtest.battery import MEASURED, MEASURES, TESTS, Measures, measure
from tailwatch.backtest.comparison import (
    FEWEST_DAYS,
    Ranking,
    diebold_mariano,
    model_confidence_set,
    rank_models,
)
from tailwatch.backtest.coverage import binomial, kupiec, time_until_first_failure
from tailwatch.backtest.durations import duration
from tailwatch.backtest.exact import CACHED_RESULTS
from tailwatch.backtest.forecasts import CheckedForecasts
from tailwatch.backtest.inputs import Days, Floats, tail_probability
from tailwatch.backtest.markov import conditional_coverage, independence
from tailwatch.backtest.mismatch import SUSPECT_FACTOR, Mismatch, find_mismatch
from tailwatch.backtest.predictability import dynamic_quantile
from tailwatch.backtest.printouts import add_ranking, add_report, rejected_tests, verdict_on, zone_of
from tailwatch.backtest.report import Report, expected_violations, run_checks
from tailwatch.backtest.result import TestResult
from tailwatch.backtest.scores import lopez_loss, pinball_loss, qps
from tailwatch.backtest.timing import timing_fault

__all__ = [
    "Mismatch",
    "Ranking",
    "Report",
    "TestResult",
    "TrafficLight",
    "alarm",
    "binomial",
    "conditional_coverage",
    "diebold_mariano",
    "duration",
    "dynamic_quantile",
    "find_mismatch",
    "independence",
    "kupiec",
    "model_confidence_set",
    "rank_models",
    "run_checks",
    "scores",
    "time_until_first_failure",
    "traffic_light",
]
