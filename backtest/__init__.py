"""Tests and scores that judge VaR and ES figures against what happened."""

if __name__ != "tailwatch.backtest":
    raise ImportError("Import this package as tailwatch.backtest.")

from tailwatch.backtest.basel import TrafficLight, traffic_light
from tailwatch.backtest.coverage import kupiec
from tailwatch.backtest.markov import conditional_coverage, independence
from tailwatch.backtest.result import TestResult

__all__ = ["TestResult", "TrafficLight", "conditional_coverage", "independence", "kupiec", "traffic_light"]
