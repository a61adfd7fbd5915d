"""Tests and scores that judge VaR and ES figures against what happened."""

if __name__ != "tailwatch.backtest":
    raise ImportError("Import this package as tailwatch.backtest.")

from tailwatch.backtest import alarm, scores
from tailwatch.backtest.basel import TrafficLight, traffic_light
from tailwatch.backtest.comparison import Ranking, diebold_mariano, model_confidence_set, rank_models
from tailwatch.backtest.coverage import binomial, kupiec, time_until_first_failure
from tailwatch.backtest.durations import duration
from tailwatch.backtest.markov import conditional_coverage, independence
from tailwatch.backtest.mismatch import Mismatch, find_mismatch
from tailwatch.backtest.predictability import dynamic_quantile
from tailwatch.backtest.report import Report, run_checks
from tailwatch.backtest.result import TestResult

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
